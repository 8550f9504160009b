"""Finds a calculation by any of the names under which qcvault prints it."""

import posixpath
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from qcvault._base.errors import NotFoundError
from qcvault._base.messages import listing, printable
from qcvault.store import schema

Summary = Mapping[str, Any]  # of a calculation, as in a manifest or a catalogue


def by_name(calculations: Sequence[Summary]) -> dict[str, Summary]:
    """The calculations by their paths.

    Stores from `pack` that share a folder may hold the same path. Its key is then `STORE:PATH`.
    """
    uses = Counter(calculation["path"] for calculation in calculations)
    named = {}
    for calculation in calculations:
        path = calculation["path"]
        named[path if uses[path] == 1 else f"{calculation.get('store')}:{path}"] = calculation
    return named


def find_calculation(calculations: Mapping[str, Summary], name: str) -> Summary | None:
    """`calculations` is from by_name. Any other spelling than its key must fit only one calculation."""
    name = posixpath.normpath(name).lstrip("/")
    if name in calculations:
        return calculations[name]
    fitting = [key for key, calculation in calculations.items() if name in _spellings(key, calculation)]
    if len(fitting) > 1:
        raise NotFoundError(f"The name '{name}' fits several calculations. Give one of: {listing(fitting)}.")
    return calculations[fitting[0]] if fitting else None


def _spellings(key: str, calculation: Summary) -> list[str]:
    path, entry = calculation["path"], calculation["entry"]
    group = schema.entry_group(entry)  # as `info --json` and error messages give it
    plain = [key, path, path.partition("/")[2], entry]
    return [*plain, *map(printable, plain), group, group.removeprefix("entries/")]
