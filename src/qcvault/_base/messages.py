"""Text for people: warnings, lists of names, and causes."""

import contextlib
import difflib
import heapq
import logging
import threading
from collections.abc import Iterable, Iterator

log = logging.getLogger("qcvault")


def listing(items: Iterable[object], most: int = 8) -> str:
    names = [str(item) for item in items]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def count(number: int, noun: str = "file") -> str:
    return f"1 {noun}" if number == 1 else f"{number} {noun}s"


def nearest(typed: str, names: Iterable[str], most: int) -> list[str]:
    """The names that are most like a mistyped one, the best first. A path also counts by its last part."""
    matcher = difflib.SequenceMatcher(b=typed.casefold())

    def likeness(text: str) -> float:
        matcher.set_seq1(text)
        return matcher.ratio() + (0.3 if typed.casefold() in text else 0)

    def best_likeness(name: str) -> float:
        return max(likeness(name.casefold()), likeness(name.casefold().rpartition("/")[2]))

    return heapq.nlargest(most, names, key=best_likeness)


def printable(text: str) -> str:
    """Escape what a terminal would act on, and bytes that are not text."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def explain(error: BaseException) -> str:
    """One line for an error from the operating system or a library."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error) or type(error).__name__


@contextlib.contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Those that this thread logs; they are still logged."""
    messages: list[str] = []
    thread = threading.get_ident()

    def record(entry: logging.LogRecord) -> bool:
        if entry.thread == thread:
            messages.append(entry.getMessage())
        return True

    log.addFilter(record)
    try:
        yield messages
    finally:
        log.removeFilter(record)


def _escape_warning(entry: logging.LogRecord) -> bool:
    entry.msg, entry.args = printable(entry.getMessage()), ()
    return True


log.addFilter(_escape_warning)
