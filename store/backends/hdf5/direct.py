"""The one place that goes around h5py's public interface.

A small dataset takes three times as long through h5py's wrappers as through the library itself. So these
calls go straight to the library that h5py has loaded, found with dlsym, and hold h5py's private lock. Neither
is promised to work, so they are tried out first, and PublicCalls stand in wherever that fails.
"""

import contextlib
import ctypes
import io
from collections.abc import Sequence
from functools import cache
from typing import Any

import h5py
from h5py import h5d, h5p

from qcvault import _native
from qcvault.store.backends.hdf5.calls import Form, Node, PublicCalls
from qcvault.store.backends.hdf5.types import EncodedAttribute, encode_attributes, type_of
from qcvault.store.profile import Shape


@cache
def best_calls() -> PublicCalls:
    try:
        calls = DirectCalls()
        if _works(calls):
            return calls
    except Exception:  # a private interface can fail in any way
        pass
    return PublicCalls()


class DirectCalls(PublicCalls):
    """A node is the library's number for it."""

    def __init__(self) -> None:
        from h5py._objects import phil

        self._lock = phil
        self._library = _native.Hdf5(h5p.__file__)
        self._functions = ctypes.PyDLL(h5p.__file__)

    def set_unwrapped(self, options: Any, function: str, *values: Any) -> None:
        with contextlib.suppress(AttributeError), self._lock:  # an older library may lack it
            getattr(self._functions, function)(ctypes.c_int64(options.id), *values)

    def open_group(self, file: Any, path: str) -> Node:
        with self._lock:
            return self._library.open_group(file.id, path)

    def create_group(self, parent: Node, name: str, options: Any, links: int, name_bytes: int) -> Node:
        with self._lock:
            return self._library.create_group(parent, name, options.id, links, name_bytes)

    def add_attributes(self, node: Node, attributes: Sequence[EncodedAttribute]) -> None:
        with self._lock:
            self._library.add_attributes(node, _numbered_attributes(attributes))

    def create_dataset(self, group: Node, name: str, form: Form, growing: bool) -> Node:
        with self._lock:
            return self._library.create_dataset(group, name, _numbered_form(form), growing)

    def add_dataset(self, group: Node, name: str, form: Form, stored: bytes, mask: int) -> None:
        with self._lock:
            self._library.add_dataset(group, name, _numbered_form(form), stored, mask)

    def write_chunk(self, dataset: Node, origin: Shape, stored: bytes, mask: int) -> None:
        with self._lock:
            self._library.write_chunk(dataset, origin, stored, mask)

    def resize(self, dataset: Node, shape: Shape) -> None:
        with self._lock:
            self._library.resize(dataset, shape)

    def close(self, node: Node) -> None:
        with self._lock:
            self._library.close(node)


def _numbered_attributes(attributes: Sequence[EncodedAttribute]) -> "_native._Attributes":
    return [(name, kind.id, shape, value) for name, kind, shape, value in attributes]


def _numbered_form(form: Form) -> "_native._Form":
    return form.type.id, form.shape, form.chunks, form.options.id, _numbered_attributes(form.attributes)


def _works(calls: DirectCalls) -> bool:
    """Whether h5py reads back what the calls write, which also shows that both use the same library."""
    with h5py.File(io.BytesIO(), "w") as file:
        options = h5p.create(h5p.DATASET_CREATE)
        options.set_layout(h5d.COMPACT)
        root = calls.open_group(file.id, "/")
        form = Form(type_of("uint8"), (2,), (), options, encode_attributes([("number", 7)]))
        calls.add_dataset(root, "trial", form, b"ok", 0)
        calls.close(root)
        return bool(file["trial"][...].tobytes() == b"ok" and file["trial"].attrs["number"] == 7)
