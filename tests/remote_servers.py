"""Real servers on the loopback interface: HTTP with ranges, and moto's S3."""

import contextlib
import email.utils
import logging
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit


class WebServer(ThreadingHTTPServer):
    """Serves a folder, and counts requests and bytes. Its attributes make it misbehave."""

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.folder, self.url = folder, f"http://127.0.0.1:{self.server_port}"
        self.requests, self.bytes_sent = [], 0
        self.honours_ranges = True
        self.folder_status = 404  # 200 answers with an index page
        self.authorization = self.query = None  # what a request must carry
        self.fault = lambda request: None  # returns a status to fail with, or "cut" to send half the body

    def handle_error(self, request, client_address):
        """A client may hang up in the middle of an answer."""


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        server, url = self.server, urlsplit(self.path)
        server.requests.append(f"{self.command} {url.path} {self.headers['Range']}")
        path, fault = server.folder / unquote(url.path).lstrip("/"), server.fault(server.requests[-1])
        if isinstance(fault, int):
            self._answer(fault)
        elif server.authorization not in (None, self.headers["Authorization"]):
            self._answer(401)
        elif server.query not in (None, url.query):
            self._answer(403)
        elif path.is_dir():
            self._answer(server.folder_status, b"<html>An index</html>", {"Content-Type": "text/html"})
        elif path.is_file():
            self._send_file(path, cut=fault == "cut")
        else:
            self._answer(404)

    do_HEAD = do_GET

    def _send_file(self, path, cut):
        status = path.stat()
        headers = {
            "ETag": f'"{status.st_mtime_ns}"',
            "Last-Modified": email.utils.formatdate(status.st_mtime, usegmt=True),
        }
        code, start, stop = 200, 0, status.st_size
        asked = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers["Range"] or "")
        if asked and self.server.honours_ranges:
            code, start = 206, int(asked[1])
            stop = min(stop, int(asked[2] or stop) + 1)
            if start >= stop:
                return self._answer(416)
            headers["Content-Range"] = f"bytes {start}-{stop - 1}/{status.st_size}"
        with path.open("rb") as file:
            file.seek(start)
            self._answer(code, file.read(stop - start), headers, cut)

    def _answer(self, code, body=b"", headers=None, cut=False):
        self.send_response(code)
        for name, value in {**(headers or {}), "Content-Length": len(body)}.items():
            self.send_header(name, str(value))
        self.end_headers()
        if cut:
            body, self.close_connection = body[: len(body) // 2], True
        if self.command == "GET":
            self.server.bytes_sent += len(body)
            self.wfile.write(body)

    def log_message(self, *_):
        pass


class S3Server:
    """moto, behind a layer that counts requests and can refuse them."""

    def __init__(self):
        import boto3
        from moto.server import create_backend_app
        from werkzeug.serving import make_server

        self._moto = create_backend_app("s3")
        self.server = make_server("127.0.0.1", 0, self._application, threaded=True)
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self.url = f"http://127.0.0.1:{self.server.server_port}"
        self.client = boto3.client(
            "s3", "us-east-1", endpoint_url=self.url, aws_access_key_id="dummy", aws_secret_access_key="dummy"
        )
        self.requests, self.last_authorization = [], None
        self.fault = lambda request: None  # returns a status to fail with

    def environment(self, folder):
        """Dummy credentials, and settings that keep every request on the loopback interface."""
        return {
            "AWS_ACCESS_KEY_ID": "dummy-key",
            "AWS_SECRET_ACCESS_KEY": "dummy-secret",
            "AWS_REGION": "us-east-1",
            "AWS_ENDPOINT_URL": self.url,
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_METADATA_ENDPOINT": self.url,
            "AWS_CONFIG_FILE": str(folder / "aws-config"),
            "AWS_SHARED_CREDENTIALS_FILE": str(folder / "aws-credentials"),
        }

    def new_bucket(self, name):
        self.client.create_bucket(Bucket=name)
        return Bucket(self.client, name)

    def _application(self, environ, start_response):
        self.requests.append(f"{environ['REQUEST_METHOD']} {environ['PATH_INFO']} {environ['QUERY_STRING']}")
        self.last_authorization = environ.get("HTTP_AUTHORIZATION")
        if status := self.fault(self.requests[-1]):
            start_response(f"{status} Refused", [("Content-Length", "0")])
            return []
        return self._moto(environ, start_response)


class Bucket:
    """Goes through boto3, and so not through the code under test."""

    def __init__(self, client, name):
        self._client, self._name, self.url = client, name, f"s3://{name}"

    def put(self, key, content):
        self._client.put_object(Bucket=self._name, Key=key, Body=content)

    def get(self, key):
        return self._client.get_object(Bucket=self._name, Key=key)["Body"].read()

    def listing(self):
        pages = self._client.get_paginator("list_objects_v2").paginate(Bucket=self._name)
        return [item["Key"] for page in pages for item in page.get("Contents", ())]

    def sync(self, folder):
        for file in folder.rglob("*"):
            if file.is_file():
                self.put(str(file.relative_to(folder)), file.read_bytes())


@contextlib.contextmanager
def serving(server):
    thread = threading.Thread(target=server.serve_forever, args=(0.01,))
    thread.start()
    try:
        yield server
    finally:
        server.shutdown()
        thread.join()
        server.server_close()
