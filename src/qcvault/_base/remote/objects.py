"""One version of one file on a server, fetched by byte range."""

import errno
import os
import tempfile
import threading
import weakref
from collections.abc import Iterable
from typing import IO, TYPE_CHECKING

from qcvault._base.messages import log
from qcvault._base.remote.connection import RemoteError, connect, failures_explained
from qcvault._base.remote.urls import Server

if TYPE_CHECKING:
    from obstore import GetOptions, GetResult

HEAD_BYTES = 64 << 10


class RemoteObject:
    """One request gives its size, its version and its first bytes. Threads may fetch from it at once.

    Every later answer must be of the same version. The answer is checked, and not the request made
    conditional, because servers may ignore If-Match and must refuse it for a weak ETag.
    """

    def __init__(self, server: Server, key: str, url: str) -> None:
        self._server, self._key, self.url = server, key, url
        self._download: IO[bytes] | None = None
        self._downloading = threading.Lock()
        if not key:
            raise self._absent()
        with failures_explained(url):
            answer, self._serves_ranges = self._first_answer()
            if answer.attributes.get("Content-Type", "").startswith("text/html") and not self._serves_ranges:
                raise self._absent()  # the index page of a folder, or a login page
            self.size, self.version = answer.meta["size"], _version_of(answer)
            self._head = bytes(answer.bytes()) if self._serves_ranges or self.size <= HEAD_BYTES else b""

    def fetch(self, start: int, stop: int) -> bytes:
        if stop <= len(self._head) or start == stop:
            return self._head[start:stop]
        if not self._serves_ranges:
            return os.pread(self._downloaded().fileno(), stop - start, start)
        try:
            with failures_explained(self.url):
                data = bytes(self._same_version(self._get({"range": (start, stop)})).bytes())
        except (RemoteError, FileNotFoundError):
            self.check_unchanged()  # a file that shrank or went away is the likeliest cause
            raise
        if len(data) != stop - start:
            raise RemoteError(f"{self.url}: the server sent {len(data)} bytes instead of {stop - start}")
        return data

    def check_unchanged(self) -> None:
        try:
            with failures_explained(self.url):
                self._same_version(self._get({"range": (0, 1)} if self._serves_ranges else {}))
        except FileNotFoundError:
            raise self._changed() from None

    def _first_answer(self) -> tuple["GetResult", bool]:
        """The answer to a request for the file's first bytes, and whether the server honoured the range."""
        from obstore.exceptions import GenericError, NotSupportedError

        try:
            return self._get({"range": (0, HEAD_BYTES)}), True
        except NotSupportedError:
            return self._get({}), False
        except GenericError as error:
            if "status code: 416" not in str(error):  # an empty file has no range to give
                raise
            return self._get({}), False

    def _get(self, options: "GetOptions") -> "GetResult":
        return connect(self._server).get(self._key, options=options)

    def _same_version(self, answer: "GetResult") -> "GetResult":
        if _version_of(answer) != self.version:
            raise self._changed()
        return answer

    def _downloaded(self) -> IO[bytes]:
        with self._downloading:
            if self._download is None:
                log.warning(
                    f"{self.url}: the server cannot send part of a file, "
                    f"so all {self.size:,} bytes are downloaded to a temporary file"
                )
                with failures_explained(self.url):
                    self._download = self._saved(self._same_version(self._get({})))
            return self._download

    def _saved(self, blocks: Iterable[bytes]) -> IO[bytes]:
        file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, file.close)
        try:
            file.writelines(blocks)
            file.flush()
        except OSError as error:
            raise RemoteError(
                f"{self.url}: cannot be downloaded to {tempfile.gettempdir()}: {error.strerror}"
            ) from None
        return file

    def _absent(self) -> FileNotFoundError:
        return FileNotFoundError(errno.ENOENT, "No such file on the server", self.url)

    def _changed(self) -> RemoteError:
        return RemoteError(f"{self.url}: changed on the server while it was being read; open it again")


def _version_of(answer: "GetResult") -> tuple[object, ...]:
    return answer.meta["size"], answer.meta["e_tag"], answer.meta["last_modified"]
