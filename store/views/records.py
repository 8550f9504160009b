"""The records of a checkpoint file, wherever in the entry they went."""

import math
from functools import cached_property
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from qcvault._base.errors import QcvaultError, not_found
from qcvault.store import schema
from qcvault.store.views.array import Array
from qcvault.store.views.group import Group, position
from qcvault.store.views.node import Node


class IndexedRecord(NamedTuple):
    label: str
    type: str  # I, R, C, H or L
    scalar: float | None
    array: Array | None
    key: tuple[int, ...]  # the index of the record's part of that array


class Records(Group):
    """Every record of a checkpoint, by its label.

    ``"Total Energy" in records`` tells whether there is such a record, and `value` reads it.
    ``records[label]`` gives a lazy `Array` for a record that is stored in this group, and the same
    as `value` for any other.
    """

    @property
    def labels(self) -> list[str]:
        """The labels in the order of the file, each once."""
        return list(dict.fromkeys(record.label for record in self._index))

    def value(self, label: str, occurrence: int | None = None) -> Any:
        """Read one record.

        Parameters
        ----------
        label : str
            The record's label, such as ``"Total Energy"``.
        occurrence : int, optional
            Which one to read if the label repeats, counted from 1. The default is the last.

        Returns
        -------
        int, float, bool, str or numpy.ndarray
            The value as the file gives it. An array is flat.
        """
        found = self._with_label(label)
        if not found:
            raise not_found(f"record '{label}' in {self._node.handle.label}", self.labels, label)
        record = found[-1 if occurrence is None else position(occurrence, len(found), "occurrence")]
        if record.array is None:
            return _typed_scalar(record)
        values = record.array[record.key].reshape(-1)
        if record.type in ("C", "H"):
            return values.tobytes().decode(errors="replace").rstrip()
        return values.astype(bool) if record.type == "L" else values

    def matrix(self, label: str) -> NDArray[np.float64]:
        """Read a packed lower triangle, such as a density, as the full symmetric matrix.

        Parameters
        ----------
        label : str
            The record's label, such as ``"Total SCF Density"``.

        Returns
        -------
        numpy.ndarray
            The square matrix.
        """
        packed = np.atleast_1d(self.value(label))
        size = math.isqrt(2 * len(packed))
        if size * (size + 1) // 2 != len(packed) or packed.dtype.kind != "f":
            raise QcvaultError(
                f"The record '{label}' has {len(packed)} values, so it is not a packed triangle."
            )
        matrix, lower = np.empty((size, size)), np.tri(size, dtype=bool)
        matrix[lower] = matrix.T[lower] = packed
        return matrix

    def __contains__(self, name: str) -> bool:
        return bool(self._with_label(name)) or super().__contains__(name)

    def __getitem__(self, name: str) -> Any:
        return super().__getitem__(name) if super().__contains__(name) else self.value(name)

    def _with_label(self, label: str) -> list[IndexedRecord]:
        stored = unquote(schema.record_name(label))  # a very long label is shortened
        return [record for record in self._index if record.label == stored]

    @cached_property
    def _index(self) -> list[IndexedRecord]:
        return read_index(self._node)


def read_index(records: Node) -> list[IndexedRecord]:
    """The records in file order, without the labels that stand alone."""
    entry = records.parent
    index = entry.child(schema.RECORD_INDEX)
    if not index.type:
        names = records.children()
        return [IndexedRecord(unquote(name), "R", None, Array(records.child(name)), ()) for name in names]
    found = []
    with index.reader.reading(index.path):
        scalars = iter(Array(entry.child(schema.RECORD_SCALARS))[...].tolist())
        for line in Array(index)[...].tobytes().decode().splitlines():
            kind, name, place = line.split("\t")
            label = unquote(name.partition("#")[0]).strip("\0")
            if place == ".":
                found.append(IndexedRecord(label, kind, None, Array(records.child(name)), ()))
            elif place:
                path, _, spin = place.partition(":")
                key = (0, int(spin)) if spin else ()
                found.append(IndexedRecord(label, kind, None, Array(entry.child(path)), key))
            elif kind != "-":
                found.append(IndexedRecord(label, kind, next(scalars), None, ()))
    return found


def _typed_scalar(record: IndexedRecord) -> float | int | bool:
    assert record.scalar is not None
    if record.type == "L":
        return bool(record.scalar)
    if record.type == "I" and record.scalar.is_integer():
        return int(record.scalar)
    return record.scalar
