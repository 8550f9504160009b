"""Paths inside a store, and the patterns that select them."""

import os
from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase

StrPath = str | os.PathLike[str]


def one_or_many(named: StrPath | Iterable[StrPath]) -> list[StrPath]:
    return [named] if isinstance(named, str | os.PathLike) else list(named)


def parents(path: str) -> Iterator[str]:
    while path := path.rpartition("/")[0]:
        yield path


def matches(path: str, pattern: str, top: bool = True) -> bool:
    """A pattern names a file or one of its folders: by whole path, by path below the top, or by name.

    Unless `top`, the top folder is no match by itself.
    """
    pattern = pattern.strip("/").removeprefix("./")
    for whole in (path, *parents(path)):
        below, name = whole.partition("/")[2], whole.rpartition("/")[2]
        spellings = (whole, below or whole, name) if top else (below, name) if below else ()
        if whole == pattern or any(text == pattern or fnmatchcase(text, pattern) for text in spellings):
            return top or bool(below)
    return False
