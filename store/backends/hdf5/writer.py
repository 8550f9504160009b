"""Writes HDF5: chooses each array's layout and encodes its chunks. hdf5_file does the rest."""

import threading
from pathlib import Path

from qcvault.store.backends.hdf5 import filters as hdf5_filters
from qcvault.store.backends.hdf5.file import Description, Hdf5File
from qcvault.store.backends.interface import ArraySpec, Chunk, ChunkWriter, ContainerWriter
from qcvault.store.profile import Profile, Shape
from qcvault.store.schema import FLAT, Attributes

# Up to these sizes a table costs less inside its checksummed object header than as a filtered chunk.
_COMPACT_BYTES = {"none": 4096, "deflate": 1024, "dense": 96}


class Hdf5Writer(ContainerWriter):
    def __init__(self, path: Path, profile: Profile) -> None:
        super().__init__(path, profile)
        self._file = Hdf5File(str(path), profile.codec, profile.level)
        self._compact_bytes = _COMPACT_BYTES[profile.codec]

    def add_group(self, path: str, attributes: Attributes) -> None:
        self._file.add_group(path, tuple(attributes.items()))

    def add_array(self, spec: ArraySpec, growing: bool = False) -> ChunkWriter:
        self._file.open_dataset(spec.path, _describe(spec, spec.chunks), growing)
        return _Hdf5Chunks(self._file, spec, self.profile)

    def add_small_array(self, spec: ArraySpec, data: Chunk, is_table: bool) -> None:
        if data.nbytes <= self._compact_bytes * is_table:
            chunks, stored, mask = Shape(), data.tobytes(), 0
        else:
            chunks, (stored, mask) = spec.chunks, hdf5_filters.encode(data, self.profile)
        self._file.add_dataset(spec.path, _describe(spec, chunks), stored, mask)

    def close(self) -> None:
        self._file.close()

    def abandon(self) -> None:
        self._file.abandon()


class _Hdf5Chunks(ChunkWriter):
    def __init__(self, file: "Hdf5File", spec: ArraySpec, profile: Profile) -> None:
        self._file, self._spec, self._shape, self._profile = file, spec, spec.shape, profile
        self._lock = threading.Lock()

    def write(self, index: Shape, chunk: Chunk) -> None:
        stored, mask = hdf5_filters.encode(chunk, self._profile)
        origin = tuple(i * edge for i, edge in zip(index, self._spec.chunks, strict=True))
        with self._lock:
            if origin[0] >= self._shape[0]:
                self._shape = (origin[0] + 1, *self._shape[1:])
                self._file.resize(self._spec.path, self._shape)
            self._file.write_chunk(self._spec.path, origin, stored, mask)

    def close(self, shape: Shape) -> None:
        if shape != self._shape:
            self._file.resize(self._spec.path, shape)
        self._file.close_dataset(self._spec.path)


def _describe(spec: ArraySpec, chunks: Shape) -> "Description":
    # On many small flat records, attributes would outweigh the data.
    axes = () if spec.dimensions == FLAT else (("dimension_names", spec.dimensions),)
    return spec.dtype.str, spec.shape, chunks, (*axes, *spec.attributes.items())
