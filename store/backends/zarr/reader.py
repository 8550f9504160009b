"""Reads Zarr v3 stores from a folder or a zip file."""

import contextlib
import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qcvault._base.locations import Location
from qcvault.store import schema
from qcvault.store.backends.interface import (
    ArraySpec,
    Chunk,
    ChunkReader,
    ContainerReader,
    Edits,
    is_entry_member,
)
from qcvault.store.backends.registry import warn_once_of_damage
from qcvault.store.backends.zarr import format as zarr_format
from qcvault.store.backends.zarr.files import Files, FileSpan, open_files
from qcvault.store.backends.zarr.format import Document
from qcvault.store.backends.zarr.metadata import DOCUMENT_ERRORS, Metadata
from qcvault.store.chunks.slices import chunk_grid
from qcvault.store.profile import Shape
from qcvault.store.schema import Attributes, join


class ZarrReader(ContainerReader):
    """Zarr has no links, so this reader shows an original's arrays in the entries that are copies of it."""

    def __init__(self, path: Location) -> None:
        super().__init__(path)
        self._is_opening = True
        self.files = open_files(path, self._report_damage)
        self.metadata = Metadata(self.files, self.damage)
        if not self.metadata.root and not self.metadata.surviving_children("sources"):
            raise ValueError(self.damage[0])
        self._is_opening = False

    def node_type(self, path: str) -> str:
        document = self.metadata.document(self._resolve(path))
        if document is None:
            return ""
        if document["node_type"] == "group":
            return "group"
        return "array" if zarr_format.is_ours(document) else "foreign"

    def children(self, path: str) -> list[str]:
        names = self.metadata.children(self._resolve(path))
        if (original := self._original_of(path)) is not None:
            names = sorted({*names, *filter(is_entry_member, self.metadata.children(original))})
        return names

    def surviving_children(self, path: str) -> list[str]:
        return self.metadata.surviving_children(path)

    def attributes(self, path: str) -> Attributes:
        return zarr_format.attributes_of(self._document(self._resolve(path)))

    def array(self, path: str) -> ChunkReader:
        path = self._resolve(path)
        return _ShardReader(self.files, path, self._document(path))

    def identity(self) -> tuple[object, object]:
        root = self.metadata.root
        attributes = root.document["attributes"] if root else {}
        with contextlib.suppress(*DOCUMENT_ERRORS):
            attributes = self.attributes("")
        if not attributes and not root:  # only the other nodes are left, and each has a checksum
            return schema.FORMAT, schema.FORMAT_VERSION
        return attributes.get("format"), attributes.get("format_version")

    def edits(self, path: str) -> Edits:
        return self.metadata.edits(self._resolve(path))

    def close(self) -> None:
        """No file stays open between reads."""

    def _report_damage(self, problem: str) -> None:
        self.damage.append(problem)
        if not self._is_opening:  # StoreReader warns of the damage that shows on opening
            warn_once_of_damage(str(self.path), problem)

    def _document(self, path: str) -> Document:
        document = self.metadata.document(path)
        if document is None:
            raise ValueError("it is missing")
        return document

    def _resolve(self, path: str) -> str:
        """Where the node is stored."""
        parts = path.split("/", 2)
        if len(parts) == 3 and parts[0] == "entries" and self.metadata.document(path) is None:
            original = self._original_of(f"entries/{parts[1]}")
            if original is not None and is_entry_member(parts[2].partition("/")[0]):
                return join(original, parts[2])
        return path

    def _original_of(self, path: str) -> str | None:
        document = self.metadata.document(path) if path.rpartition("/")[0] == "entries" else None
        original = document["attributes"].get(schema.SAME_AS) if document else None
        return original if isinstance(original, str) else None


class _ShardReader(ChunkReader):
    def __init__(self, files: Files, path: str, document: Document) -> None:
        chunks, self._codecs, self._sharded = zarr_format.chunking(document)
        shape, dtype = tuple(document["shape"]), np.dtype(document["data_type"])
        dimensions = zarr_format.dimensions_of(path, document)
        self.spec = ArraySpec(path, shape, dtype, chunks, dimensions, zarr_format.attributes_of(document))
        self._files = files

    def read(self, index: Shape) -> Chunk:
        chunk = np.empty(self.spec.chunks, self.spec.dtype)
        zarr_format.decode(self._member.content.read(*self._place(index)), self._codecs, chunk)
        return chunk

    def expect(self, indices: Iterable[Shape]) -> None:
        with contextlib.suppress(ValueError):  # reading the chunk will report it
            self._member.content.expect(map(self._place, indices))

    def stored_bytes(self) -> int:
        return self._member.size if math.prod(self.spec.shape) else 0

    def _place(self, index: Shape) -> tuple[int, int]:
        """The chunk's offset and size."""
        if not self._sharded:
            return self._member.start, self._member.size
        offset, size = map(int, self._index[index])
        if offset == zarr_format.ABSENT:
            raise ValueError("it is missing")
        return self._member.start + offset, size

    @cached_property
    def _member(self) -> FileSpan:
        return self._files.member(zarr_format.chunk_file(self.spec))

    @cached_property
    def _index(self) -> NDArray[Any]:
        content, start, size = self._member
        grid = chunk_grid(self.spec.shape, self.spec.chunks)
        index_size = 16 * math.prod(grid) + 4
        index = zarr_format.unseal(content.read(start + size - index_size, index_size))
        return np.frombuffer(index, "<u8").reshape(*grid, 2)
