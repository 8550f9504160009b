"""A checkpoint's records in the standard layout and their original order."""

import math
from collections.abc import Iterable
from typing import BinaryIO

import numpy as np

from qcvault._base.errors import QcvaultError, not_found
from qcvault._export.formats.text import columns, digits_needed, slabs, write_numbers
from qcvault._specs.fchk import LABEL_WIDTH, TEXT_TYPES, WORD_FORMATS
from qcvault.store.layouts import Layout, Notation
from qcvault.store.views.array import Array
from qcvault.store.views.entry import Entry
from qcvault.store.views.group import node_of
from qcvault.store.views.records import IndexedRecord, read_index

_STANDARD_DIGITS = 9
_INTEGERS = Layout(Notation.INTEGER, width=11, per_line=6, line_gap="\n ")


def write_fchk(entry: Entry, file: BinaryIO, records: Iterable[str] | None = None) -> None:
    if entry.kind != "fchk":
        raise QcvaultError(
            f"Only a checkpoint can be exported as fchk, and this calculation is of the kind {entry.kind}."
        )
    stored = entry.records
    if isinstance(records, str):
        records = [records]
    wanted = set(stored.labels if records is None else records)
    if unknown := sorted(wanted.difference(stored.labels)):
        raise not_found(f"record '{unknown[0]}'", stored.labels, unknown[0])
    job, method, basis = (entry.attrs.get(name, "unknown") for name in ("job_type", "method", "basis"))
    file.write(f"{entry.attrs.get('title', '')}\n{job:9} {method:59} {basis}\n".encode())
    for record in read_index(node_of(stored)):
        if record.label not in wanted:
            continue
        file.write(f"{record.label:{LABEL_WIDTH}}   {record.type}".encode())
        if record.scalar is not None:
            file.write(f"     {_scalar(record.type, record.scalar)}\n".encode())
        elif record.array is not None:
            _write_array(file, record, record.array)


def _scalar(kind: str, value: float) -> str:
    if kind == "L":
        return "T" if value else "F"
    if kind == "I" and value.is_integer():
        return f"{int(value):12d}"
    return f"{value:22.15E}" if float(f"{value:.15E}") == value else f"{value:22.16E}"


def _write_text(file: BinaryIO, kind: str, body: bytes) -> None:
    word, per_line = WORD_FORMATS[kind].width, WORD_FORMATS[kind].per_line
    body = body.translate(bytes.maketrans(b"\0\1", b"FT")) if kind == "L" else body
    count, width = math.ceil(len(body) / word), word * per_line
    file.write(f"   N={count:12d}\n".encode())
    file.writelines(
        body.ljust(count * word)[start : start + width] + b"\n" for start in range(0, len(body), width)
    )


def _write_array(file: BinaryIO, record: IndexedRecord, array: Array) -> None:
    if record.type in TEXT_TYPES:
        return _write_text(file, record.type, array[...].tobytes())
    file.write(f"   N={math.prod(array.shape[len(record.key) :]):12d}\n".encode())
    is_integer = array.dtype == np.int64
    layout = (
        _INTEGERS if is_integer else columns(digits_needed(slabs(array, record.key), _STANDARD_DIGITS), 5)
    )
    write_numbers(file, slabs(array, record.key), layout)
