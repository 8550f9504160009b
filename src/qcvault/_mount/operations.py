"""Answers the kernel's questions about a mounted store or archive."""

import contextlib
import errno
import itertools
import os
import stat
from collections.abc import Callable, Iterator
from functools import lru_cache

from qcvault._base.messages import explain, log
from qcvault._export.restore.safety import safe_mode
from qcvault._export.restore.stored_file import StoredFile
from qcvault._mount.files import StoredFiles

_TYPE_BITS = {"file": stat.S_IFREG, "folder": stat.S_IFDIR, "link": stat.S_IFLNK}
_SECTOR_BYTES = 512


class Operations:
    """mfusepy calls these methods by their names, from many threads, with paths that begin with a slash."""

    use_ns = True

    def __init__(self, files: StoredFiles, jobs: int | None, on_mounted: Callable[[], None]) -> None:
        self._files, self._tree, self._jobs, self._on_mounted = files, files.tree, jobs, on_mounted
        self._open: dict[int, tuple[StoredFile, contextlib.ExitStack]] = {}
        self._handles = itertools.count(1)
        self._warn_once = lru_cache(maxsize=64)(log.warning)  # the kernel tries a failed read again

    def init(self, path: str) -> None:
        self._on_mounted()

    def destroy(self, path: str) -> None:
        for handle in list(self._open):
            self.release(path, handle)

    def getattr(self, path: str, handle: int | None = None) -> dict[str, int]:
        node = self._tree.node(path[1:])
        size = len(os.fsencode(node.target)) if node.type == "link" else node.size
        return {
            "st_mode": _TYPE_BITS[node.type] | safe_mode(node.type, node.mode),
            "st_nlink": 1,  # of a folder, this means that its subfolders are not counted
            "st_uid": os.getuid(),
            "st_gid": os.getgid(),
            "st_size": size,
            "st_blocks": _sectors(size),  # with fewer, tar and cp would take the file for sparse
            "st_atime": node.mtime_ns,
            "st_mtime": node.mtime_ns,
            "st_ctime": node.mtime_ns,
        }

    def statfs(self, path: str) -> dict[str, int]:
        return {
            "f_bsize": _SECTOR_BYTES,
            "f_frsize": _SECTOR_BYTES,
            "f_blocks": _sectors(self._tree.file_bytes),
            "f_files": len(self._tree),
            "f_namemax": 255,
        }

    def readdir(self, path: str, handle: int) -> list[str]:
        return [".", "..", *self._tree.children(path[1:])]

    def readlink(self, path: str) -> str:
        return self._tree.node(path[1:]).target

    def open(self, path: str, flags: int) -> int:
        node, handle, stack = self._tree.node(path[1:]), next(self._handles), contextlib.ExitStack()
        with self._failure_as_eio(path):
            self._open[handle] = stack.enter_context(self._files.opened(node, self._jobs)), stack
        return handle

    def read(self, path: str, size: int, offset: int, handle: int) -> bytes:
        file, _ = self._open[handle]
        with self._failure_as_eio(path):
            return file.read(offset, size)

    def release(self, path: str, handle: int) -> None:
        _, stack = self._open.pop(handle)
        stack.close()

    @contextlib.contextmanager
    def _failure_as_eio(self, path: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._warn_once(f"reading {path[1:]} failed: {explain(error)}")
            raise OSError(errno.EIO, os.strerror(errno.EIO)) from None


def _sectors(size: int) -> int:
    return -(-size // _SECTOR_BYTES)
