"""Writes Zarr v3, as a folder or a zip file."""

import contextlib
import itertools
import json
import os
import stat
import threading
import time
import zipfile
from collections import Counter
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np

from qcvault._base.durable import WRITEBACK_BYTES, start_writeback
from qcvault._base.errors import StoreError
from qcvault.store import schema
from qcvault.store.backends.interface import (
    ArraySpec,
    Chunk,
    ChunkWriter,
    ContainerReader,
    ContainerWriter,
    EncodedChunk,
)
from qcvault.store.backends.zarr import METADATA
from qcvault.store.backends.zarr import format as zarr_format
from qcvault.store.backends.zarr.format import SPARE_ROOT, Document
from qcvault.store.backends.zarr.metadata import DOCUMENT_ERRORS
from qcvault.store.backends.zarr.reader import ZarrReader
from qcvault.store.chunks.slices import chunk_grid
from qcvault.store.profile import Profile, Shape
from qcvault.store.schema import Attributes, join

_to_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode
_GROWING_GROUPS = ("", "entries", "sources")  # they can gain members until the store is closed


class ZarrWriter(ContainerWriter):
    def __init__(self, path: Path, profile: Profile, base: Path | None = None) -> None:
        super().__init__(path, profile, base)
        self._create()
        self._open_groups: dict[str, Attributes] = {"": {}}
        self._children: Counter[str] = Counter()
        self._documents: dict[str, str] = {}
        if base:
            try:
                self._take_over(ZarrReader(base))
            except DOCUMENT_ERRORS as error:
                raise StoreError(f"{base}: files cannot be added to a damaged store: {error}") from None

    def add_group(self, path: str, attributes: Attributes) -> None:
        if path not in self._open_groups:
            self._add_node(path)
        self._open_groups.setdefault(path, {}).update(attributes)

    def expect_members(self, group: str, names: list[str]) -> None:
        """A group needs no room."""

    def end_group(self, path: str) -> None:
        if path in _GROWING_GROUPS:  # the groups below them end one by one
            return
        for group in list(self._open_groups):
            if f"{group}/".startswith(f"{path}/"):
                self._write_group(group)

    def add_array(self, spec: ArraySpec, growing: bool = False) -> ChunkWriter:
        self._add_node(spec.path)
        return _ShardWriter(self, spec, self._begin_shard(zarr_format.chunk_file(spec)))

    def encode_whole(self, data: Chunk, is_table: bool) -> EncodedChunk:
        return EncodedChunk(zarr_format.encode(data, self.profile) if data.size else b"")

    def add_whole_array(self, spec: ArraySpec, chunk: EncodedChunk) -> None:
        self._add_node(spec.path)
        if chunk.stored:
            self._write_file(zarr_format.chunk_file(spec), [chunk.stored])
        self._write_document(spec.path, zarr_format.array_document(spec, self.profile, sharded=False))

    def end_shard(self, spec: ArraySpec, file: str) -> None:
        self._write_document(spec.path, zarr_format.array_document(spec, self.profile, sharded=True))

    def link_members(self, path: str, original: str) -> None:
        """Zarr has no links, so only the attribute `same_as` leads to the original."""
        self.end_group(path)

    def carry(self, reader: ContainerReader, path: str) -> bool:
        if not isinstance(reader, ZarrReader):
            return False
        try:
            names = reader.files.files_below(path)
        except OSError:  # a web server cannot list them
            return False
        if (parent := path.rpartition("/")[0]) not in self._documents:
            self.add_group(parent, {})
        for name in names:
            self._copy_file(reader, name)
        return True

    def close(self) -> None:
        attributes = self._open_groups[""]
        if "sources" in self._open_groups:
            self._open_groups["sources"][SPARE_ROOT] = _to_json(attributes)
        for group in sorted(filter(None, self._open_groups)):
            self._write_group(group)
        root = zarr_format.group_document("", attributes, self._children[""])
        # zarr-python nests the consolidated nodes correctly only if siblings are adjacent.
        order = sorted(self._documents, key=lambda path: (path.count("/"), path.split("/")))
        parts = itertools.chain(
            [json.dumps(root)[:-1]],
            [', "consolidated_metadata": {"kind": "inline", "must_understand": false, "metadata": {'],
            (f"{',' if i else ''}\n{_to_json(path)}:{self._documents[path]}" for i, path in enumerate(order)),
            ["}}}\n"],
        )
        self._write_file(METADATA, map(str.encode, parts), is_large=True)

    def abandon(self) -> None:
        """No file stays open between writes."""

    def _take_over(self, base: ZarrReader) -> None:
        renewed = {join(group, METADATA) for group in _GROWING_GROUPS}
        for path in _GROWING_GROUPS:
            if base.node_type(path):
                self.add_group(path, base.attributes(path) | base.edits(path).attributes)
        for name in base.files.files_below(""):
            if name not in renewed and name.rpartition("/")[0] not in (schema.MANIFEST, schema.PATHS):
                self._copy_file(base, name)

    def _copy_file(self, reader: ZarrReader, name: str) -> None:
        if {"", ".", ".."}.intersection(name.split("/")):
            raise OSError(f"{reader.path} holds the unsafe path '{name}'")
        member = reader.files.member(name)
        self._make_folder(name.rpartition("/")[0])
        self._write_file(name, member.blocks(), is_large=member.size > 1 << 30)
        node, _, file = name.rpartition("/")
        if file == METADATA:
            with contextlib.suppress(*DOCUMENT_ERRORS):  # verifying the new store reports a broken one
                document = json.loads(member.read())
                document.pop("consolidated_metadata", None)  # zarr-python may have given a subgroup its own
                self._documents[node] = _to_json(document)
            self._children[node.rpartition("/")[0]] += 1

    def _add_node(self, path: str) -> None:
        assert path not in self._documents, f"{path} has been written already"
        parent = path.rpartition("/")[0]
        self.add_group(parent, {})
        self._children[parent] += 1
        self._make_folder(path)

    def _write_group(self, path: str) -> None:
        attributes = self._open_groups.pop(path)
        self._write_document(path, zarr_format.group_document(path, attributes, self._children[path]))

    def _write_document(self, path: str, document: Document) -> None:
        text = self._documents[path] = _to_json(document)
        self._write_file(join(path, METADATA), [text.encode()])

    def _create(self) -> None:
        self.path.mkdir()

    def _make_folder(self, name: str) -> None:
        os.makedirs(f"{self.path}/{name}", exist_ok=True)

    def _write_file(self, name: str, parts: Iterable[bytes], is_large: bool = False) -> None:
        with open(f"{self.path}/{name}", "xb", buffering=1 << 14) as file:
            file.writelines(parts)

    def _begin_shard(self, name: str) -> str:
        """Returns the path of the file in which the shard is to be built."""
        return f"{self.path}/{name}"


