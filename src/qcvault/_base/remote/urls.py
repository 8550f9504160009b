"""Takes a URL apart, and keeps its password and its query away from everything that is shown."""

import re
from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

from qcvault._base.errors import UsageError

SCHEMES = ("https", "http", "s3")

# pathlib folds "s3://bucket" into "s3:/bucket". With one slash, only these names are taken for a scheme,
# since a local folder may well be called "run:".
_FOLDED = "|".join([*SCHEMES, "s3a", "gs", "gcs", "az", "abfss?", "hdfs", "s?ftp", "ssh", "file", "davs?"])
_URL = re.compile(rf"([a-z][a-z0-9+.-]*(?=://)|{_FOLDED}):/+(.*)", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class Server:
    """A web server or a bucket, with what the URL gave for logging in."""

    scheme: str
    host: str
    login: str = field(default="", repr=False)  # user:password
    query: str = field(default="", repr=False)  # a signed link has its signature here


def is_url(name: str) -> bool:
    return bool(_URL.fullmatch(name))


def without_secrets(name: str) -> str:
    """A name that may be shown. It hides more than need be, so that it suits a malformed URL too."""
    url = _URL.fullmatch(name)
    if not url:
        return name
    before_query, _, query = url[2].partition("?")
    if "@" in query:  # a password may hold a question mark, and a query an at sign
        return f"{url[1]}://..."
    return f"{url[1]}://{before_query.rpartition('@')[2]}"


def split_url(name: str) -> tuple[Server, str]:
    """The server, and the key of the file or folder on it."""
    url = _URL.fullmatch(name)
    assert url
    scheme, rest = url[1].lower(), url[2]
    try:
        if scheme not in SCHEMES:
            raise ValueError("qcvault reads local paths and URLs that begin with https://, http:// or s3://")
        server, path = _split_s3(rest) if scheme == "s3" else _split_http(scheme, rest)
        parts = [part for part in path.split("/") if part not in ("", ".")]
        if ".." in parts or not path.isprintable():
            raise ValueError("its path contains '..' or a character that cannot be printed")
    except ValueError as error:
        raise UsageError(f"{without_secrets(name)}: this URL cannot be used: {error}") from None
    return server, "/".join(parts)


def _split_s3(rest: str) -> tuple[Server, str]:
    bucket, _, key = rest.partition("/")
    if not re.fullmatch(r"[\w.-]+", bucket, re.ASCII):
        raise ValueError(
            "it must have the form s3://BUCKET/KEY. Credentials belong in AWS_ACCESS_KEY_ID and "
            "AWS_SECRET_ACCESS_KEY, and the address of a server in AWS_ENDPOINT_URL"
        )
    return Server("s3", bucket), key


def _split_http(scheme: str, rest: str) -> tuple[Server, str]:
    malformed = ValueError("its host or port is not valid. In a password, write / ? # as %2F %3F %23")
    try:
        url = urlsplit(f"{scheme}://{rest}")
        is_valid = url.hostname and url.port != 0
    except ValueError:  # its message may quote the password
        raise malformed from None
    if not is_valid:
        raise malformed
    login, _, host = url.netloc.rpartition("@")
    return Server(scheme, host, unquote(login), url.query), unquote(url.path)
