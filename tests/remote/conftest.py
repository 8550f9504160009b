import itertools
import os
from datetime import timedelta

import pytest
from remote_servers import S3Server, WebServer, serving

from qcvault._base.remote import connection

_bucket_numbers = itertools.count()


@pytest.fixture(scope="session")
def s3_server():
    s3 = S3Server()
    with serving(s3.server):
        yield s3


@pytest.fixture(autouse=True)
def s3(s3_server, monkeypatch, tmp_path):
    """Every test gets dummy settings, so that none can reach anything but the loopback interface."""
    for name in list(os.environ):
        if name.startswith("AWS_") or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    for name, value in s3_server.environment(tmp_path).items():
        monkeypatch.setenv(name, value)
    backoff = {"init_backoff": timedelta(milliseconds=1), "max_backoff": timedelta(milliseconds=2)}
    monkeypatch.setitem(connection.RETRIES, "backoff", backoff)
    s3_server.requests.clear()
    s3_server.fault = lambda request: None
    return s3_server


@pytest.fixture
def bucket(s3):
    return s3.new_bucket(f"bucket-{next(_bucket_numbers)}")


@pytest.fixture
def web(tmp_path):
    (tmp_path / "www").mkdir()
    with serving(WebServer(tmp_path / "www")) as server:
        yield server
