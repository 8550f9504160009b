"""The calls to HDF5 that writing needs, made through h5py's public interface."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from h5py import h5a, h5d, h5g, h5s

from qcvault.store.backends.hdf5.types import EncodedAttribute
from qcvault.store.profile import Shape

Node = Any  # an open group or dataset, which only the calls that opened it can use


class Form(NamedTuple):
    """All that it takes to create a dataset."""

    type: Any
    shape: Shape
    chunks: Shape  # empty if the values go into the header
    options: Any
    attributes: Sequence[EncodedAttribute]


class PublicCalls:
    """They work with any build of h5py. direct.py has quicker ones, which also make smaller headers."""

    def set_unwrapped(self, options: Any, function: str, *values: Any) -> None:
        """Apply a setting that h5py has no method for. It only saves room, so here it is skipped."""

    def open_group(self, file: Any, path: str) -> Node:
        return h5g.open(file, path.encode())

    def create_group(self, parent: Node, name: str, options: Any, links: int, name_bytes: int) -> Node:
        """`links` and `name_bytes` estimate how many members it gets, and the length of their names."""
        return h5g.create(parent, name.encode(), gcpl=options)

    def add_attributes(self, node: Node, attributes: Sequence[EncodedAttribute]) -> None:
        for name, kind, shape, value in attributes:
            attribute = h5a.create(node, name.encode(), kind, h5s.create_simple(shape))
            if value:
                attribute.write(np.frombuffer(value, kind.dtype).reshape(shape), kind)
            attribute.close()

    def create_dataset(self, group: Node, name: str, form: Form, growing: bool) -> Node:
        if form.chunks:
            form.options.set_chunk(form.chunks)
        limits = (h5s.UNLIMITED, *form.shape[1:]) if growing else form.shape
        dataset = h5d.create(
            group, name.encode(), form.type, h5s.create_simple(form.shape, limits), form.options
        )
        self.add_attributes(dataset, form.attributes)
        return dataset

    def add_dataset(self, group: Node, name: str, form: Form, stored: bytes, mask: int) -> None:
        """`stored` is the only chunk or, with no chunks, the values."""
        dataset = self.create_dataset(group, name, form, growing=False)
        if form.chunks:
            self.write_chunk(dataset, (0,) * len(form.shape), stored, mask)
        elif stored:
            dataset.write(h5s.ALL, h5s.ALL, np.frombuffer(stored, np.uint8), form.type)
        self.close(dataset)

    def write_chunk(self, dataset: Node, origin: Shape, stored: bytes, mask: int) -> None:
        dataset.write_direct_chunk(origin, stored, mask)

    def resize(self, dataset: Node, shape: Shape) -> None:
        dataset.set_extent(shape)

    def close(self, node: Node) -> None:
        node.close()
