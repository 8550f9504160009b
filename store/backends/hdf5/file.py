"""The library's part in writing HDF5: making groups and datasets, and handing it their encoded chunks."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from h5py import h5p
from h5py._objects import phil  # h5py's lock around the library

from qcvault import _native
from qcvault.store.backends.hdf5.options import (
    MOST_COMPACT_LINKS,
    compact_options,
    create_file,
    filtered_options,
    group_options,
)
from qcvault.store.backends.hdf5.output import Output
from qcvault.store.backends.hdf5.types import AttributeItem, encode_attributes, header_bytes, type_of
from qcvault.store.profile import Shape
from qcvault.store.schema import join

# A dataset's dtype, shape, chunks and attributes.
Description = tuple[str, Shape, Shape, Sequence[AttributeItem]]

_WAITING_BYTES = 1 << 18  # of small datasets, until the next entry begins
_MOST_WAITING_BYTES = 8 << 20
_HEADER_BYTES = 500  # what a dataset counts for besides its values

_library = _native.Hdf5(h5p.__file__)


@dataclass(slots=True)
class _Additions:
    """What is yet to be made in a group."""

    attributes: list[AttributeItem] = field(default_factory=list)
    groups: dict[str, "_Additions"] = field(default_factory=dict)
    datasets: list[tuple[str, Description, bytes, int]] = field(default_factory=list)


class Hdf5File:
    """Its methods return nothing, so that a Scribe can run them.

    A header that outgrows its room continues in fragments, each with a checksum and a write of its own. So
    small datasets wait until their group can be made with room for them all. Making them at once and linking
    them later is no way out: the library deletes a nameless object whose header has left its cache.
    """

    def __init__(self, path: str, codec: str, level: int, is_expendable: bool = False) -> None:
        """A process that `is_expendable` ends after a failure, so the library may write by itself."""
        self._codec, self._level = codec, level
        self._output = None if is_expendable else Output(path)
        self._file = create_file(self._output or path)
        self._groups = {""}
        self._additions, self._waiting = {"": _Additions()}, 0
        self._datasets: dict[str, int] = {}

    def add_group(self, path: str, attributes: Sequence[AttributeItem]) -> None:
        if self._waiting > _WAITING_BYTES and path.rpartition("/")[0] == "entries":
            self._make_additions()
        self._additions_to(path).attributes += attributes

    def add_dataset(self, path: str, description: Description, stored: bytes, mask: int) -> None:
        """`stored` is the only chunk or, with no chunks, the values that go in the dataset's header."""
        group, _, name = path.rpartition("/")
        self._additions_to(group).datasets.append((name, description, stored, mask))
        self._waiting += _HEADER_BYTES + len(stored)
        if self._waiting > _MOST_WAITING_BYTES:
            self._make_additions()

    def open_dataset(self, path: str, description: Description, growing: bool) -> None:
        if (group := path.rpartition("/")[0]) not in self._groups:
            self._additions_to(group)
            self._make_additions()
        with phil:
            self._datasets[path] = _library.create_dataset(
                self._file.id.id, path, self._form(description), growing
            )

    def resize(self, path: str, shape: Shape) -> None:
        with phil:
            _library.resize(self._datasets[path], shape)

    def write_chunk(self, path: str, origin: Shape, stored: bytes, mask: int) -> None:
        with phil:
            _library.write_chunk(self._datasets[path], origin, stored, mask)
        self._check_output()

    def close_dataset(self, path: str) -> None:
        with phil:
            _library.close(self._datasets.pop(path))

    def close(self) -> None:
        self._make_additions()
        self._release()

    def abandon(self) -> None:
        with contextlib.suppress(Exception):
            self._release()

    def _additions_to(self, path: str) -> _Additions:
        additions = self._additions.get(path)
        if additions is None:
            parent, _, name = path.rpartition("/")
            additions = self._additions[path] = self._additions_to(parent).groups[name] = _Additions()
        return additions

    def _make_additions(self) -> None:
        root, self._additions, self._waiting = self._additions[""], {"": _Additions()}, 0
        with phil:
            self._complete_group(self._file.id.id, "", "/", root)
        self._check_output()

    def _complete_group(self, parent: int, path: str, name: str, added: _Additions) -> None:
        attributes = encode_attributes(added.attributes)
        if path in self._groups:
            group = _library.open_group(parent, name)
        else:
            group = _create_group(parent, name, added, header_bytes(attributes))
            self._groups.add(path)
        _library.add_attributes(group, attributes)
        for member, description, stored, mask in added.datasets:
            _library.add_dataset(group, member, self._form(description), stored, mask)
        for member, below in added.groups.items():
            self._complete_group(group, join(path, member), member, below)
        _library.close(group)

    def _form(self, description: Description) -> "_native._Form":
        dtype, shape, chunks, attributes = description
        if chunks:  # only the dense filter needs to be told their shape
            options = filtered_options(
                dtype, self._codec, self._level, chunks if self._codec == "dense" else ()
            )
        else:
            options = compact_options()
        return type_of(dtype).id, shape, chunks, options.id, encode_attributes(attributes)

    def _release(self) -> None:
        self._file.close()  # and whatever is open in it
        if self._output:
            self._output.close()

    def _check_output(self) -> None:
        if self._output:
            self._output.check()


def _create_group(parent: int, name: str, added: _Additions, attribute_bytes: int) -> int:
    """HDF5 makes room by a count of links and a length of their names, so those include the attributes."""
    names = [*added.groups, *[dataset[0] for dataset in added.datasets]]
    is_large = len(names) > MOST_COMPACT_LINKS  # turning a full header into an index is slow
    links, size = (1, 0) if is_large else (max(1, len(names)), sum(map(len, names)))
    name_bytes = min(math.ceil((size + attribute_bytes) / links), 255)
    return _library.create_group(parent, name, group_options(is_large).id, links, name_bytes)
