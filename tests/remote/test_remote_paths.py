"""URLs, and the bytes behind them."""

import base64
import os
import pickle
import random
import subprocess
import sys
from pathlib import Path

import pytest
from remote_servers import WebServer, serving
from support import write

import qcvault
from qcvault._base.locations import RemotePath, local_path, locate, locate_output, open_bytes
from qcvault._base.remote.connection import RemoteError

CONTENT = random.Random(0).randbytes(1 << 20)


@pytest.mark.parametrize(
    "url", ["s3://bucket/a/b.h5", "https://127.0.0.1:8/a/b.h5", "http://127.0.0.1/a/b.h5"]
)
def test_a_url_is_recognised_even_after_pathlib(url):
    location = locate(url)
    assert location == locate(Path(url)) == locate(f"{url}/") == pickle.loads(pickle.dumps(location))
    assert (str(location), location.name) == (url, "b.h5")
    assert location.with_name("c") == location.parent / "c" == locate(url.replace("b.h5", "c"))
    for name in (url, Path(url), location):
        with pytest.raises(qcvault.UsageError, match="a URL is not supported here"):
            local_path(name)


@pytest.mark.parametrize("name", ["a.h5", "run:/a.h5", "./s3://a", "/s3:/a", "s3:a"])
def test_other_names_are_local(name):
    assert locate(name) == local_path(name) == Path(name)


@pytest.mark.parametrize(
    "url",
    [
        "gs://bucket/a.h5",
        Path("gs://bucket/a.h5"),
        "ftp://me:HUNTER@127.0.0.1/a.h5",
        "some+thing://a",
        "s3://",
        "s3://KEY:HUNTER/HUNTER@bucket/a.h5",
        "https://me:HUNTER/HUNTER@127.0.0.1/a.h5",
        "https://me:HUNTER?HUNTER@127.0.0.1/a.h5",
        "https://127.0.0.1/a/../b.h5?token=HUNTER",
    ],
)
def test_unusable_urls_are_refused_without_their_secrets(url):
    with pytest.raises(qcvault.UsageError, match="this URL cannot be used") as refusal:
        locate(url)
    assert "HUNTER" not in str(refusal.value)


def test_a_web_server_is_no_output():
    assert isinstance(locate_output("s3://bucket/a.h5"), RemotePath)
    with pytest.raises(qcvault.UsageError, match="cannot be written to"):
        locate_output("https://127.0.0.1/a.h5")


def test_naming_a_url_imports_no_client():
    script = "import sys; from qcvault._base.locations import locate; locate('s3://a/b'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "qcvault._base.locations" in loaded.split()
    assert {"obstore", "boto3", "fsspec", "numpy"}.isdisjoint(loaded.split())


@pytest.fixture(params=["http", "s3"])
def top(request, web, bucket):
    write(web.folder / "in/a%2Fb é#?+.bin", CONTENT)
    write(web.folder / "in/empty", b"")
    bucket.sync(web.folder)
    return locate(web.url if request.param == "http" else bucket.url)


def test_files(top):
    file = top / "in" / "a%2Fb é#?+.bin"
    assert (file.exists(), file.is_file(), file.is_dir()) == (True, True, False)
    assert (file.stat().st_size, file.read_bytes()) == (len(CONTENT), CONTENT)
    with file.open("rb") as stream:
        stream.seek(-10, os.SEEK_END)
        assert stream.read(99) == CONTENT[-10:]
    assert (top / "in/empty").read_bytes() == b""
    assert (top / "in").is_dir() and not (top / "in").is_file() and not (top / "none").is_file()
    with pytest.raises(FileNotFoundError, match="No such file on the server"):
        (top / "none").read_bytes()
    with pytest.raises(ValueError, match="outside its file"):
        open_bytes(file).read(len(CONTENT) - 1, 2)


@pytest.mark.parametrize("status", [200, 403, 404])
def test_a_folder_on_a_web_server_is_no_file_and_cannot_be_listed(web, status):
    web.folder_status = status
    (web.folder / "in").mkdir()
    folder = locate(f"{web.url}/in")
    assert folder.is_dir() and not folder.is_file()
    with pytest.raises(OSError, match="cannot be listed"):
        folder.iterdir()


def test_a_listing_follows_its_pages(s3, bucket, monkeypatch):
    monkeypatch.setenv("MOTO_S3_DEFAULT_MAX_KEYS", "3")
    names = [f"{number}" for number in range(8)]
    for key in (*(f"in/{name}" for name in names), "in/sub/x", "in-a-neighbour"):
        bucket.put(key, b"x")
    folder = locate(f"{bucket.url}/in")
    assert [path.name for path in folder.iterdir()] == [*names, "sub"]
    assert folder.files_below() == dict.fromkeys([*names, "sub/x"], 1)
    assert sum("continuation-token" in request for request in s3.requests) == 4
    assert not locate(f"{bucket.url}/i").exists()


