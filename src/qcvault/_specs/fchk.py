"""The standard columns of a formatted checkpoint, which its reader and its writer share."""

from typing import NamedTuple


class WordFormat(NamedTuple):
    """How the elements of an array are written."""

    width: int  # in characters
    per_line: int


LABEL_WIDTH = 40
TYPE_COLUMN = 43  # counted from 0

# By the record's type: integer, real, two kinds of text, and logical.
WORD_FORMATS = {
    "I": WordFormat(12, 6),
    "R": WordFormat(16, 5),
    "C": WordFormat(12, 5),
    "H": WordFormat(8, 9),
    "L": WordFormat(1, 72),
}
TEXT_TYPES = ("C", "H", "L")  # kept as bytes rather than as numbers
