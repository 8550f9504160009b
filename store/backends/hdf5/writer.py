"""Writes HDF5 stores.

A header that outgrows its room continues in fragments, each with a checksum and a write of its own. So whole
arrays wait until their group can be made with room for them all. They cannot be made at once and linked
later, because the library deletes a nameless object whose header has left its cache.
"""

import contextlib
import math
import shutil
import threading
from dataclasses import dataclass, field
from pathlib import Path

import h5py

from qcvault.store.backends.hdf5 import direct, filters, options
from qcvault.store.backends.hdf5.calls import Form, Node, PublicCalls
from qcvault.store.backends.hdf5.output import Output
from qcvault.store.backends.hdf5.reader import Hdf5Reader
from qcvault.store.backends.hdf5.types import AttributeItem, encode_attributes, header_bytes, type_of
from qcvault.store.backends.interface import (
    ArraySpec,
    Chunk,
    ChunkWriter,
    ContainerReader,
    ContainerWriter,
    EncodedChunk,
    is_entry_member,
)
from qcvault.store.profile import Profile, Shape
from qcvault.store.schema import FLAT, MANIFEST, PATHS, Attributes, join

# Up to these sizes a table costs less inside its checksummed object header than as a filtered chunk.
_COMPACT_BYTES = {"none": 4096, "deflate": 1024, "dense": 96}
_MOST_WAITING_BYTES = 8 << 20
_HEADER_BYTES = 500  # what a waiting array counts for besides its values


@dataclass(slots=True)
class _Waiting:
    """What is yet to be made in a group."""

    attributes: Attributes = field(default_factory=dict)
    groups: dict[str, "_Waiting"] = field(default_factory=dict)
    arrays: dict[str, tuple[ArraySpec, EncodedChunk]] = field(default_factory=dict)


