"""Tells the nodes that the schema defines from those that other programs have added."""

import re
from functools import lru_cache

from qcvault._base.paths import parents
from qcvault.store import schema
from qcvault.store.backends.interface import ArraySpec

_GROUPS = {parent for path in schema.FIELDS for parent in parents(path)}
_NUMBERS = re.compile(r"\d+(_\d+)?")  # what `*` stands for, except among the records


def expected_type(path: str) -> str:
    """What qcvault would write at this path: "group", "array", or "" for nothing."""
    parts = path.split("/", 2)
    if not path or (parts[0] == "entries" and len(parts) < 3):
        return "group"
    if parts[0] == "entries":
        return "" if parts[2].partition("/")[0] == "sources" else _type_in_entry(parts[2])
    return _type_in_entry(path)


def fits_field(spec: ArraySpec) -> bool:
    field = schema.field_of(spec.path)
    return len(spec.shape) == len(field.dimensions) and field.dtype in ("", spec.dtype.name)


@lru_cache(maxsize=1024)
def _type_in_entry(path: str) -> str:
    parts = path.split("/")
    if len(parts) > 1 and (parts[0] == "records" or _NUMBERS.fullmatch(parts[1])):
        parts[1] = "*"
    pattern = "/".join(parts)
    if pattern in schema.FIELDS:
        return "array"
    return "group" if pattern in _GROUPS else ""
