"""Reads Zarr v3 stores from a folder or a zip file, through their consolidated metadata."""

import json
import math
import os
import struct
from collections import defaultdict
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qcvault.store.backends.interface import ArraySpec, Chunk, ChunkReader, ContainerReader
from qcvault.store.backends.zarr import METADATA
from qcvault.store.backends.zarr import format as zarr_format
from qcvault.store.backends.zarr.format import CHECKSUM, Document
from qcvault.store.chunks.slices import chunk_grid
from qcvault.store.profile import Shape
from qcvault.store.schema import Attributes, join


class _Folder:
    def __init__(self, path: Path) -> None:
        self._path = path.absolute()

    def locate(self, name: str) -> tuple[str, int, int]:
        """The file that holds `name`, and its offset and size there."""
        file = f"{self._path}/{name}"
        try:
            return file, 0, os.path.getsize(file)
        except FileNotFoundError:
            raise ValueError(f"the file {name} is missing") from None


class _Zip(_Folder):
    def __init__(self, path: Path) -> None:
        import zipfile

        super().__init__(path)
        with zipfile.ZipFile(path) as archive:
            self._members = {member.filename: member for member in archive.infolist()}

    def locate(self, name: str) -> tuple[str, int, int]:
        member = self._members.get(name)
        if member is None:
            raise ValueError(f"the member {name} is missing")
        if member.compress_type:
            raise ValueError("the zip file is compressed; unzip it into a folder named *.zarr")
        if member.file_size != member.compress_size:
            raise ValueError(f"the zip file gives two sizes for {name}")
        name_size, extra_size = struct.unpack("<HH", _read(str(self._path), member.header_offset + 26, 4))
        return str(self._path), member.header_offset + 30 + name_size + extra_size, member.file_size


def _read(path: str, offset: int, size: int) -> bytes:
    with open(path, "rb") as file:
        if offset < 0 or offset + size > os.fstat(file.fileno()).st_size:
            raise ValueError("it lies outside its file")
        file.seek(offset)
        return file.read(size)


class ZarrReader(ContainerReader):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._files = _Folder(path) if path.is_dir() else _Zip(path)
        root = json.loads(_read(*self._files.locate(METADATA)))
        consolidated = root.get("consolidated_metadata") or {}
        self._nodes: dict[str, Document] = {**consolidated.get("metadata", {}), "": root}
        self._children: dict[str, list[str]] = defaultdict(list)
        self._sound: set[str] = set()
        for node in filter(None, self._nodes):
            parent, _, name = node.rpartition("/")
            self._children[parent].append(name)

    def node_type(self, path: str) -> str:
        if path in self._nodes:
            return str(self._checked(path)["node_type"])
        # Believe that it is absent only if the group that would hold it is sound.
        parent = path.rpartition("/")[0]
        if self.node_type(parent) == "group":
            self.children(parent)
        return ""

    def children(self, path: str) -> list[str]:
        self._checked(path)
        for name in self._children[path]:
            self._checked(join(path, name))
        return sorted(self._children[path])

    def attributes(self, path: str) -> Attributes:
        return _attributes(self._checked(path))

    def array(self, path: str) -> ChunkReader:
        return _Shard(self._files, path, self._checked(path))

    def identity(self) -> tuple[object, object]:
        attributes = self._nodes[""].get("attributes", {})
        return attributes.get("format"), attributes.get("format_version")

    def check_copies(self, path: str) -> None:
        own = json.loads(_read(*self._files.locate(join(path, METADATA)))) if path else self._nodes[""]
        if (
            zarr_format.checksum(path, own, len(self._children[path]))
            != self._checked(path)["attributes"][CHECKSUM]
        ):
            raise ValueError(f"its {METADATA} differs from the consolidated copy")

    def close(self) -> None:
        """No file stays open between reads."""

    def _checked(self, path: str) -> Document:
        document = self._nodes[path]
        if path not in self._sound:
            if (
                zarr_format.checksum(path, document, len(self._children[path]))
                != document["attributes"][CHECKSUM]
            ):
                raise ValueError(f"the metadata of /{path} does not match its checksum")
            self._sound.add(path)
        return document


class _Shard(ChunkReader):
    def __init__(self, files: _Folder, path: str, document: Document) -> None:
        chunks, self._codecs, self._sharded = zarr_format.chunking(document)
        dtype, dimensions = np.dtype(document["data_type"]), tuple(document["dimension_names"])
        self.spec = ArraySpec(
            path, tuple(document["shape"]), dtype, chunks, dimensions, _attributes(document)
        )
        self._files = files

    def read(self, index: Shape) -> Chunk:
        file, start, size = self._place
        if self._sharded:
            offset, size = map(int, self._index[index])
            if offset == zarr_format.ABSENT:
                raise ValueError("it is missing")
            start += offset
        chunk = np.empty(self.spec.chunks, self.spec.dtype)
        zarr_format.decode(_read(file, start, size), self._codecs, chunk)
        return chunk

    def stored_bytes(self) -> int:
        return self._place[2] if math.prod(self.spec.shape) else 0

    @cached_property
    def _place(self) -> tuple[str, int, int]:
        return self._files.locate(f"{self.spec.path}/{zarr_format.chunk_key(len(self.spec.shape))}")

    @cached_property
    def _index(self) -> NDArray[Any]:
        file, start, size = self._place
        grid = chunk_grid(self.spec.shape, self.spec.chunks)
        index_size = 16 * math.prod(grid) + 4
        index = zarr_format.unseal(_read(file, start + size - index_size, index_size))
        return np.frombuffer(index, "<u8").reshape(*grid, 2)


def _attributes(document: Document) -> Attributes:
    return {name: value for name, value in document["attributes"].items() if name != CHECKSUM}
