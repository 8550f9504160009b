"""What a container must do. tests/store/backends/test_backends.py holds each of them to it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qcvault._base.locations import Location
from qcvault.store.profile import Profile, Shape
from qcvault.store.schema import Attributes

Chunk = NDArray[Any]

DTYPES = ("uint8", "<i8", "<f8", "<c16")


class ArraySpec(NamedTuple):
    path: str
    shape: Shape
    dtype: np.dtype[Any]
    chunks: Shape
    dimensions: tuple[str, ...]
    attributes: Attributes


class EncodedChunk(NamedTuple):
    """Only the container that encoded it knows what the fields mean."""

    stored: bytes
    skipped_filters: int = 0
    in_header: bool = False


class Edits(NamedTuple):
    """What other programs have done to a node, beyond what the other methods of a reader show."""

    members: list[str]  # that they added to a group
    attributes: Attributes  # that they added or changed


class ChunkWriter(ABC):
    @abstractmethod
    def write(self, index: Shape, chunk: Chunk) -> None:
        """Encode and store one C-contiguous chunk of the full chunk shape. Threads may call it at once."""

    @abstractmethod
    def close(self, shape: Shape) -> None:
        """End the array, once every chunk is written."""


class ContainerWriter(ABC):
    """One thread calls the methods, unless one says otherwise. Parent groups appear as needed."""

    def __init__(self, path: Path, profile: Profile, base: Path | None = None) -> None:
        """It starts empty, or with all but the manifest and the paths of `base`, a store of its container."""
        self.path, self.profile = path, profile

    @abstractmethod
    def add_group(self, path: str, attributes: Attributes) -> None:
        """Create the group if need be, and set these attributes."""

    @abstractmethod
    def expect_members(self, group: str, names: list[str]) -> None:
        """A hint that, if the group comes to exist, it gets about these members."""

    @abstractmethod
    def end_group(self, path: str) -> None:
        """Write out a complete group and all below it, so that losing the store's tail cannot harm them."""

    @abstractmethod
    def add_array(self, spec: ArraySpec, growing: bool = False) -> ChunkWriter:
        """The first axis of a growing array gets its length when the array is closed."""

    @abstractmethod
    def encode_whole(self, data: Chunk, is_table: bool) -> EncodedChunk:
        """For add_whole_array. A table is only ever read whole. Threads may call it at once."""

    @abstractmethod
    def add_whole_array(self, spec: ArraySpec, chunk: EncodedChunk) -> None:
        """Store an array that is at most one chunk."""

    @abstractmethod
    def link_members(self, path: str, original: str) -> None:
        """Show an ended entry's arrays in its copy too, as far as the container can without storing them."""

    @abstractmethod
    def carry(self, reader: "ContainerReader", path: str) -> bool:
        """Copy a node that another program made as it is. False if it is of another container."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def abandon(self) -> None:
        """Release what is open, without raising."""


class ChunkReader(ABC):
    spec: ArraySpec

    @abstractmethod
    def read(self, index: Shape) -> Chunk:
        """One checked, decoded chunk. A missing chunk is an error. Threads may call it at once."""

    @abstractmethod
    def expect(self, indices: Iterable[Shape]) -> None:
        """A hint that these chunks are about to be read, so that a server gets few requests."""

    @abstractmethod
    def stored_bytes(self) -> int: ...


class ContainerReader(ABC):
    """Damage may raise any exception; the layer above names the part."""

    def __init__(self, path: Location) -> None:
        self.path = path
        self.damage: list[str] = []  # to the container as a whole, which the reader has found a way around

    @abstractmethod
    def node_type(self, path: str) -> str:
        """One of "group", "array", "foreign" (not of a kind that qcvault writes), and "" for nothing."""

    @abstractmethod
    def children(self, path: str) -> list[str]:
        """All members of a group. Raises if some may be missing."""

    @abstractmethod
    def surviving_children(self, path: str) -> list[str]:
        """Those members that can still be found when `children` raises."""

    @abstractmethod
    def attributes(self, path: str) -> Attributes:
        """Those of a group."""

    @abstractmethod
    def array(self, path: str) -> ChunkReader: ...

    @abstractmethod
    def identity(self) -> tuple[object, object]:
        """The root's format and format version, unchecked, since a later format may check differently."""

    def is_sound_table(self, path: str) -> bool:
        """A quick way to check an array, where there is one. If False, its chunks must be read."""
        return False

    def edits(self, path: str) -> Edits:
        """Compares the copies of a node's metadata, if there are several. Raises if one is damaged."""
        return Edits([], {})

    @abstractmethod
    def close(self) -> None: ...


def is_entry_member(name: str) -> bool:
    """An entry at the root lies beside two groups that are the store's."""
    return name not in ("entries", "sources")
