"""Builds a store in any container: groups, tables, and arrays whose values come later."""

import contextlib
import math
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from qcvault._base.errors import QcvaultError
from qcvault._base.locations import Location, RemotePath
from qcvault._base.remote.upload import clear_unfinished
from qcvault._base.staging import check_replaceable
from qcvault._base.workers import Workers
from qcvault.store import schema
from qcvault.store.backends.interface import ArraySpec, Chunk, ChunkWriter, EncodedChunk
from qcvault.store.backends.registry import IDENTIFYING_FILES, container_for, create_container, is_zarr_folder
from qcvault.store.chunks.assembly import ArrayAssembler, Workspace
from qcvault.store.chunks.slices import Region
from qcvault.store.profile import Profile, Shape
from qcvault.store.reader import StoreReader
from qcvault.store.recipe import Manifest
from qcvault.store.schema import Attributes

_INLINE_BYTES = {"none": 1 << 16, "deflate": 1 << 16, "dense": 1 << 12}  # quicker to encode than to hand over
_MOST_QUEUED_BYTES = 48 << 20  # of chunks that wait for the encoders, or are being encoded
_LONGEST_TEXT_ATTRIBUTE = 4096


def check_output(path: Location, force: bool) -> None:
    """Fail before any work if the store could not take this name."""
    container_for(path)
    if isinstance(path, RemotePath):
        clear_unfinished(path, IDENTIFYING_FILES)
    check_replaceable(path, force)
    if path.is_dir() and not is_zarr_folder(path) and any(path.iterdir()):
        raise QcvaultError(f"{path}: this is a folder and not a store, so even --force does not replace it")


class EncodedTable(NamedTuple):
    spec: ArraySpec
    chunk: EncodedChunk


