"""Selects and sorts the rows of `ls`."""

import operator
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from qcvault._base.errors import UsageError
from qcvault._base.messages import count, log
from qcvault._bulk.rows import FACTS, HEADINGS, Row
from qcvault._specs.elements import SYMBOLS

_COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "<=": operator.le,
    ">=": operator.ge,
    "!=": operator.ne,
    "==": operator.eq,
    "=": operator.eq,
    "<": operator.lt,
    ">": operator.gt,
}
_CONDITION = re.compile(rf"\s*([\w/]+)\s*({'|'.join(_COMPARISONS)})\s*(\S.*?)\s*")
_NUMERIC_COLUMNS = (*FACTS, "source_bytes", "stored_bytes", "ratio", "run", "size", "mtime_ns")


class Filter(NamedTuple):
    name: str
    unknown: str  # what a row lacks if it cannot be judged
    judge: Callable[[Row], bool | None]


def element_filter(elements: Iterable[str]) -> Filter:
    wanted = {name.capitalize() for name in elements}
    if unknown := wanted.difference(SYMBOLS):
        raise UsageError(f"unknown element '{min(unknown)}'")

    def judge(row: Row) -> bool | None:
        found = set(re.findall(r"[A-Z][a-z]?", row["formula"]))
        if wanted <= found:
            return True
        return False if found - {"X"} else None

    return Filter("the element filter", "elements", judge)


def condition_filter(condition: str, columns: Sequence[str]) -> Filter:
    """Text is compared without regard to case."""
    found = _CONDITION.fullmatch(condition)
    if not found:
        raise UsageError(
            f"'{condition}' is not a condition; write a column, a comparison and a value: 'gap>2'"
        )
    column, compare = column_named(found[1], columns), _COMPARISONS[found[2]]
    try:
        value = float(found[3]) if column in _NUMERIC_COLUMNS else found[3].lower()
    except ValueError:
        raise UsageError(f"'{condition}': {column} must be compared with a number") from None

    def judge(row: Row) -> bool | None:
        if row[column] in (None, ""):
            return None
        return compare(row[column] if column in _NUMERIC_COLUMNS else row[column].lower(), value)

    return Filter(f"the condition '{condition}'", column, judge)


def column_named(name: str, columns: Sequence[str]) -> str:
    """A column also goes by its heading in the printed table."""
    for column in columns:
        if name in (column, HEADINGS.get(column)):
            return column
    raise UsageError(f"there is no column '{name}'; the columns are {', '.join(columns)}")


def select(rows: Iterable[Row], filters: Sequence[Filter], noun: str) -> list[Row]:
    """Says how many rows were left out only because a filter could not judge them."""
    verdicts = [(row, [each.judge(row) for each in filters]) for row in rows]
    possible = [(row, verdict) for row, verdict in verdicts if False not in verdict]
    for number, each in enumerate(filters):
        if unjudged := sum(verdict[number] is None for _, verdict in possible):
            log.warning(f"{each.name} could not judge {count(unjudged, noun)} with unknown {each.unknown}")
    return [row for row, verdict in possible if all(verdict)]


def sort_rows(rows: list[Row], column: str, reverse: bool) -> list[Row]:
    """Rows without a value come last in either direction."""
    rows = sorted(rows, key=lambda row: (row["path"], row["run"]))
    known = [row for row in rows if row[column] not in (None, "")]
    unknown = [row for row in rows if row[column] in (None, "")]
    return sorted(known, key=lambda row: row[column], reverse=reverse) + unknown
