"""Sets up obstore for a server, and puts its failures into words.

obstore repeats a request after a lost connection, a timeout or a status of 429 or 5xx, resumes an answer
that was cut short, and follows the pages of a listing.
"""

import base64
import contextlib
import errno
import os
import re
from collections.abc import Iterator
from datetime import timedelta
from functools import cache, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qcvault._base.errors import QcvaultError
from qcvault._base.extras import require
from qcvault._base.remote.urls import Server, without_secrets

if TYPE_CHECKING:
    from obstore.store import ClientConfig, HTTPStore, RetryConfig, S3Store

RETRIES: "RetryConfig" = {"max_retries": 6, "retry_timeout": timedelta(minutes=2)}

# A transfer may take as long as it needs, provided that it does not stall.
_TIMEOUTS: "ClientConfig" = {"timeout": timedelta(days=1), "read_timeout": timedelta(seconds=60)}


class RemoteError(QcvaultError):
    """A server could not be reached or did not do as asked. This says nothing about the store itself."""


class AccessDenied(RemoteError):
    """Status 403, which many servers also give for a folder or for a file that does not exist."""


def connect(server: Server) -> "HTTPStore | S3Store":
    if _process_that_connected_first() != os.getpid():  # obstore's threads are gone, so it would hang
        raise RemoteError(
            "a forked process cannot use a URL once its parent has used one. Start the workers with "
            "multiprocessing.get_context('spawn'), or before the first URL is opened"
        )
    require("obstore", "remote")
    if server.scheme == "s3":
        settings = frozenset(item for item in os.environ.items() if item[0].startswith("AWS_"))
        return _bucket(server.host, settings)
    return _web_server(server)


@contextlib.contextmanager
def failures_explained(url: str) -> Iterator[None]:
    """obstore's own messages quote the whole URL, secrets included, so they are never passed on."""
    exceptions = require("obstore.exceptions", "remote")
    try:
        yield
    except FileNotFoundError:
        raise FileNotFoundError(errno.ENOENT, "No such file on the server", url) from None
    except exceptions.PermissionDeniedError:
        raise AccessDenied(
            f"{url}: the server denied access; check the address and your credentials"
        ) from None
    except exceptions.UnauthenticatedError:
        raise RemoteError(f"{url}: the server asks for a valid user name and password") from None
    except (exceptions.BaseError, ValueError) as error:
        raise RemoteError(f"{url}: the request to the server failed: {_cause(error)}") from None


def _cause(error: Exception) -> str:
    summary, _, details = str(error).partition("\n\nDebug source:")
    if status := re.search(r"status code: (\d+ [\w ]*)", summary):
        code = re.search(r"<Code>(\w+)</Code>", summary)
        return f"it answered {status[1]} ({code[1]})" if code else f"it answered {status[1]}"
    cause = re.sub(r"\w+://\S+", lambda url: without_secrets(url[0]), summary.rpartition(" - ")[2])
    # Only the details tell a refused connection from an unknown host or a bad certificate.
    if reasons := re.findall(r'(?:message|error): "([^"]+)"|(InvalidCertificate|TimedOut)', details):
        return f"{cause} ({''.join(reasons[-1])})"
    return cause


@cache
def _process_that_connected_first() -> int:
    return os.getpid()


@lru_cache(maxsize=16)
def _web_server(server: Server) -> "HTTPStore":
    from obstore.store import HTTPStore

    options: ClientConfig = {**_TIMEOUTS, "allow_http": server.scheme == "http"}
    if server.login:
        user, _, password = server.login.partition(":")
        token = base64.b64encode(os.fsencode(f"{user}:{password}")).decode()
        options["default_headers"] = {"Authorization": f"Basic {token}"}
    url = f"{server.scheme}://{server.host}/?{server.query}".removesuffix("?")
    return HTTPStore(url, client_options=options, retry_config=RETRIES)


@lru_cache(maxsize=16)
def _bucket(name: str, environment: frozenset[tuple[str, str]]) -> "S3Store":
    """obstore reads the AWS_ variables by itself. They are an argument so that a change is noticed."""
    from obstore.store import S3Store

    variables = dict(environment)
    # With credentials in the environment and no profile named, the slow import of boto3 is spared.
    if "AWS_PROFILE" not in variables and variables.keys() & {"AWS_ACCESS_KEY_ID", "AWS_SKIP_SIGNATURE"}:
        settings = {}
    else:
        settings = _settings_of_aws_tools(name)
    options: ClientConfig = {**_TIMEOUTS, "allow_http": True}  # only an endpoint that the user set has it
    if bundle := variables.get("AWS_CA_BUNDLE"):
        try:
            options["root_certificate"] = Path(bundle).read_bytes()
        except OSError as error:
            raise RemoteError(f"{bundle}: AWS_CA_BUNDLE names this file: {error.strerror}") from None
    return S3Store(name, client_options=options, retry_config=RETRIES, **settings)


def _settings_of_aws_tools(bucket: str) -> dict[str, Any]:
    """The credentials, region and endpoint that the `aws` command would use, as from ~/.aws."""
    boto3 = require("boto3", "remote")
    errors = require("botocore.exceptions", "remote")
    from obstore.auth.boto3 import Boto3CredentialProvider

    try:
        session = boto3.Session()
        client = session.client("s3").meta
        settings = {"endpoint": client.endpoint_url, "region": session.region_name or "us-east-1"}
        if session.get_credentials() is None:
            return settings | {"skip_signature": True}  # the bucket may be public
        return settings | {"credential_provider": Boto3CredentialProvider(session)}
    except errors.BotoCoreError as error:
        raise RemoteError(f"s3://{bucket}: your AWS settings cannot be used: {error}") from None
