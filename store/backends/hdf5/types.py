"""Element types and attributes as HDF5 takes them."""

import contextlib
import json
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import h5py
import numpy as np
from h5py import h5t

from qcvault.store.profile import Shape
from qcvault.store.schema import Attribute

AttributeItem = tuple[str, Attribute | tuple[str, ...]]
EncodedAttribute = tuple[str, Any, Shape, bytes]  # an attribute's name, type, shape and value

_ATTRIBUTE_BYTES = 30  # in a header: for each, besides its name and its value, and once for all


def encode_attributes(attributes: Sequence[AttributeItem]) -> list[EncodedAttribute]:
    return [_text(n, v) if isinstance(v, (str, tuple)) else _numbers(n, v) for n, v in attributes]


@lru_cache(maxsize=256)
def _text(name: str, value: str | tuple[str, ...]) -> EncodedAttribute:
    """Strings have a fixed length, since HDF5 keeps the others in a heap that has no checksum."""
    words = [value.encode()] if isinstance(value, str) else [word.encode() for word in value]
    size = max([1, *map(len, words)])
    shape = () if isinstance(value, str) else (len(words),)
    return name, _text_type(size), shape, b"".join([word.ljust(size, b"\0") for word in words])


def _numbers(name: str, value: object) -> EncodedAttribute:
    """A store that is repacked may also have attributes that its user added, of any type that JSON has."""
    with contextlib.suppress(ValueError):
        data = np.array(value)
        if data.dtype.kind in "biufc":
            return name, type_of(data.dtype.str), data.shape, data.tobytes()
        if isinstance(value, list) and all(isinstance(word, str) for word in value):
            return _text(name, tuple(value))
    return _text(name, json.dumps(value, default=str))


@cache
def _text_type(size: int) -> Any:
    return h5t.py_create(h5py.string_dtype("utf-8", size), logical=True)


@cache
def type_of(dtype: str) -> Any:
    return h5t.py_create(np.dtype([("r", "<f8"), ("i", "<f8")] if dtype == "<c16" else dtype))


def header_bytes(attributes: list[EncodedAttribute]) -> int:
    """About the room that they take."""
    sizes = [_ATTRIBUTE_BYTES + len(name) + len(value) for name, _, _, value in attributes]
    return sum(sizes) + _ATTRIBUTE_BYTES if sizes else 0