class ZipWriter(ZarrWriter):
    """Shards grow side by side, which a zip file cannot do, so each is built beside it and then copied."""

    def end_shard(self, spec: ArraySpec, file: str) -> None:
        super().end_shard(spec, file)
        with open(file, "rb") as shard:
            blocks = iter(partial(shard.read, 1 << 20), b"")
            self._write_file(zarr_format.chunk_file(spec), blocks, is_large=True)
        os.unlink(file)

    def close(self) -> None:
        super().close()
        self._archive.close()

    def abandon(self) -> None:
        with contextlib.suppress(Exception):
            self._archive.close()

    def _create(self) -> None:
        self._archive = zipfile.ZipFile(self.path, "x")
        self._started = max(time.localtime()[:6], (1980, 1, 1, 0, 0, 0))  # zip knows no earlier time
        self._shard_numbers = itertools.count()

    def _make_folder(self, name: str) -> None:
        """A zip file needs none."""

    def _write_file(self, name: str, parts: Iterable[bytes], is_large: bool = False) -> None:
        listed = zipfile.ZipInfo(name, self._started)
        listed.external_attr = (stat.S_IFREG | 0o644) << 16
        with self._archive.open(listed, "w", force_zip64=is_large) as member:
            member.writelines(parts)

    def _begin_shard(self, name: str) -> str:
        return str(self.path.with_name(f"shard{next(self._shard_numbers)}"))


class _ShardWriter(ChunkWriter):
    def __init__(self, store: ZarrWriter, spec: ArraySpec, file: str) -> None:
        self._store, self._spec, self._file = store, spec, file
        self._places: dict[Shape, tuple[int, int]] = {}
        self._size = 0
        self._lock = threading.Lock()

    def write(self, index: Shape, chunk: Chunk) -> None:
        stored = zarr_format.encode(chunk, self._store.profile)
        with self._lock:
            self._places[index] = self._size, len(stored)
            self._append(stored)

    def close(self, shape: Shape) -> None:
        index = np.full((*chunk_grid(shape, self._spec.chunks), 2), zarr_format.ABSENT, "<u8")
        for position, place in self._places.items():
            index[position] = place
        self._append(zarr_format.seal(index.tobytes()))
        self._store.end_shard(self._spec._replace(shape=shape), self._file)

    def _append(self, data: bytes) -> None:
        with open(self._file, "ab") as file:
            file.write(data)
            if (self._size + len(data)) // WRITEBACK_BYTES > self._size // WRITEBACK_BYTES:
                start_writeback(file.fileno())
        self._size += len(data)
