"""The registry of containers. Each is imported only when used."""

import importlib
from pathlib import Path
from typing import NamedTuple

from qcvault._base.errors import StoreError, UsageError
from qcvault._base.messages import explain
from qcvault.store.backends.interface import ContainerReader, ContainerWriter
from qcvault.store.profile import Profile


class Container(NamedTuple):
    suffixes: tuple[str, ...]
    writer: str
    reader: str


CONTAINERS = {
    "h5": Container((".h5", ".hdf5"), "hdf5.writer.Hdf5Writer", "hdf5.reader.Hdf5Reader"),
    "zarr": Container((".zarr",), "zarr.writer.ZarrWriter", "zarr.reader.ZarrReader"),
    "zarr.zip": Container((".zarr.zip",), "zarr.writer.ZipWriter", "zarr.reader.ZarrReader"),
}


def container_for(path: Path) -> Container:
    for container in CONTAINERS.values():
        if path.name.lower().endswith(container.suffixes):
            return container
    raise UsageError(f"{path}: a store's name must end in .h5, .zarr or .zarr.zip")


def create_container(path: Path, profile: Profile, delegate: bool) -> ContainerWriter:
    writer: ContainerWriter = _load(container_for(path).writer)(path, profile, delegate)
    return writer


def open_container(path: Path) -> ContainerReader:
    """The content decides, so a renamed store still opens."""
    try:
        kind = recognise(path)
    except OSError as error:
        raise StoreError(explain(error)) from None
    if not kind:
        raise StoreError(f"{path}: not a qcvault store (neither HDF5 nor Zarr v3)")
    try:
        reader: ContainerReader = _load(CONTAINERS[kind].reader)(path)
    except ImportError:
        raise
    except Exception as error:
        raise StoreError(f"{path}: damaged, or not a qcvault store: {explain(error)}") from None
    return reader


def recognise(path: Path) -> str:
    """The container that the content suggests, or ""."""
    if path.is_dir():
        return "zarr" if (path / "zarr.json").is_file() else ""
    with path.open("rb") as file:
        magic = file.read(4)
    return {b"\x89HDF": "h5", b"PK\x03\x04": "zarr.zip"}.get(magic, "")


def _load(name: str) -> type:
    module, member = name.rsplit(".", 1)
    loaded: type = getattr(importlib.import_module(f"qcvault.store.backends.{module}"), member)
    return loaded
