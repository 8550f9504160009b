"""Copies a file or folder from a server, for the few steps that need it on a disk."""

import shutil
from pathlib import Path

from qcvault._base.remote.path import RemotePath

_BLOCK_BYTES = 8 << 20


def download(source: RemotePath, target: Path) -> None:
    if source.is_file():
        _download_file(source, target)
    else:
        for name in source.files_below():  # obstore refuses a key with ".." in it
            _download_file(source / name, target / name)


def _download_file(source: RemotePath, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with source.open("rb") as stream, target.open("xb") as file:
        shutil.copyfileobj(stream, file, _BLOCK_BYTES)
