"""Finds the layout that reproduces most of a piece of text. A poor guess costs patches, never bytes."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from qcvault import _native
from qcvault.store.layouts import Layout, LeadingZero, Notation

Integers = NDArray[np.int64]

_SAMPLES = 48
_MOST_DECIMALS, _MOST_WIDTH = 60, 200  # as in native/text/layout.hpp
_ENDLESS = 1 << 40
_NUMBER = re.compile(rb"([-+]?)(\d*)(?:\.(\d*))?(?:([DEde]?)[-+](\d{1,8}))?")
_GAPS = ("gap", "line_gap", "row_gap")


def infer_layout(text: bytes, first: int, field_width: int) -> Layout:
    """`text` holds whole numbers, from number `first` of their slice onwards."""
    starts, ends = np.frombuffer(_native.split(text, len(text), field_width), np.int64).reshape(-1, 2).T
    layout = _lines(_style(text, starts, ends), text, starts, first)
    if layout.notation == Notation.FORTRAN_GENERAL:
        # The blanks that stand for an exponent belong to the number before them.
        exponent = layout.exponent_digits + 2
        has_exponent = np.isin(np.frombuffer(text, np.uint8)[ends - exponent + 1], list(b"+-"))
        ends = np.where(has_exponent, ends, np.minimum(ends + exponent, np.append(starts[1:], len(text))))
    return _spacing(layout, text, starts, ends, first)


def _style(text: bytes, starts: Integers, ends: Integers) -> Layout:
    leads = np.frombuffer(text, np.uint8)[starts]
    lengths = ends - starts
    picked = [*_spread(np.arange(len(starts))), *_spread(np.flatnonzero(leads == ord("-")))[::4]]
    picked += int(lengths.argmax()), int(lengths.argmin())
    words = [text[starts[i] : ends[i]] for i in picked]
    values = [_native.numbers(word, 0)[0][0] for word in words]

    def matches(style: Layout) -> int:
        spellings = [_native.spell(value, style) for value in values]  # they may end in blanks
        return sum(
            spelling.rstrip() == word and text.startswith(spelling, starts[i])
            for i, word, spelling in zip(picked, words, spellings, strict=True)
        )

    best, best_matches = Layout(Notation.SHORTEST, letter="e"), 0
    guesses = Counter(style for word in words for style in _styles_of(word))
    # Fortran's G fits all that one of the simpler notations fits, so it is tried after them.
    general = Counter(style for word in words for style in _general_styles_of(word))
    for style in (*(style for style, _ in guesses.most_common(16) + general.most_common(6)), best):
        if (found := matches(style)) > best_matches:
            best, best_matches = style, found
        if found == len(words):
            break
    return best


def _styles_of(word: bytes) -> Iterator[Layout]:
    parts = _NUMBER.fullmatch(word)
    if not parts:
        return
    sign, whole, fraction, letter, exponent = parts.groups()
    decimals = len(fraction or b"")
    if len(whole) + decimals > _MOST_DECIMALS:
        return
    style = Layout(Notation.FIXED, decimals, plus=sign == b"+")
    if not whole:
        style = style._replace(leading_zero=LeadingZero.POSITIVE_ONLY if sign == b"-" else LeadingZero.NEVER)
    if exponent:
        digits = len(exponent) if letter else 2
        style = style._replace(
            letter=(letter or b"E").decode(), exponent_digits=digits, drops_letter=not letter
        )
        if decimals and whole in (b"", b"0"):
            yield style._replace(notation=Notation.FORTRAN)
        yield style._replace(notation=Notation.SCIENTIFIC)
    else:
        yield style._replace(notation=Notation.INTEGER) if fraction is None else style
        style = style._replace(letter="e")
    if significant := len((whole + (fraction or b"")).lstrip(b"0")):
        yield style._replace(notation=Notation.GENERAL, decimals=significant)


def _general_styles_of(word: bytes) -> Iterator[Layout]:
    """The ways in which Fortran's G could have printed the word."""
    parts = _NUMBER.fullmatch(word)
    if not parts or parts[3] is None:
        return
    _, whole, fraction, letter, _ = parts.groups()
    if 0 < (significant := len((whole + fraction).lstrip(b"0"))) <= _MOST_DECIMALS:
        style = Layout(Notation.FORTRAN_GENERAL, significant, (letter or b"E").decode(), drops_letter=True)
        yield style
        yield style._replace(leading_zero=LeadingZero.POSITIVE_ONLY)


