"""Puts a finished file or folder into a bucket, so that it appears whole or not at all.

S3 does that by itself for one file. A folder cannot be renamed there, so the files by which it is
recognised go last.
"""

import contextlib
import math
import secrets
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from qcvault._base.durable import refuse_existing
from qcvault._base.errors import QcvaultError
from qcvault._base.messages import log
from qcvault._base.remote.connection import RemoteError, connect, failures_explained
from qcvault._base.remote.path import RemotePath

_UNFINISHED = "qcvault-upload-unfinished"  # lies in a new folder until all its files do

_MOST_PARTS, _LARGEST_COPY = 10_000, 5 * 10**9  # limits of S3
_PART_BYTES = 8 << 20
_REQUESTS_AT_ONCE = 4


def upload(staged: Path, final: RemotePath, replace: bool, last: Sequence[str] = ()) -> None:
    """`last` names the files of a folder that make it a store, in the order in which they are to appear."""
    final.forget_version()
    had_file, had_folder = final.is_file(), bool(final.files_below())
    if (had_file or had_folder) and not replace:
        raise refuse_existing(final)
    if not staged.is_dir():
        _put(staged, final, replace)
        if had_folder:
            _remove_folder(final, last)
    else:
        if had_folder:
            _replace_folder(staged, final, last)
        else:
            _upload_new_folder(staged, final, last)
        if had_file:
            remove_files([final])
    final.forget_version()


def clear_unfinished(final: RemotePath, last: Sequence[str]) -> None:
    """Removes what an upload that was killed or cut off has left under this name."""
    if (final / _UNFINISHED).is_file() and not (final / last[-1]).is_file():
        _remove_folder(final, last)


def remove_files(files: Sequence[RemotePath]) -> None:
    """The files must lie in one bucket, and need not exist."""
    if files:
        with failures_explained(str(files[0])):
            connect(files[0].server).delete([file.key for file in files])


def _upload_new_folder(staged: Path, final: RemotePath, last: Sequence[str]) -> None:
    sizes, token = _files_below(staged), secrets.token_bytes(16)
    others = {name: size for name, size in sizes.items() if name not in last}
    _put(token, final / _UNFINISHED, replace=False)
    try:
        _for_each(others, lambda name: _put(staged / name, final / name, replace=True))
        if not others.items() <= final.files_below().items():
            raise RemoteError(f"{final}: files disappeared while they were being uploaded")
        if (final / _UNFINISHED).read_bytes() != token:
            raise RemoteError(f"{final}: another program is writing a store of the same name")
        for name in last:
            _put(staged / name, final / name, replace=True)
    except BaseException:
        with contextlib.suppress(QcvaultError, OSError):
            if (final / _UNFINISHED).read_bytes() == token:
                _remove_folder(final, last)
        raise
    with contextlib.suppress(RemoteError):  # the store is whole, and the mark now means nothing
        remove_files([final / _UNFINISHED])


def _replace_folder(staged: Path, final: RemotePath, last: Sequence[str]) -> None:
    """The old store goes only once the new one is whole in the bucket, under a name beside it."""
    stem, dot, suffix = final.name.rpartition(".")
    spare = final.with_name(f"{stem}.new-{secrets.token_hex(4)}{dot}{suffix}")
    _upload_new_folder(staged, spare, last)
    sizes = _files_below(staged)

    def copy(name: str) -> None:
        if sizes[name] > _LARGEST_COPY:
            _put(staged / name, final / name, replace=True)
        else:
            with failures_explained(str(final / name)):
                connect(final.server).copy((spare / name).key, (final / name).key)

    try:
        _remove_folder(final, last)
        _for_each(sizes.keys() - last, copy)
        for name in last:
            copy(name)
    except BaseException:
        log.warning(f"{final} was not replaced, and may be incomplete. The new store is whole at {spare}")
        raise
    try:
        _remove_folder(spare, last)
    except RemoteError as error:
        log.warning(f"{error}. {final} is complete, so you can delete {spare}")


def _remove_folder(folder: RemotePath, last: Sequence[str]) -> None:
    """First it stops being a store, and the mark of an unfinished upload outlasts the rest."""
    remove_files([folder / name for name in last])
    remove_files([folder / name for name in folder.files_below() if name != _UNFINISHED])
    remove_files([folder / _UNFINISHED])


def _put(content: Path | bytes, target: RemotePath, replace: bool) -> None:
    from obstore.exceptions import AlreadyExistsError

    size = len(content) if isinstance(content, bytes) else content.stat().st_size
    part_bytes = max(_PART_BYTES, math.ceil(size / _MOST_PARTS))
    with failures_explained(str(target)):
        bucket = connect(target.server)
        if isinstance(content, Path) and size > part_bytes:
            parts = _parts(content, part_bytes)
            bucket.put(target.key, parts, chunk_size=part_bytes, max_concurrency=_REQUESTS_AT_ONCE)
            return
        try:  # obstore can make only an upload in one piece depend on the name being free
            bucket.put(target.key, content, mode="overwrite" if replace else "create", use_multipart=False)
        except AlreadyExistsError:
            raise refuse_existing(target) from None


def _parts(path: Path, part_bytes: int) -> Iterator[bytes]:
    """Read here and not by obstore, so that Ctrl-C is noticed between two parts."""
    with path.open("rb") as file:
        while part := file.read(part_bytes):
            yield part


def _files_below(folder: Path) -> dict[str, int]:
    return {
        str(file.relative_to(folder)): file.stat().st_size for file in folder.rglob("*") if file.is_file()
    }


def _for_each(names: Iterable[str], request: Callable[[str], None]) -> None:
    with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
        list(pool.map(request, names))  # a failure cancels those that have not begun
