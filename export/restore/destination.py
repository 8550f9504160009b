"""Puts files, folders and links back on disk, never outside the target and never half-written."""

import contextlib
import os
import stat
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from qcvault._base.durable import refuse_existing
from qcvault._base.errors import QcvaultError, StoreError
from qcvault._base.paths import parents
from qcvault._base.staging import staging_folder
from qcvault._export.restore.replay import Consume
from qcvault.store.recipe import FileRecord

_OPEN_FOLDER = os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW


def check_paths(store: Path, records: Sequence[FileRecord]) -> None:
    types = {record.path: record.type for record in records}
    for record in records:
        parts = record.path.split("/")
        is_below_link = any(types.get(parent, "folder") != "folder" for parent in parents(record.path))
        if {"", ".", ".."}.intersection(parts) or "\0" in record.path or is_below_link:
            raise StoreError(f"{store}: holds the unsafe path '{record.path}'; nothing was unpacked")
    if len(types) < len(records):
        ((path, _),) = Counter(record.path for record in records).most_common(1)
        raise StoreError(f"{store}: holds '{path}' twice; nothing was unpacked")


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
                    raise QcvaultError(f"{self._folder / path}: is {found}, where a {kind} should go")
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
                with open(os.open(self._scratch, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
                    write(record, file.write)
                    file.flush()
                    _set_metadata(file.fileno(), record)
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


def _set_metadata(descriptor: int, record: FileRecord) -> None:
    # Owners are not stored, so a set-user-ID file would run as whoever unpacked it.
    keep = 0o7777 if record.type == "folder" else 0o1777
    os.chmod(descriptor, record.mode & keep)
    os.utime(descriptor, ns=(record.mtime_ns,) * 2)