def _lines(layout: Layout, text: bytes, starts: Integers, first: int) -> Layout:
    newline = ord("\n" if b"\n" in text else "\r")
    line_ends = np.flatnonzero(np.frombuffer(text, np.uint8) == newline)
    ends_before = np.bincount(np.searchsorted(starts, line_ends))  # np.unique would import numpy.ma
    breaks = np.flatnonzero(ends_before)
    heights = ends_before[breaks]
    if not len(breaks):
        return layout._replace(per_line=_ENDLESS)
    blank_after = heights > _commonest(heights)
    if first == 0:
        breaks, blank_after = np.append(0, breaks), np.append(False, blank_after)
    lengths = np.diff(breaks)
    if not len(lengths):
        per_line = max(1, int(breaks[0]), len(starts) - int(breaks[0]))
    else:
        seen = Counter(lengths.tolist()).most_common(2)
        per_line = max(length for length, count in seen if 3 * count >= seen[0][1])
    ends_row = (lengths != per_line) | blank_after[1:]
    row_ends = breaks[1:][ends_row]
    if not len(row_ends):
        return layout._replace(per_line=per_line, shift=-(first + int(breaks[0])) % per_line)
    if len(row_ends) > 1:
        row = _commonest(np.diff(row_ends))
    else:  # any row will do that is longer than this text and ends in such a line
        row = len(starts) * per_line + int(lengths[ends_row][0])
    return layout._replace(per_line=per_line, row=row, shift=_commonest(-(first + row_ends) % row))


def _spacing(layout: Layout, text: bytes, starts: Integers, ends: Integers, first: int) -> Layout:
    """Splits the white space before each number into a gap that depends on its place, and padding."""
    position = first + layout.shift + np.arange(len(starts))
    position = position % layout.row if layout.row else position
    places = (position % layout.per_line == 0).astype(np.int64) + ((position == 0) & (layout.row > 0))
    before = np.append(0, ends[:-1])
    skipped = 1 if first == 0 else 0  # the very first number has no gap
    heads: dict[int, str] = {}  # a gap up to its last character that is no blank
    samples = []  # place, blanks after the head, length of the number
    for place in range(len(_GAPS)):
        cells = _spread(np.flatnonzero(places[skipped:] == place) + skipped)
        gaps = [text[before[i] : starts[i]] for i in cells]
        if gaps:
            head = Counter(gap.rstrip(b" ") for gap in gaps).most_common(1)[0][0]
            heads[place] = head.decode()
            samples += [
                (place, len(gap) - len(head), int(ends[i] - starts[i]))
                for i, gap in zip(cells, gaps, strict=True)
                if gap.rstrip(b" ") == head
            ]
    if not samples:
        return layout
    sampled, blanks, lengths = np.array(samples).T
    field = min(_commonest((blanks + lengths)[sampled == place]) for place in heads)

    def fit(width: int) -> tuple[int, int, dict[int, int]]:
        spare = blanks - np.maximum(0, width - lengths)
        extra = {place: max(0, _commonest(spare[sampled == place])) for place in heads}
        return sum(int((spare[sampled == place] == extra[place]).sum()) for place in heads), width, extra

    _, width, extra = max(
        map(fit, {min(max(width, 0), _MOST_WIDTH) for width in (field, field - 1, field - 2, 0)})
    )
    gaps_found = {_GAPS[place]: (head + " " * extra[place])[:_MOST_WIDTH] for place, head in heads.items()}
    return layout._replace(width=width, **gaps_found)  # type: ignore[arg-type]


def _spread(indices: NDArray[np.intp]) -> list[int]:
    """A sample that does not fall into step with the lines."""
    if len(indices) > _SAMPLES:
        indices = indices[(np.arange(_SAMPLES) * 0.618034 % 1 * len(indices)).astype(np.intp)]
    picked: list[int] = indices.tolist()
    return picked


def _commonest(values: Integers) -> int:
    return int(Counter(values[:1000].tolist()).most_common(1)[0][0])
