"""Writes Zarr v3, as a folder or a zip file."""

import contextlib
import itertools
import json
import os
import shutil
import stat
import threading
import time
import zipfile
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import IO

import numpy as np

from qcvault._base.durable import WRITEBACK_BYTES, start_writeback
from qcvault.store.backends.interface import ArraySpec, Chunk, ChunkWriter, ContainerWriter
from qcvault.store.backends.zarr import METADATA
from qcvault.store.backends.zarr import format as zarr_format
from qcvault.store.backends.zarr.format import Document
from qcvault.store.chunks.slices import chunk_grid
from qcvault.store.profile import Profile, Shape
from qcvault.store.schema import Attributes, join

_to_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False).encode


class ZarrWriter(ContainerWriter):
    def __init__(self, path: Path, profile: Profile) -> None:
        super().__init__(path, profile)
        self._make_folder("")
        self._groups: dict[str, Attributes] = {"": {}}
        self._children: Counter[str] = Counter()
        self._documents: dict[str, str] = {}

    def add_group(self, path: str, attributes: Attributes) -> None:
        if path not in self._groups:
            self._add_node(path)
        self._groups.setdefault(path, {}).update(attributes)

    def add_array(self, spec: ArraySpec, growing: bool = False) -> ChunkWriter:
        self._add_node(spec.path)
        sharded = growing or max(chunk_grid(spec.shape, spec.chunks)) > 1
        return _Shard(self, spec, self._place_shard(_chunk_name(spec)), sharded)

    def add_small_array(self, spec: ArraySpec, data: Chunk, is_table: bool) -> None:
        self._add_node(spec.path)
        if data.size:
            self._write_file(_chunk_name(spec), [zarr_format.encode(data, self.profile)])
        self.describe_array(spec, sharded=False)

    def describe_array(self, spec: ArraySpec, sharded: bool) -> None:
        self._write_document(spec.path, zarr_format.array_document(spec, self.profile, sharded))

    def close(self) -> None:
        root = zarr_format.group_document("", self._groups.pop(""), self._children[""])
        for path, attributes in self._groups.items():
            self._write_document(path, zarr_format.group_document(path, attributes, self._children[path]))
        # zarr-python nests the consolidated nodes correctly only if siblings are adjacent.
        order = sorted(self._documents, key=lambda path: (path.count("/"), path.split("/")))
        parts = itertools.chain(
            [json.dumps(root, allow_nan=False)[:-1]],
            [', "consolidated_metadata": {"kind": "inline", "must_understand": false, "metadata": {'],
            (f"{',' if i else ''}\n{_to_json(path)}:{self._documents[path]}" for i, path in enumerate(order)),
            ["}}}\n"],
        )
        self._write_file(METADATA, map(str.encode, parts))

    def abandon(self) -> None:
        """No file stays open between writes."""

    def _add_node(self, path: str) -> None:
        parent = path.rpartition("/")[0]
        self.add_group(parent, {})
        self._children[parent] += 1
        self._make_folder(path)

    def _write_document(self, path: str, document: Document) -> None:
        text = self._documents[path] = _to_json(document)
        self._write_file(join(path, METADATA), [text.encode()])

    def _make_folder(self, name: str) -> None:
        os.mkdir(f"{self.path}/{name}")

    def _write_file(self, name: str, parts: Iterable[bytes]) -> None:
        with open(f"{self.path}/{name}", "xb", buffering=1 << 14) as file:
            file.writelines(parts)

    def _place_shard(self, name: str) -> str:
        return f"{self.path}/{name}"


class ZipWriter(ZarrWriter):
    """Shards grow side by side, which a zip file cannot do, so they are built beside it and copied last."""

    def __init__(self, path: Path, profile: Profile) -> None:
        super().__init__(path, profile)
        self._archive = zipfile.ZipFile(path, "x")
        self._started = max(time.localtime()[:6], (1980, 1, 1, 0, 0, 0))  # zip knows no earlier time
        self._shards: dict[str, Path] = {}

    def close(self) -> None:
        super().close()
        for name, file in self._shards.items():
            with file.open("rb") as source, self._open(name, is_large=True) as target:
                shutil.copyfileobj(source, target, 1 << 20)
            file.unlink()
        self._archive.close()

    def abandon(self) -> None:
        with contextlib.suppress(Exception):
            self._archive.close()

    def _make_folder(self, name: str) -> None:
        pass

    def _write_file(self, name: str, parts: Iterable[bytes]) -> None:
        with self._open(name, is_large=name == METADATA) as member:
            member.writelines(parts)

    def _place_shard(self, name: str) -> str:
        self._shards[name] = self.path.with_name(f"shard{len(self._shards)}")
        self._shards[name].touch()
        return str(self._shards[name])

    def _open(self, name: str, is_large: bool) -> IO[bytes]:
        member = zipfile.ZipInfo(name, self._started)
        member.external_attr = (stat.S_IFREG | 0o644) << 16
        return self._archive.open(member, "w", force_zip64=is_large)


class _Shard(ChunkWriter):
    def __init__(self, store: ZarrWriter, spec: ArraySpec, file: str, sharded: bool) -> None:
        self._store, self._spec, self._file, self._sharded = store, spec, file, sharded
        self._places: dict[Shape, tuple[int, int]] = {}
        self._size = 0
        self._lock = threading.Lock()

    def write(self, index: Shape, chunk: Chunk) -> None:
        stored = zarr_format.encode(chunk, self._store.profile)
        with self._lock:
            self._places[index] = self._size, len(stored)
            self._append(stored)

    def close(self, shape: Shape) -> None:
        if self._sharded:
            index = np.full((*chunk_grid(shape, self._spec.chunks), 2), zarr_format.ABSENT, "<u8")
            for position, place in self._places.items():
                index[position] = place
            self._append(zarr_format.seal(index.tobytes()))
        self._store.describe_array(self._spec._replace(shape=shape), self._sharded)

    def _append(self, data: bytes) -> None:
        with open(self._file, "ab") as file:
            file.write(data)
            if (self._size + len(data)) // WRITEBACK_BYTES > self._size // WRITEBACK_BYTES:
                start_writeback(file.fileno())
        self._size += len(data)


def _chunk_name(spec: ArraySpec) -> str:
    return f"{spec.path}/{zarr_format.chunk_key(len(spec.shape))}"
