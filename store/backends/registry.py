"""The registry of containers. Each is imported only when it is used, so this module needs no NumPy."""

import importlib
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from qcvault._base.errors import NotAStoreError, QcvaultError, StoreError, UsageError
from qcvault._base.locations import Location
from qcvault._base.messages import explain, log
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
REPAIR_HINT = "Try `qcvault repair`"
IDENTIFYING_FILES = (f"sources/manifest/{zarr.METADATA}", zarr.METADATA)  # of a Zarr folder
RESERVED_NAME = zarr.METADATA  # a folder that holds a file of this name is taken for a store


def container_for(path: Location) -> Container:
    """The container that the name asks for."""
    for container in CONTAINERS.values():
        if path.name.lower().endswith(container.suffixes):
            return container
    raise UsageError(f"{path}: the name of a store must end in .h5, .zarr or .zarr.zip")


def recognise(path: Location) -> str:
    """The name of the container that the content suggests, or ""."""
    if not path.is_file() and is_zarr_folder(path):
        return "zarr"
    if isinstance(path, Path) and path.is_dir():  # of a URL, opening it tells what is wrong
        return ""
    with path.open("rb") as file:
        magic = file.read(4)
    return {b"\x89HDF": "h5", b"PK\x03\x04": "zarr.zip"}.get(magic, "")


def is_zarr_folder(path: Location) -> bool:
    """Whether this is a folder that is one store, even if the store has lost its root's metadata."""
    return any((path / name).is_file() for name in reversed(IDENTIFYING_FILES))


def root_file(store: Path) -> Path:
    """The file that is written last, and anew whenever the store is."""
    return store / zarr.METADATA if store.is_dir() else store


def create_container(path: Path, profile: "Profile", base: Path | None = None) -> "ContainerWriter":
    container = container_for(path)
    if base and CONTAINERS.get(recognise(base)) != container:
        raise UsageError(f"{base}: its content is not of the container that its name says; repack it first")
    writer: ContainerWriter = _load(container.writer)(path, profile, base)
    return writer


def open_container(path: Location) -> "ContainerReader":
    """The content decides, so a renamed store still opens. If its first bytes are lost, the name does."""
    try:
        container = CONTAINERS.get(recognise(path))
    except OSError as error:
        raise StoreError(explain(error)) from None
    foreign = f"{path}: this is not a qcvault store; it is neither HDF5 nor Zarr v3"
    if not container and not path.name.lower().endswith(STORE_SUFFIXES):
        raise NotAStoreError(f"{foreign}. If it is an original, run `qcvault pack` on it first")
    if not container and not path.is_file():
        raise NotAStoreError(foreign)
    try:
        reader: ContainerReader = _load((container or container_for(path)).reader)(path)
    except (ImportError, QcvaultError):
        raise
    except Exception as error:
        if not container:
            raise NotAStoreError(foreign) from None
        raise StoreError(
            f"{path}: this is a damaged store, or not a qcvault store ({explain(error)}). {REPAIR_HINT}"
        ) from None
    return reader


@lru_cache(maxsize=64)
def warn_once_of_damage(store: str, damage: str) -> None:
    """Only once, because a command may open the same store several times."""
    log.warning(f"{store}: the store is damaged, and is read as far as possible: {damage}. {REPAIR_HINT}")


def _load(name: str) -> type:
    module, member = name.rsplit(".", 1)
    loaded: type = getattr(importlib.import_module(f"qcvault.store.backends.{module}"), member)
    return loaded