class Hdf5Writer(ContainerWriter):
    def __init__(self, path: Path, profile: Profile, base: Path | None = None) -> None:
        super().__init__(path, profile, base)
        if base:
            shutil.copyfile(base, path)
        self._calls, self._has_base = direct.best_calls(), base is not None
        self._output = Output(str(path), exists=self._has_base)
        self._file = options.open_for_writing(self._calls, self._output, exists=self._has_base)
        for renewed in (MANIFEST, PATHS):
            if renewed in self._file:
                del self._file[renewed]
        self._made_groups = {""}
        self._expected: dict[str, list[str]] = {}
        self._waiting, self._waiting_bytes = _Waiting(), 0

    def add_group(self, path: str, attributes: Attributes) -> None:
        self._waiting_in(path).attributes.update(attributes)

    def expect_members(self, group: str, names: list[str]) -> None:
        self._expected[group] = names

    def end_group(self, path: str) -> None:
        waiting = self._waiting_in(path)
        parent, _, name = path.rpartition("/")
        above = self._open_group(parent)
        self._calls.close(self._make(above, path, waiting, with_subgroups=True))
        self._calls.close(above)
        self._waiting_in(parent).groups.pop(name, None)
        self._output.check()

    def add_array(self, spec: ArraySpec, growing: bool = False) -> ChunkWriter:
        parent, _, name = spec.path.rpartition("/")
        self._waiting_in(parent)
        group = self._open_group(parent)
        dataset = self._calls.create_dataset(group, name, self._form(spec, spec.chunks), growing)
        self._calls.close(group)
        return _Hdf5ChunkWriter(self._calls, self._output, dataset, spec, self.profile)

    def encode_whole(self, data: Chunk, is_table: bool) -> EncodedChunk:
        if data.nbytes <= (_COMPACT_BYTES[self.profile.codec] if is_table else 0):
            return EncodedChunk(data.tobytes(), in_header=True)
        return EncodedChunk(*filters.encode(data, self.profile))

    def add_whole_array(self, spec: ArraySpec, chunk: EncodedChunk) -> None:
        group, _, name = spec.path.rpartition("/")
        self._waiting_in(group).arrays[name] = spec, chunk
        self._waiting_bytes += _HEADER_BYTES + len(chunk.stored)
        if self._waiting_bytes > _MOST_WAITING_BYTES:
            self.end_group(group)  # the others may still get members, and opening them again is slow

    def link_members(self, path: str, original: str) -> None:
        self.end_group(original)
        members = self._file[original or "/"]
        names = list(filter(is_entry_member, members))
        self.expect_members(path, names)
        self.end_group(path)
        for name in names:
            if isinstance(members.get(name, getlink=True), h5py.HardLink):
                self._file[join(path, name)] = members[name]

    def carry(self, reader: ContainerReader, path: str) -> bool:
        if not isinstance(reader, Hdf5Reader):
            return False
        self.end_group(path.rpartition("/")[0])
        link = reader.file.get(path, getlink=True)
        if isinstance(link, h5py.HardLink):
            reader.file.copy(path, self._file, path)
        elif link is not None:
            self._file[path] = link
        return link is not None

    def close(self) -> None:
        self.end_group("")
        self._release()

    def abandon(self) -> None:
        with contextlib.suppress(Exception):
            self._release()

    def _release(self) -> None:
        self._file.close()  # and whatever is open in it
        self._output.close()

    def _waiting_in(self, path: str) -> _Waiting:
        waiting = self._waiting
        for name in path.split("/") if path else ():
            if name not in waiting.groups:
                waiting.groups[name] = _Waiting()
            waiting = waiting.groups[name]
        return waiting

    def _open_group(self, path: str) -> Node:
        """Makes the group first if need be, and those above it, but none beside or below it."""
        if path and path in self._made_groups:
            return self._calls.open_group(self._file.id, path)
        above = self._open_group(path.rpartition("/")[0]) if path else None
        group = self._make(above, path, self._waiting_in(path), with_subgroups=False)
        if path:
            self._calls.close(above)
        return group

    def _make(self, parent: Node, path: str, waiting: _Waiting, with_subgroups: bool) -> Node:
        """Makes what waits in a group, and returns the open group."""
        attributes = encode_attributes(list(waiting.attributes.items()))
        if path in self._made_groups or (self._has_base and path in self._file):
            group = self._calls.open_group(self._file.id, path or "/")
            for name in waiting.attributes:
                self._file[path or "/"].attrs.pop(name, None)
        else:
            group = self._create_group(parent, path, waiting, header_bytes(attributes))
        self._made_groups.add(path)
        self._calls.add_attributes(group, attributes)
        for name, (spec, chunk) in waiting.arrays.items():
            form = self._form(spec, () if chunk.in_header else spec.chunks)
            self._calls.add_dataset(group, name, form, chunk.stored, chunk.skipped_filters)
            self._waiting_bytes -= _HEADER_BYTES + len(chunk.stored)
        waiting.attributes.clear()
        waiting.arrays.clear()
        if with_subgroups:
            for name, below in waiting.groups.items():
                self._calls.close(self._make(group, join(path, name), below, with_subgroups))
            waiting.groups.clear()
        return group

    def _create_group(self, parent: Node, path: str, waiting: _Waiting, attribute_bytes: int) -> Node:
        """HDF5 makes room by a count of links and a length of their names, so those cover the attributes."""
        names = self._expected.pop(path, None) or [*waiting.groups, *waiting.arrays]
        is_large = len(names) > options.MOST_COMPACT_LINKS  # turning a full header into an index is slow
        links, size = (1, 0) if is_large else (max(1, len(names)), sum(map(len, names)))
        size += attribute_bytes
        group_options = options.group_options(self._calls, is_large)
        name = path.rpartition("/")[2]
        return self._calls.create_group(parent, name, group_options, links, min(math.ceil(size / links), 255))

    def _form(self, spec: ArraySpec, chunks: Shape) -> Form:
        dtype, codec = spec.dtype.str, self.profile.codec
        if chunks:  # only the dense filter needs to be told their shape
            told = chunks if codec == "dense" else ()
            dataset_options = options.filtered_options(self._calls, dtype, codec, self.profile.level, told)
        else:
            dataset_options = options.compact_options(self._calls)
        attributes: list[AttributeItem] = list(spec.attributes.items())
        if spec.dimensions != FLAT:  # on many small flat records, the attribute would outweigh the data
            attributes.append(("dimension_names", spec.dimensions))
        return Form(type_of(dtype), spec.shape, chunks, dataset_options, encode_attributes(attributes))


class _Hdf5ChunkWriter(ChunkWriter):
    def __init__(
        self, calls: PublicCalls, output: Output, dataset: Node, spec: ArraySpec, profile: Profile
    ) -> None:
        self._calls, self._output, self._dataset = calls, output, dataset
        self._chunks, self._shape, self._profile = spec.chunks, spec.shape, profile
        self._lock = threading.Lock()

    def write(self, index: Shape, chunk: Chunk) -> None:
        stored, mask = filters.encode(chunk, self._profile)
        origin = tuple(i * edge for i, edge in zip(index, self._chunks, strict=True))
        with self._lock:
            if origin[0] >= self._shape[0]:
                self._shape = (origin[0] + 1, *self._shape[1:])
                self._calls.resize(self._dataset, self._shape)
            self._calls.write_chunk(self._dataset, origin, stored, mask)
        self._output.check()

    def close(self, shape: Shape) -> None:
        if shape != self._shape:
            self._calls.resize(self._dataset, shape)
        self._calls.close(self._dataset)