class StoreWriter:
    """Writes the store `path` inside a staging folder. Use it as a context manager, and call finish()."""

    def __init__(
        self, path: Path, profile: Profile, jobs: int | None, version: str, base: Path | None = None
    ) -> None:
        """The store begins as a copy of `base`, whose chunks are not decoded, less its manifest."""
        self.profile = profile
        self._encoders = Workers(jobs)
        self._container = create_container(path, profile, base)
        self._chunk_shape = lru_cache(maxsize=4096)(profile.chunk_shape)
        self._workspace = Workspace(path.parent)
        self._lock, self._owner = threading.Lock(), threading.get_ident()
        self._writes: deque[tuple[Future[None], ChunkWriter, int]] = deque()
        self._queued_bytes = 0
        self._open: dict[ChunkWriter, ArrayAssembler] = {}
        self._endings: deque[tuple[str, Callable[[], None]]] = deque()
        self._inline_bytes = _INLINE_BYTES[profile.codec]
        self._finished = False
        self.grid_bytes = 0
        root: Attributes = {"format": schema.FORMAT, "format_version": schema.FORMAT_VERSION}
        if not base or profile.codec == "dense":  # of a mixed store, it matters whether it needs our codec
            root["profile"] = profile.name
        self.add_group("", root | {"writer": f"qcvault {version}"})

    def __enter__(self) -> "StoreWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self._encoders.stop()
        with contextlib.suppress(OSError):
            self._workspace.close()
        if not self._finished:
            self._container.abandon()

    def is_quick(self, size: int) -> bool:
        """Whether a source of this size takes less time to store than to hand to another thread."""
        return size < 4 * self._inline_bytes

    def add_group(self, path: str, attributes: Attributes) -> None:
        self._container.add_group(path, storable(attributes))

    def expect_members(self, group: str, names: list[str]) -> None:
        """A hint that, if the group comes to exist, it gets about these members."""
        self._container.expect_members(group, names)

    def end_group(self, path: str) -> None:
        """Nothing more is added at or below it. It is written out once its arrays are encoded."""
        if path:
            self._endings.append((path, partial(self._container.end_group, path)))
            self.close_arrays(wait=False)

    def add_copy(self, path: str, original: str, attributes: Attributes) -> None:
        """An entry with the arrays of the ended entry `original`."""
        self.add_group(path, attributes | {schema.SAME_AS: original})
        self._endings.append((original, partial(self._container.link_members, path, original)))
        self.close_arrays(wait=False)

    def carry(self, reader: StoreReader, path: str) -> bool:
        """Copy what another program has added to a store. False if this container cannot take it."""
        return self._container.carry(reader.container, path)

    def spec(
        self,
        path: str,
        shape: Shape,
        dtype: DTypeLike,
        attributes: Attributes | None = None,
        most_chunk_bytes: int = 0,
    ) -> ArraySpec:
        """How the array is to be stored, by the schema and the profile."""
        field, dtype, attributes, frames = schema.field_of(path), np.dtype(dtype), attributes or {}, 1
        assert len(shape) == len(field.dimensions) and field.dtype in ("", dtype), path
        if field.chunking == "grid" and isinstance(fields := attributes.get(schema.FIELDS_PER_FRAME), int):
            frames = shape[0] // fields
        is_z_slowest = attributes.get(schema.SLOWEST_AXIS) == "z"
        chunks = self._chunk_shape(
            field.chunking, shape, dtype.itemsize, most_chunk_bytes, frames, is_z_slowest
        )
        described: Attributes = {"units": field.units} if field.units else {}
        if attributes:
            described |= storable(attributes)
        return ArraySpec(path, shape, dtype, chunks, schema.dimensions_of(path, attributes), described)

    def add_table(self, path: str, values: ArrayLike, attributes: Attributes | None = None) -> None:
        """Store an array that is in memory."""
        data = np.ascontiguousarray(values, schema.field_of(path).dtype or None)
        spec = self.spec(path, data.shape, data.dtype, attributes)
        if (spec.chunks == spec.shape and data.nbytes < self._inline_bytes) or not data.size:
            self.add_encoded(self.encode_table(spec, data))
        else:
            self.add_array(spec).put([Region((0,) * data.ndim, (1,) * data.ndim, data)])

    def add_bytes(self, path: str, content: bytes) -> None:
        self.add_table(path, np.frombuffer(content, np.uint8))

    def encode_table(self, spec: ArraySpec, values: Chunk) -> EncodedTable:
        """All the values of an array of one chunk, for add_encoded. Threads may call it at once."""
        data = values.reshape(spec.shape).astype(spec.dtype, copy=False)
        return EncodedTable(
            spec, self._container.encode_whole(data, schema.field_of(spec.path).chunking == "table")
        )

    def add_encoded(self, table: EncodedTable) -> None:
        self._count(table.spec)
        self._container.add_whole_array(*table)

    def add_array(self, spec: ArraySpec, given: int | None = None) -> ArrayAssembler:
        """Declare an array whose elements, or `given` of them, come later."""
        writer: ChunkWriter
        if spec.chunks == spec.shape or 0 in spec.shape:
            writer = _OnlyChunk(self, spec)
        else:
            self._count(spec)
            writer = self._container.add_array(spec)
        given = math.prod(spec.shape) if given is None else given
        self._open[writer] = ArrayAssembler(spec, given, self._workspace, partial(self.write_chunk, writer))
        return self._open[writer]

    def add_growing(self, spec: ArraySpec) -> ChunkWriter:
        """Declare an array that gets its length when it is closed, for write_chunk."""
        return self._container.add_array(spec, growing=True)

    def write_chunk(self, writer: ChunkWriter, index: Shape, chunk: Chunk) -> None:
        """Encode and store it, now or on another thread. Threads may call it at once."""
        # The stock filters are quicker than a hand-over, unless the caller is the one thread that feeds all.
        is_quick = self.profile.codec != "dense" and threading.get_ident() != self._owner
        if is_quick or chunk.nbytes < self._inline_bytes or self._encoders.jobs == 1:
            return writer.write(index, chunk)
        write = self._encoders.submit(partial(writer.write, index, chunk))
        with self._lock:
            self._writes.append((write, writer, chunk.nbytes))
            self._queued_bytes += chunk.nbytes
        self._collect(wait=False)

    def close_arrays(self, wait: bool = True) -> None:
        """End the declared arrays that are whole. Unless waiting, those still being encoded stay open."""
        whole = [writer for writer, assembler in self._open.items() if assembler.is_whole]
        self._collect(wait)
        with self._lock:
            busy = {writer for _, writer, _ in self._writes}
        for writer in whole:
            if writer not in busy:
                writer.close(self._open.pop(writer).spec.shape)
        while self._endings and not self._has_open_array(self._endings[0][0]):
            self._endings.popleft()[1]()

    def add_manifest(self, manifest: Manifest) -> None:
        """It comes last, where losing the store's tail takes only what has a spare copy."""
        self.close_arrays()
        self._container.end_group("")
        self.add_bytes(schema.MANIFEST, manifest.to_json())

    def finish(self) -> None:
        self.close_arrays()
        if self._open:
            unfilled = next(iter(self._open.values())).spec.path
            raise QcvaultError(f"internal error: {unfilled} did not get all its values")
        self._container.close()
        self._finished = True

    def _count(self, spec: ArraySpec) -> None:
        if spec.path.endswith(schema.GRID_VALUES):
            self.grid_bytes += 8 * math.prod(spec.shape)

    def _has_open_array(self, group: str) -> bool:
        prefix = f"{group}/" if group else ""
        return any(assembler.spec.path.startswith(prefix) for assembler in self._open.values())

    def _collect(self, wait: bool) -> None:
        """Raise what the encoders raised, and wait for them if they are too far behind."""
        with self._lock:
            while self._writes and (
                wait or self._queued_bytes > _MOST_QUEUED_BYTES or self._writes[0][0].done()
            ):
                self._writes[0][0].result()
                self._queued_bytes -= self._writes.popleft()[2]


class _OnlyChunk(ChunkWriter):
    """Keeps the one chunk of an array until the array is closed, so that both are made in one step."""

    def __init__(self, store: StoreWriter, spec: ArraySpec) -> None:
        self._store, self._spec = store, spec
        self._table: EncodedTable | None = None

    def write(self, index: Shape, chunk: Chunk) -> None:
        self._table = self._store.encode_table(self._spec, chunk)

    def close(self, shape: Shape) -> None:
        self._store.add_encoded(self._table or self._store.encode_table(self._spec, np.empty(0)))


def storable(attributes: Attributes) -> Attributes:
    """Attributes are a convenience, so what both containers cannot hold alike is cut; recipes keep it all."""
    storable: Attributes = {}
    for name, value in attributes.items():
        if isinstance(value, str):
            value = (
                value[:_LONGEST_TEXT_ATTRIBUTE].replace("\0", " ").encode(errors="backslashreplace").decode()
            )
        if not isinstance(value, float) or math.isfinite(value):
            storable[name] = value
    return storable
