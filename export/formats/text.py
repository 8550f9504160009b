"""Writes numbers as new text."""

from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from qcvault import _native
from qcvault._base.errors import UsageError
from qcvault.store.layouts import Layout, Notation
from qcvault.store.views.array import Array

EXACT_DIGITS = 17
SLAB_BYTES = 16 << 20

_NUMBERS_AT_ONCE = 1 << 18


def check_digits(digits: int | None) -> None:
    if digits is not None and not 2 <= digits <= EXACT_DIGITS:
        raise UsageError(f"The number of digits must be 2 to {EXACT_DIGITS}, not {digits}.")


def columns(digits: int, per_line: int, row: int = 0) -> Layout:
    """Scientific notation, with a blank before even the widest number."""
    return Layout(
        Notation.SCIENTIFIC,
        digits - 1,
        width=digits + 6,
        per_line=per_line,
        row=row,
        line_gap="\n ",
        row_gap="\n ",
    )


def write_numbers(file: BinaryIO, parts: Iterable[NDArray[Any]], layout: Layout) -> None:
    """Whole lines, the last one ended too. A complex value is two numbers."""
    done = 0
    for part in parts:
        numbers = as_doubles(part)
        for start in range(0, len(numbers), _NUMBERS_AT_ONCE):
            text = _native.format(numbers[start : start + _NUMBERS_AT_ONCE], done + start, layout)
            is_first = done + start == 0  # the first line needs no line end before it
            file.write(memoryview(text)[1:] if is_first else text)
        done += len(numbers)
    if done:
        file.write(b"\n")


def as_doubles(values: NDArray[Any]) -> NDArray[np.float64]:
    """A flat array, in which a complex value is two numbers."""
    dtype = np.complex128 if values.dtype.kind == "c" else np.float64
    return np.ascontiguousarray(values, dtype).view(np.float64).ravel()


def digits_needed(parts: Iterable[NDArray[Any]], digits: int) -> int:
    """The fewest significant digits, from `digits` up, that give every value back."""
    for part in parts:
        numbers = as_doubles(part)
        for start in range(0, len(numbers), _NUMBERS_AT_ONCE):
            batch = numbers[start : start + _NUMBERS_AT_ONCE]
            while digits < EXACT_DIGITS and not _survives(batch, columns(digits, 1)):
                digits += 1
    return digits


def slabs(array: Array, key: tuple[int, ...] = ()) -> Iterator[NDArray[Any]]:
    """array[key] in C order, in pieces of bounded size."""
    axis = len(key)
    row_bytes = array.dtype.itemsize * int(np.prod(array.shape[axis + 1 :]))
    step = max(1, SLAB_BYTES // max(1, row_bytes))
    for start in range(0, array.shape[axis], step):
        if row_bytes > SLAB_BYTES:
            yield from slabs(array, (*key, start))
        else:
            yield array[(*key, slice(start, start + step))]


def _survives(numbers: NDArray[np.float64], layout: Layout) -> bool:
    text, parsed = _native.format(numbers, 1, layout), np.empty_like(numbers)
    _native.parse(text, [(0, len(text), 1, len(numbers), 0, 0)], [layout], parsed)
    return np.array_equal(numbers, parsed, equal_nan=True)
