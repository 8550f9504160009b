"""How numbers are spelt and arranged in text. docs/specifications/layouts.md defines it."""

from enum import IntEnum
from typing import NamedTuple


class Notation(IntEnum):
    FLOAT64 = 0
    INT32 = 1
    INTEGER = 2
    FIXED = 3
    SCIENTIFIC = 4
    FORTRAN = 5
    GENERAL = 6
    SHORTEST = 7
    FORTRAN_GENERAL = 8


class LeadingZero(IntEnum):
    ALWAYS = 0
    POSITIVE_ONLY = 1
    NEVER = 2


class Layout(NamedTuple):
    """A number style and a line layout. The native kernels take the fields in this order."""

    notation: int
    decimals: int = 0
    letter: str = "E"
    exponent_digits: int = 2
    drops_letter: bool = False
    leading_zero: int = LeadingZero.ALWAYS
    plus: bool = False
    width: int = 0
    per_line: int = 1
    row: int = 0
    shift: int = 0
    gap: str = " "
    line_gap: str = "\n"
    row_gap: str = "\n"


FLOAT64 = Layout(Notation.FLOAT64)
INT32 = Layout(Notation.INT32)
