"""The records of a checkpoint file, wherever in the entry they went."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from qcvault._base.errors import QcvaultError, not_found
from qcvault.store import schema
from qcvault.store.chunks.array import Array
from qcvault.store.views.group import Group, position


class IndexedRecord(NamedTuple):
    label: str
    type: str  # I, R, C, H or L; "-" for a label that stands alone
    scalar: float | None
    path: str  # of its array
    key: tuple[int, ...]  # of its part of that array


class Records(Group):
    @property
    def labels(self) -> list[str]:
        """In file order, each once."""
        return list(dict.fromkeys(record.label for record in self._index if record.type != "-"))

    def value(self, label: str, occurrence: int | None = None) -> Any:
        """A number, a bool, a string or a flat array. Occurrences count from 1; the default is the last."""
        stored = unquote(schema.record_name(label))  # a very long label is shortened
        found = [record for record in self._index if record.type != "-" and record.label == stored]
        if not found:
            raise not_found(f"record '{label}' in {self._reader.path}", self.labels)
        record = found[-1 if occurrence is None else position(occurrence, len(found), "occurrence")]
        if record.scalar is not None:
            is_integer = record.type == "I" and record.scalar.is_integer()
            return (
                bool(record.scalar)
                if record.type == "L"
                else int(record.scalar)
                if is_integer
                else record.scalar
            )
        values = self._array_of(record)[record.key].reshape(-1)
        if record.type in "CH":
            return values.tobytes().decode(errors="replace").rstrip()
        return values.astype(bool) if record.type == "L" else values

    def matrix(self, label: str) -> NDArray[np.float64]:
        """A packed lower triangle, such as a density, as the full symmetric matrix."""
        packed = np.atleast_1d(self.value(label))
        size = math.isqrt(2 * len(packed))
        if size * (size + 1) // 2 != len(packed) or packed.dtype.kind != "f":
            raise QcvaultError(f"the record '{label}', of length {len(packed)}, is no packed triangle")
        matrix, lower = np.empty((size, size)), np.tri(size, dtype=bool)
        matrix[lower] = matrix.T[lower] = packed
        return matrix

    def _array_of(self, record: IndexedRecord) -> Array:
        return self._reader.array(self._in_entry(record.path))

    def _in_entry(self, path: str) -> str:
        return schema.join(self._path.rpartition("/")[0], path)

    @cached_property
    def _index(self) -> list[IndexedRecord]:
        if not self._reader.node_type(self._in_entry(schema.RECORD_INDEX)):
            return [IndexedRecord(unquote(name), "R", None, f"records/{name}", ()) for name in self]
        with self._reader.reading(self._in_entry(schema.RECORD_INDEX)):
            return list(self._read_index())

    def _read_index(self) -> Iterator[IndexedRecord]:
        text, scalars = (
            self._reader.array(self._in_entry(p))[...] for p in (schema.RECORD_INDEX, schema.RECORD_SCALARS)
        )
        unread = scalars.tolist()[::-1]
        for line in text.tobytes().decode().splitlines():
            kind, name, place = line.split("\t")
            path, _, spin = (f"records/{name}", "", "") if place == "." else place.partition(":")
            scalar = unread.pop() if kind != "-" and not place else None
            label = unquote(name.partition("#")[0]).strip("\0")
            yield IndexedRecord(label, kind, scalar, path, (0, int(spin)) if spin else ())
