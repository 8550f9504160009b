"""Reads HDF5 stores, decoding chunks itself so that no plugin is needed and threads can share the work."""

import contextlib
import weakref
from collections.abc import Iterable
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5g, h5l, h5o, h5r, h5s, h5t, h5z

from qcvault._base.locations import ByteSource, Location, open_bytes
from qcvault._base.seekable import SeekableBytes
from qcvault.store import schema
from qcvault.store.backends.hdf5 import filters, rescue
from qcvault.store.backends.interface import DTYPES, ArraySpec, Chunk, ChunkReader, ContainerReader
from qcvault.store.profile import Shape
from qcvault.store.recipe import PART, part_group
from qcvault.store.schema import FLAT, Attributes

_LINK = object()  # stands for a soft or an external link, which is never followed
_HAS_FILTERS = 1 << 11  # among the messages of a header
_MOST_SPARE_BYTES = 32


class Hdf5Reader(ContainerReader):
    def __init__(self, path: Location) -> None:
        super().__init__(path)
        self._content, self._has_root = open_bytes(path), True
        self._node = lru_cache(maxsize=32)(self._open_node)
        try:
            self.file = _open_file(path, self._content)
        except rescue.LIBRARY_ERRORS as error:
            self.file, self._has_root = rescue.open_damaged(self._content)
            self.damage.append(f"HDF5 cannot open it as it is: {error}")
        weakref.finalize(self, self.file.close)  # HDF5 crashes if it closes a stream after Python's exit
        if not self._has_root and not self._found_groups:
            self.close()
            raise ValueError(self.damage[0])

    def node_type(self, path: str) -> str:
        node = self._node(path)
        if node is None:
            return ""
        if isinstance(node, h5g.GroupID):
            return "group"
        return "array" if isinstance(node, h5d.DatasetID) and _is_plain_array(node) else "foreign"

    def children(self, path: str) -> list[str]:
        names: list[bytes] = []
        group = self._node(path)  # `links` does not keep it open
        group.links.iterate(names.append)
        return sorted(name.decode(errors="replace") for name in names)

    def surviving_children(self, path: str) -> list[str]:
        if "/" in path:  # only entries and parts say where they belong
            return []
        prefix = f"{path}/" if path else ""
        below = (found.removeprefix(prefix) for found in self._found_groups if found.startswith(prefix))
        return sorted({name.partition("/")[0] for name in below})

    def attributes(self, path: str) -> Attributes:
        return _attributes(self._node(path))

    def array(self, path: str) -> ChunkReader:
        if isinstance(self.path, Path):
            return _Hdf5ChunkReader(self._node(path), path)
        return _RemoteHdf5Chunks(self._node(path), path, self._content)

    def identity(self) -> tuple[object, object]:
        if not self._has_root:
            return schema.FORMAT, schema.FORMAT_VERSION
        return _plain(self.file.attrs.get("format")), _plain(self.file.attrs.get("format_version"))

    def is_sound_table(self, path: str) -> bool:
        """A table without filters lies in its header, whose checksum HDF5 checks as it loads it.

        Other programs keep such values elsewhere, but they also leave spare room in a header.
        """
        parent, _, name = path.encode(errors="replace").rpartition(b"/")
        group = self._node(parent.decode())
        if group.links.get_info(name).type != h5l.TYPE_HARD:
            return False
        about = h5o.get_info(group, name)
        is_plain = about.type == h5o.TYPE_DATASET and not about.hdr.mesg.present & _HAS_FILTERS
        return bool(is_plain and about.hdr.space.free <= _MOST_SPARE_BYTES)

    def close(self) -> None:
        self._node.cache_clear()
        self.file.close()

    def _open_node(self, path: str) -> Any:
        """None if nothing is there."""
        try:
            return self._follow_link(path)
        except rescue.LIBRARY_ERRORS:
            if not path or path.count("/") > 1 or path not in self._found_groups:
                raise
            return h5r.dereference(self._found_groups[path], self.file.id)

    def _follow_link(self, path: str) -> Any:
        if not path:
            if not self._has_root:
                raise ValueError("the header of the root group is unreadable")
            return h5o.open(self.file.id, b"/")
        parent, _, name = path.encode(errors="replace").rpartition(b"/")
        group = self._node(parent.decode())
        if name in (b"", b".") or not isinstance(group, h5g.GroupID) or not group.links.exists(name):
            return None
        return h5o.open(group, name) if group.links.get_info(name).type == h5l.TYPE_HARD else _LINK

    @cached_property
    def _found_groups(self) -> dict[str, Any]:
        """References to the groups that say where they belong. Finding them reads the whole file."""
        found = {}
        for group, reference in rescue.find_groups(self.file, self._content):
            try:
                found[_stated_path(group)] = reference
            except rescue.LIBRARY_ERRORS:
                continue
        return found