def test_neighbours_are_fetched_together_and_gaps_are_not(web):
    write(web.folder / "a", CONTENT)
    content = open_bytes(locate(f"{web.url}/a"))
    ranges = [(offset, 9000) for offset in (*range(200_000, 300_000, 10_000), 900_000, 910_000)]
    content.expect(ranges)
    assert [content.read(*place) for place in ranges] == [CONTENT[at : at + size] for at, size in ranges]
    assert web.requests[1:] == ["GET /a bytes=200000-298999", "GET /a bytes=900000-918999"]


@pytest.mark.parametrize("fault", [503, 500, 429, "cut"])
def test_a_passing_failure_is_retried(web, fault):
    write(web.folder / "a", CONTENT)
    web.fault = lambda request: fault if len(web.requests) % 3 else None
    assert locate(f"{web.url}/a").read_bytes() == CONTENT
    assert len(web.requests) == 6


def test_a_lasting_failure_is_named(web):
    web.fault = lambda request: 503
    with pytest.raises(RemoteError, match=r"/a: the request to the server failed: it answered 503"):
        locate(f"{web.url}/a").is_file()
    with serving(WebServer(web.folder)) as gone:
        pass
    with pytest.raises(RemoteError, match="Connection refused"):
        locate(f"{gone.url}/a").is_file()


def test_a_server_that_ignores_ranges_is_read_once(web, caplog):
    write(web.folder / "a", CONTENT)
    web.honours_ranges = False
    content = open_bytes(locate(f"{web.url}/a"))
    assert content.read(700_000, 10) == CONTENT[700_000:700_010]
    requests = len(web.requests)
    assert (content.read(0, 10), content.read(300_000, 10)) == (CONTENT[:10], CONTENT[300_000:300_010])
    assert len(web.requests) == requests
    assert "cannot send part of a file" in caplog.text


@pytest.mark.parametrize("new", [CONTENT[::-1], b"short", None], ids=["same size", "shorter", "gone"])
def test_a_file_that_changes_is_noticed(web, new):
    file = write(web.folder / "a", CONTENT)
    os.utime(file, (1, 1))
    content = open_bytes(locate(f"{web.url}/a"))
    file.unlink() if new is None else file.write_bytes(new)
    with pytest.raises(RemoteError, match="changed on the server while it was being read"):
        content.read(500_000, 10)


def test_an_object_that_changes_is_noticed(bucket):
    bucket.put("a", CONTENT)
    content = open_bytes(locate(f"{bucket.url}/a"))
    bucket.put("a", CONTENT[::-1])
    with pytest.raises(RemoteError, match="changed on the server"):
        content.read(500_000, 10)


def test_a_password_and_a_signature_are_sent_but_not_shown(web):
    write(web.folder / "in/a", b"text")
    web.authorization, web.query = "Basic " + base64.b64encode(b"me:HUNTER/1").decode(), "sig=HUNTER%2B"
    folder = locate(web.url.replace("://", "://me:HUNTER%2F1@") + "/in?sig=HUNTER%2B")
    assert pickle.loads(pickle.dumps(folder / "a")).read_bytes() == b"text"
    assert str(folder) == f"{web.url}/in" and "HUNTER" not in repr(folder)
    for fault in (400, 401, 403, 404, 503, "cut"):
        web.fault = lambda request, fault=fault: fault
        with pytest.raises((RemoteError, FileNotFoundError)) as failure:
            (folder / "a").read_bytes()
        assert f"{web.url}/in/a" in str(failure.value) and "HUNTER" not in str(failure.value)


def test_the_files_of_the_aws_tools_are_used(s3, bucket, monkeypatch, tmp_path):
    bucket.put("a", b"text")
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(name)
    write(
        tmp_path / "aws-credentials", "[lab]\naws_access_key_id = dummy-of-lab\naws_secret_access_key = dummy"
    )
    monkeypatch.setenv("AWS_PROFILE", "lab")
    assert locate(f"{bucket.url}/a").read_bytes() == b"text"
    assert "Credential=dummy-of-lab/" in s3.last_authorization
    monkeypatch.setenv("AWS_PROFILE", "other")
    with pytest.raises(RemoteError, match=r"your AWS settings cannot be used.*other"):
        locate(f"{bucket.url}/a").read_bytes()


def test_without_credentials_requests_are_anonymous(s3, bucket, monkeypatch):
    bucket.put("a", b"text")
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(name)
    with pytest.raises(RemoteError, match="denied access"):
        locate(f"{bucket.url}/a").read_bytes()
    assert s3.last_authorization is None


def test_a_forked_process_is_told_and_does_not_hang(web):
    write(web.folder / "a", b"text")
    script = f"""
import os, signal
from qcvault._base.locations import locate
locate("{web.url}/a").read_bytes()
if os.fork():
    os.wait()
else:
    signal.alarm(20)
    locate("{web.url}/a").read_bytes()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "multiprocessing.get_context('spawn')" in done.stderr
