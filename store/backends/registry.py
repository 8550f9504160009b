"""The registry of containers. Each is imported only when it is used, so this module needs no NumPy."""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from qcvault._base.errors import StoreError, UsageError
from qcvault._base.locations import Location
from qcvault._base.messages import explain
from qcvault.store.backends import zarr

if TYPE_CHECKING:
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
STORE_SUFFIXES = tuple(suffix for container in CONTAINERS.values() for suffix in container.suffixes)
RESERVED_NAME = zarr.METADATA  # a folder that holds a file of this name is taken for a store


def container_for(path: Location) -> Container:
    """The container that the name asks for."""
    for container in CONTAINERS.values():
        if path.name.lower().endswith(container.suffixes):
            return container
    raise UsageError(f"{path}: the name of a store must end in .h5, .zarr or .zarr.zip")


def recognise(path: Location) -> str:
    """The name of the container that the content suggests, or ""."""
    if path.is_dir():
        return "zarr" if is_zarr_folder(path) else ""
    with path.open("rb") as file:
        magic = file.read(4)
    return {b"\x89HDF": "h5", b"PK\x03\x04": "zarr.zip"}.get(magic, "")


def is_zarr_folder(path: Location) -> bool:
    """Whether this is a folder that is one store, even if the store has lost its root's metadata."""
    return (path / zarr.METADATA).is_file() or (path / "sources/manifest" / zarr.METADATA).is_file()


def root_file(store: Path) -> Path:
    """The file that is written last, and anew whenever the store is."""
    return store / zarr.METADATA if store.is_dir() else store


def create_container(path: Path, profile: "Profile") -> "ContainerWriter":
    writer: ContainerWriter = _load(container_for(path).writer)(path, profile)
    return writer


def open_container(path: Location) -> "ContainerReader":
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


def _load(name: str) -> type:
    module, member = name.rsplit(".", 1)
    loaded: type = getattr(importlib.import_module(f"qcvault.store.backends.{module}"), member)
    return loaded
