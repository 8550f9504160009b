"""A cursor over the lines of a text source, holding one window of it."""

import codecs
import re
from collections.abc import Iterator
from functools import cached_property

from qcvault._base.errors import DamagedSourceError
from qcvault.ingest import limits
from qcvault.ingest.scanning.words import numbers_in, quoted
from qcvault.ingest.sources.source import Source

WINDOW_BYTES = 1 << 20
LOOK_AHEAD = 4096

_HEAD_BYTES = 1000
_TAIL_BYTES = 3  # the last character and a line end
_DOS_END = b"\x1a"
_WORD = re.compile(rb"\s*(\S{1,40})")
_CUT_NUMBER = re.compile(rb"[-+.]+|[-+]?[\d.]+[DEde][-+]?")
_SPACE = re.compile(rb"\s*")


class LineCursor:
    def __init__(self, source: Source) -> None:
        self.source = source
        self._base, self._window = 0, source.read(0, WINDOW_BYTES)
        self.position = len(codecs.BOM_UTF8) if self._window.startswith(codecs.BOM_UTF8) else 0
        self.line_start = self.position
        self._newline = b"\r" if b"\n" not in self._window and b"\r" in self._window else b"\n"
        tail = self._window[-_TAIL_BYTES:]
        if source.size > WINDOW_BYTES:
            tail = source.read(source.size - _TAIL_BYTES, _TAIL_BYTES)
        self.size = source.size  # where the text ends
        self.trailing_nuls = 0
        if tail.rstrip(b"\r\n").endswith(b"\0"):
            nuls_end = source.size - len(tail) + len(tail.rstrip(b"\r\n"))
            self.size = _start_of_nuls(source, nuls_end)
            self.trailing_nuls = nuls_end - self.size
        elif tail.endswith(_DOS_END):
            self.size -= 1
        self._window = self._window[: self.size]
        self.head = self._window[:_HEAD_BYTES]

    @cached_property
    def is_double_spaced(self) -> bool:
        second_lines = self.head.splitlines()[1:12:2]
        return len(second_lines) > 2 and not any(map(bytes.strip, second_lines))

    def damaged(self, cause: str, offset: int | None = None) -> DamagedSourceError:
        place = self.source.line_at(min(self.position if offset is None else offset, max(0, self.size - 1)))
        return DamagedSourceError(self.source.label, place, cause)

    def bad_line(self, cause: str) -> DamagedSourceError:
        """An error in the line that was read last."""
        return self.damaged(cause, self.line_start)

    def unexpected(self, wanted: str) -> DamagedSourceError:
        """An error at the next word."""
        if self.at_end():
            return self.damaged(f"the file is truncated: it ends where {wanted} should be")
        word = self.next_word()
        if self.position + len(word) == self.size and _CUT_NUMBER.fullmatch(word):
            return self.damaged(f"the file is truncated inside its last number, {quoted(word)}")
        return self.damaged(f"expected {wanted}, found {quoted(word)}")

    def line(self) -> bytes | None:
        """The rest of the current line, without its end; None at the end of the file."""
        if self.position >= self.size:
            return None
        start = self.position - self._base
        end = self._window.find(self._newline, start) if start >= 0 else -1
        if end < 0:
            start = self._load(limits.LINE_BYTES)
            end = self._window.find(self._newline, start)
            if end < 0 and self._base + len(self._window) < self.size:
                raise self.damaged(f"a line is longer than {limits.LINE_BYTES} bytes")
        line = self._window[start : end if end >= 0 else None]
        self.line_start, self.position = self.position, self.position + len(line)
        if end >= 0:
            self.position += 1
        return line.rstrip(b"\r")

    def filled_line(self) -> bytes | None:
        """The next line that is not blank."""
        while (line := self.line()) is not None and not line.strip():
            pass
        return line

    def filled_lines(self) -> Iterator[bytes]:
        return iter(self.filled_line, None)

    def next_line_is_endless(self) -> bool:
        """Bulk numbers may stand on a line that is too long to be read as one."""
        start = self._load(LOOK_AHEAD)
        if self._window.find(self._newline, start + 2) >= 0:
            return False
        text = self.peek(limits.LINE_BYTES)
        return len(text) == limits.LINE_BYTES and self._newline not in text.lstrip()

    def line_was_cut(self) -> bool:
        """Whether the file ends here, with no line end."""
        return self.position >= self.size and self.source.read(self.size - 1, 1) not in b"\r\n"

    def peek(self, size: int = LOOK_AHEAD) -> bytes:
        start = self._load(size)
        return self._window[start : start + size]

    def window(self) -> tuple[bytes, int]:
        """The text around the cursor, without a copy, and its offset in the source. It is for kernels."""
        self._load(LOOK_AHEAD)
        return self._window, self._base

    def next_word(self) -> bytes:
        word = _WORD.match(self.peek())
        return word[1] if word else b""

    def at_end(self) -> bool:
        """Moves over white space, and says whether that was all."""
        while self.position < self.size:
            start = self._load(LOOK_AHEAD)
            end = _SPACE.match(self._window, start).end()  # type: ignore[union-attr]
            self.position += end - start
            if end < len(self._window):
                return False
        return True

    def only_space_remains(self) -> bool:
        """Like at_end(), but the cursor stays where it is."""
        start, is_at_end = self.position, self.at_end()
        self.position = start
        return is_at_end

    def expect_end(self, after: str) -> None:
        if not self.at_end():
            word = self.next_word()
            kind = "too many values" if numbers_in(word) else "unexpected text"
            raise self.damaged(f"{kind}: {quoted(word)} follows {after}")

    def _load(self, wanted: int, at_least: int = 0) -> int:
        """Makes the window reach `wanted` bytes past the cursor, or the end; returns the cursor in it."""
        start = self.position - self._base
        if start < 0 or min(start + wanted, self.size - self._base) > len(self._window):
            size = min(max(wanted, at_least or WINDOW_BYTES), self.size - self.position)
            self._base, self._window, start = self.position, self.source.read(self.position, size), 0
        return start


def _start_of_nuls(source: Source, end: int) -> int:
    """The offset of the first of the NUL bytes that stand before `end`."""
    while end:
        start = max(0, end - WINDOW_BYTES)
        if text := source.read(start, end - start).rstrip(b"\0"):
            return start + len(text)
        end = start
    return 0