def _open_file(path: Location, content: ByteSource) -> Any:
    """Raises if the root's header is damaged, which HDF5 notices only when it is used."""
    if isinstance(path, Path):
        try:
            file = h5py.File(path, "r", rdcc_nbytes=0)
        except OSError:  # many cluster file systems refuse locks, and a finished store never changes
            file = h5py.File(path, "r", rdcc_nbytes=0, locking=False)
    else:
        file = h5py.File(SeekableBytes(str(path), content.size, content.read), "r", rdcc_nbytes=0)
    with contextlib.ExitStack() as on_failure:
        on_failure.callback(file.close)
        h5o.open(file.id, b"/")
        on_failure.pop_all()
    return file


def _stated_path(group: Any) -> str:
    """That of an entry or of a part of the recipes. Raises KeyError for any other group."""
    attributes = _attributes(group)
    if "kind" in attributes and "format" not in attributes:
        return schema.entry_group(str(attributes["source"]))
    if group.links.exists(b"manifest"):
        return part_group(0)
    return part_group(int(str(attributes[PART])))


def _is_plain_array(dataset: Any) -> bool:
    try:
        return bool(dataset.rank > 0 and dataset.dtype in DTYPES)
    except TypeError:  # NumPy has no such type
        return False


class _Hdf5ChunkReader(ChunkReader):
    def __init__(self, dataset: Any, path: str) -> None:
        attributes: dict[str, Any] = _attributes(dataset)
        dimensions = tuple(attributes.pop("dimension_names", FLAT))
        options, shape = dataset.get_create_plist(), dataset.shape
        self._dataset, self._is_chunked = dataset, options.get_layout() == h5d.CHUNKED
        chunks = options.get_chunk() if self._is_chunked else tuple(max(1, length) for length in shape)
        self.spec = ArraySpec(path, shape, dataset.dtype, chunks, dimensions, attributes)
        steps = [options.get_filter(i)[:2] for i in range(options.get_nfilters())] if self._is_chunked else []
        self._pipeline = tuple(number for number, _ in steps)
        self._zeros_are_valid = steps == [(filters.FLETCHER32, h5z.FLAG_MANDATORY)]

    def read(self, index: Shape) -> Chunk:
        origin = self._origin(index)
        if self._is_chunked:
            mask, stored = self._stored(origin)
            if filters.can_decode(self._pipeline, mask):
                chunk = np.empty(self.spec.chunks, self.spec.dtype)
                filters.decode(stored, self._pipeline, mask, chunk, self._zeros_are_valid)
                return chunk
        elif self.spec.chunks == self.spec.shape:  # a compact table
            chunk = np.empty(self.spec.shape, self.spec.dtype)
            self._dataset.read(h5s.ALL, h5s.ALL, chunk)
            return chunk
        # Another tool has filtered the array anew.
        whole: Chunk = h5py.Dataset(self._dataset)[
            tuple(map(slice, origin, np.add(origin, self.spec.chunks)))
        ]
        return whole

    def expect(self, indices: Iterable[Shape]) -> None:
        """A local file gains nothing from knowing."""

    def stored_bytes(self) -> int:
        return int(self._dataset.get_storage_size())

    def _origin(self, index: Shape) -> Shape:
        return tuple(i * edge for i, edge in zip(index, self.spec.chunks, strict=True))

    def _stored(self, origin: Shape) -> tuple[int, bytes]:
        try:
            mask, stored = self._dataset.read_direct_chunk(origin)
        except (RuntimeError, OSError) as error:
            raise ValueError(f"it is missing or unreadable: {error}") from None
        return mask, stored


class _RemoteHdf5Chunks(_Hdf5ChunkReader):
    """Asks the library only where a chunk lies, since h5py holds one lock for as long as it reads."""

    def __init__(self, dataset: Any, path: str, content: ByteSource) -> None:
        super().__init__(dataset, path)
        self._content, self._place = content, cache(dataset.get_chunk_info_by_coord)

    def expect(self, indices: Iterable[Shape]) -> None:
        if self._is_chunked:
            places = [self._place(self._origin(index)) for index in indices]
            self._content.expect((place.byte_offset, place.size) for place in places if place.size)

    def _stored(self, origin: Shape) -> tuple[int, bytes]:
        place = self._place(origin)
        if not place.size:
            raise ValueError("it is missing")
        return place.filter_mask, self._content.read(place.byte_offset, place.size)


def _attributes(node: Any) -> Attributes:
    names: list[bytes] = []
    h5a.iterate(node, names.append)
    return {name.decode(errors="replace"): _attribute(node, name) for name in names}


def _attribute(node: Any, name: bytes) -> Any:
    """Numbers and text of fixed length take a third of the time without h5py's conversions."""
    attribute = h5a.open(node, name)
    kind, shape = attribute.get_type(), attribute.shape
    if isinstance(kind, h5t.TypeStringID) and not kind.is_variable_str() and shape is not None:
        text = np.empty(shape, f"S{kind.get_size()}")
        attribute.read(text, kind)
        return _plain(text.tolist())
    if isinstance(kind, h5t.TypeIntegerID | h5t.TypeFloatID) and shape is not None:
        numbers = np.empty(shape, kind.dtype)
        attribute.read(numbers)
        return _plain(numbers)
    return _plain(h5py.AttributeManager(h5py.HLObject(node))[name])


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return (
        value if isinstance(value, str | int | float) else str(value)
    )  # a user's, of a type that JSON lacks
