"""Puts files, folders and links back on disk, never outside the target and never half-written."""

import contextlib
import os
import stat
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from qcvault._base.durable import refuse_existing
from qcvault._base.errors import QcvaultError
from qcvault._base.paths import parents
from qcvault._base.staging import staging_folder
from qcvault._export.restore.replay import Consume
from qcvault._export.restore.safety import safe_mode
from qcvault._export.restore.sparse import SparseFile
from qcvault.store.recipe import FileRecord

_OPEN_FOLDER = os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW


class Destination:
    """A folder to unpack into. Paths below it are opened step by step, following no link."""

    def __init__(self, folder: Path, force: bool) -> None:
        self._folder, self._force = folder, force
        self._folders: list[FileRecord] = []
        self._stack = contextlib.ExitStack()

    def check_free(self, records: Iterable[FileRecord]) -> None:
        """Fails before anything is written."""
        seen = set()
        for record in records:
            needs = [(path, "folder") for path in parents(record.path) if path not in seen]
            for path, kind in (*reversed(needs), (record.path, record.type)):
                seen.add(path)
                try:
                    is_folder = stat.S_ISDIR(os.lstat(self._folder / path).st_mode)
                except FileNotFoundError:
                    continue
                if is_folder != (kind == "folder"):
                    found = "a folder" if is_folder else "a file or a link"
                    raise QcvaultError(
                        f"{self._folder / path}: this is {found}, where a {kind} should go. "
                        "Move it away, or unpack into another folder"
                    )
                if not is_folder and not self._force:
                    raise refuse_existing(self._folder / path)

    def __enter__(self) -> "Destination":
        self._folder.mkdir(parents=True, exist_ok=True)
        self._scratch = self._stack.enter_context(staging_folder(self._folder)) / "file"
        return self

    def __exit__(self, *_: object) -> None:
        """Folders get their modes and times last, since filling them changes the one and needs the other."""
        with self._stack:
            for record in sorted(self._folders, key=lambda record: record.path, reverse=True):
                with self._opened(record.path) as folder:
                    _set_metadata(folder, record)

    def restore(self, record: FileRecord, write: Callable[[FileRecord, Consume], None]) -> None:
        if record.type == "folder":
            with self._opened(record.path):
                self._folders.append(record)
            return
        parent, _, name = record.path.rpartition("/")
        try:
            if record.type == "link":
                os.symlink(record.target, self._scratch)
                os.utime(self._scratch, ns=(record.mtime_ns,) * 2, follow_symlinks=False)
            else:
                _write_file(self._scratch, record, write)
            with self._opened(parent) as folder:
                os.rename(self._scratch, name, dst_dir_fd=folder)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._folder / record.path)) from None
        finally:
            self._scratch.unlink(missing_ok=True)

    @contextlib.contextmanager
    def _opened(self, path: str) -> Iterator[int]:
        folder = os.open(self._folder, os.O_RDONLY | os.O_DIRECTORY)
        try:
            for name in path.split("/") if path else ():
                with contextlib.suppress(FileExistsError):
                    os.mkdir(name, dir_fd=folder)
                above, folder = folder, os.open(name, _OPEN_FOLDER, dir_fd=folder)
                os.close(above)
            yield folder
        finally:
            os.close(folder)


def _write_file(path: Path, record: FileRecord, write: Callable[[FileRecord, Consume], None]) -> None:
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    try:
        file = SparseFile(descriptor)
        write(record, file.write)
        file.finish()
        _set_metadata(descriptor, record)
    finally:
        os.close(descriptor)


def _set_metadata(descriptor: int, record: FileRecord) -> None:
    os.chmod(descriptor, safe_mode(record.type, record.mode))
    os.utime(descriptor, ns=(record.mtime_ns,) * 2)
