"""Judging and quoting single words and lines of a text source."""

import re
from collections import Counter
from itertools import pairwise, takewhile

import numpy as np
from numpy.typing import NDArray

from qcvault import _native
from qcvault.ingest.sources.source import decode_text

_INTEGER = re.compile(rb"[-+]?\d{1,18}")
_SHAPE = re.compile(rb"[-+]?\d*(\.?\d*)([DEde]?[-+]?\d*)")


def is_integer(word: bytes) -> bool:
    return _INTEGER.fullmatch(word) is not None


def are_integers(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Beyond 2**53 a double no longer tells which integer was written."""
    exact: NDArray[np.bool_] = (np.abs(values) < 2.0**53) & (np.floor(values) == values)
    return exact


def numbers_in(line: bytes) -> list[float] | None:
    """None if the line holds anything else."""
    values, end = _native.numbers(line, 0)
    return values if end == len(line) else None


def leading_numbers(line: bytes) -> list[float]:
    """Those before the first word that is not a number."""
    return _native.numbers(line, 0)[0]


def is_text(head: bytes) -> bool:
    """Whether the first bytes of a file have no NUL, other than padding after the text."""
    return b"\0" not in head.rstrip(b"\0\r\n")


def quoted(text: bytes) -> str:
    text = text.strip()
    return f"'{decode_text(text[:60])}{'...' if len(text) > 60 else ''}'"


def is_cut_short(words: list[bytes]) -> bool:
    """Whether the last number lacks an end that all the others have."""
    shapes = [(len(parts[1]), len(parts[2])) for word in words if (parts := _SHAPE.fullmatch(word))]
    if len(shapes) < max(2, len(words)):
        return False
    decimals, exponents = zip(*shapes[:-1], strict=True)
    lacks_exponent = shapes[-1][1] < min(exponents) and shapes[-1][0] <= decimals[0]
    return len(set(decimals)) == 1 and (
        lacks_exponent or (not max(exponents) and shapes[-1] < (decimals[0], 0))
    )


def usual_field_width(text: bytes, star: int) -> int:
    """The width of the fields around offset `star`, which tells how many a run of asterisks stands for."""
    before = text[max(0, star - 400) : star].splitlines(keepends=True)[-1:]
    own = b"" if not before or before[0].endswith((b"\n", b"\r")) else before[0]
    after = filter(bytes.strip, (own + text[star : star + 20000]).splitlines())
    earlier = filter(bytes.strip, text[max(0, star - 400) : star - len(own)].splitlines()[:0:-1])
    widths: Counter[int] = Counter()
    for line in (*takewhile(numbers_in, after), *takewhile(numbers_in, earlier)):  # of the same record only
        spans = np.frombuffer(_native.split(line, 100, 0), np.int64).reshape(-1, 2).tolist()
        fields = pairwise([(0, 0), *spans])
        widths.update(end - last for (_, last), (start, end) in fields if line[start] != ord("*"))
    return min(widths.most_common(1)[0][0], 200) if widths else 0
