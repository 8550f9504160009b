"""Which numbered files form a series, judging by their names."""

import posixpath
import re
from collections import defaultdict
from collections.abc import Iterable

_NUMBER = re.compile(r"[0-9]{1,18}")
_CUBE_SUFFIX = re.compile(r"\.cube?(?![a-z])", re.IGNORECASE)  # a number or `.gz` may follow it


def series_pattern(path: str) -> str | None:
    """The path with `#` for each number in its name, or None unless it is named like a numbered cube."""
    folder, name = posixpath.split(path)
    if not (_CUBE_SUFFIX.search(name) and _NUMBER.search(name)):
        return None
    return posixpath.join(folder, _NUMBER.sub("#", name))


def find_series(paths: Iterable[str]) -> list[dict[str, int]]:
    """Each series of at least two files, as the frame numbers by path, in numeric order.

    Where several numbers vary, the last of them counts the frames and the others tell the series apart:
    CP2K's `WFN_00004_1-1_20.cube` is orbital 4 at step 20.
    """
    families: dict[str, dict[str, list[int]]] = defaultdict(dict)
    for path in paths:
        if pattern := series_pattern(path):
            families[pattern][path] = [int(digits) for digits in _NUMBER.findall(posixpath.basename(path))]
    return [series for family in families.values() for series in _split(family) if len(series) > 1]


def _split(numbers: dict[str, list[int]]) -> list[dict[str, int]]:
    columns = zip(*numbers.values(), strict=False)
    varying = [place for place, column in enumerate(columns) if len(set(column)) > 1]
    if not varying:
        return []
    counter = varying[-1]
    found: dict[tuple[int, ...], dict[str, int]] = defaultdict(dict)
    for path in sorted(numbers, key=lambda path: (numbers[path], path)):
        found[tuple(numbers[path][:counter])][path] = numbers[path][counter]
    return list(found.values())
