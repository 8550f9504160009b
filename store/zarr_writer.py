"""Writes Zarr v3, as a folder or a zip file."""

import json
import os
import shutil
import threading
from collections import Counter
from pathlib import Path

import numpy as np

from qcvault.store import zarr_format
from qcvault.store.backend import ArraySpec, Chunk, ChunkWriter, ContainerWriter
from qcvault.store.profile import Profile, Shape
from qcvault.store.schema import Attributes, join
from qcvault.store.slices import chunk_grid
from qcvault.store.staging import WRITEBACK_BYTES, start_writeback
from qcvault.store.zarr_format import METADATA, Document


class ZarrWriter(ContainerWriter):
    def __init__(self, path: Path, profile: Profile, delegate: bool = False) -> None:
        super().__init__(path, profile, delegate)
        path.mkdir()
        self._groups: dict[str, Attributes] = {"": {}}
        self._children: Counter[str] = Counter()
        self._documents: dict[str, str] = {}

    def add_group(self, path: str, attributes: Attributes) -> None:
        if path not in self._groups:
            self._add_node(path)
        self._groups.setdefault(path, {}).update(attributes)

    def add_array(self, spec: ArraySpec, growing: bool = False) -> ChunkWriter:
        self._add_node(spec.path)
        return _Shard(self, spec, growing or max(chunk_grid(spec.shape, spec.chunks)) > 1)

    def write_document(self, path: str, document: Document) -> None:
        text = self._documents[path] = json.dumps(document, separators=(",", ":"), allow_nan=False)
        with open(f"{self.path}/{join(path, METADATA)}", "xb") as file:
            file.write(text.encode())

    def close(self) -> None:
        root = zarr_format.group_document("", self._groups.pop(""), self._children[""])
        for path, attributes in self._groups.items():
            self.write_document(path, zarr_format.group_document(path, attributes, self._children[path]))
        # zarr-python nests the consolidated nodes correctly only if siblings are adjacent.
        order = sorted(self._documents, key=lambda path: (path.count("/"), path.split("/")))
        with open(self.path / METADATA, "x", encoding="ascii") as file:
            file.write(json.dumps(root, allow_nan=False)[:-1])
            file.write(
                ', "consolidated_metadata": {"kind": "inline", "must_understand": false, "metadata": {'
            )
            file.writelines(
                f"{',' if i else ''}\n{json.dumps(path)}:{self._documents[path]}"
                for i, path in enumerate(order)
            )
            file.write("}}}\n")

    def abandon(self) -> None:
        """No file stays open between writes."""

    def _add_node(self, path: str) -> None:
        parent = path.rpartition("/")[0]
        self.add_group(parent, {})
        self._children[parent] += 1
        os.mkdir(f"{self.path}/{path}")


class ZipWriter(ZarrWriter):
    """Shards grow side by side, which a zip file cannot do, so the folder is built first."""

    def __init__(self, path: Path, profile: Profile, delegate: bool = False) -> None:
        super().__init__(path.with_name("unzipped"), profile, delegate)
        self._zip_path = path

    def close(self) -> None:
        import zipfile

        super().close()
        with zipfile.ZipFile(self._zip_path, "x", strict_timestamps=False) as archive:
            for folder, _, names in os.walk(self.path):
                for file in (Path(folder, name) for name in sorted(names)):
                    member = zipfile.ZipInfo.from_file(
                        file, file.relative_to(self.path), strict_timestamps=False
                    )
                    with file.open("rb") as source, archive.open(member, "w") as target:
                        shutil.copyfileobj(source, target, 1 << 20)
                    file.unlink()


class _Shard(ChunkWriter):
    def __init__(self, store: ZarrWriter, spec: ArraySpec, sharded: bool) -> None:
        self._store, self._spec, self._sharded = store, spec, sharded
        self._file = f"{store.path}/{spec.path}/{zarr_format.chunk_key(len(spec.shape))}"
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
        spec = self._spec._replace(shape=shape)
        self._store.write_document(
            spec.path, zarr_format.array_document(spec, self._store.profile, self._sharded)
        )

    def _append(self, data: bytes) -> None:
        with open(self._file, "ab") as file:
            file.write(data)
            if (self._size + len(data)) // WRITEBACK_BYTES > self._size // WRITEBACK_BYTES:
                start_writeback(file.fileno())
        self._size += len(data)
