"""What a container must do. tests/test_backends.py holds each of them to it."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qcvault.store.profile import Profile, Shape
from qcvault.store.schema import Attributes

Chunk = NDArray[Any]


class ArraySpec(NamedTuple):
    path: str
    shape: Shape
    dtype: np.dtype[Any]
    chunks: Shape
    dimensions: tuple[str, ...]
    attributes: Attributes


class ChunkWriter(ABC):
    @abstractmethod
    def write(self, index: Shape, chunk: Chunk) -> None:
        """Encode and store one C-contiguous chunk of the full chunk shape. Threads may call it at once."""

    @abstractmethod
    def close(self, shape: Shape) -> None:
        """End the array, once every chunk is written."""


class ContainerWriter(ABC):
    """Methods other than ChunkWriter.write are called from one thread. Parent groups appear as needed."""

    def __init__(self, path: Path, profile: Profile) -> None:
        self.path, self.profile = path, profile

    @abstractmethod
    def add_group(self, path: str, attributes: Attributes) -> None:
        """Create the group if need be, and add to its attributes."""

    @abstractmethod
    def add_array(self, spec: ArraySpec, growing: bool = False) -> ChunkWriter:
        """The first axis of a growing array gets its length when the array is closed."""

    @abstractmethod
    def add_small_array(self, spec: ArraySpec, data: Chunk, is_table: bool) -> None:
        """Store an array that is at most one chunk. A table is only ever read whole."""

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
    def stored_bytes(self) -> int: ...


class ContainerReader(ABC):
    """Damage may raise any exception; the layer above names the part."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @abstractmethod
    def node_type(self, path: str) -> str:
        """ "group", "array", or "" if nothing is there."""

    @abstractmethod
    def children(self, path: str) -> list[str]: ...

    @abstractmethod
    def attributes(self, path: str) -> Attributes:
        """Those of a group."""

    @abstractmethod
    def array(self, path: str) -> ChunkReader: ...

    @abstractmethod
    def identity(self) -> tuple[object, object]:
        """The root's format and format version, unchecked, since a later format may check differently."""

    def check_copies(self, path: str) -> None:  # noqa: B027
        """Raise if metadata that only other readers use differs from what this one uses."""

    @abstractmethod
    def close(self) -> None: ...
