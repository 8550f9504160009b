"""The errors that qcvault raises on purpose, and safe text for their messages."""

import importlib
import logging
from collections.abc import Iterable
from types import ModuleType

log = logging.getLogger("qcvault")


class QcvaultError(Exception):
    """An operation failed; the message says where and why."""


class UsageError(QcvaultError, ValueError):
    """Arguments or configuration are wrong."""


class SourceError(QcvaultError):
    """A source cannot be read, or changes while it is read."""

    def __init__(self, file: str, place: str, cause: str) -> None:
        super().__init__(file, place, cause)
        self.file, self.place, self.cause = file, place, cause

    def __str__(self) -> str:
        return printable(": ".join(part for part in (self.file, self.place, self.cause) if part))


class DamagedSourceError(SourceError):
    """A source's content breaks its format. It could still be kept as plain bytes."""


class StoreError(QcvaultError):
    """A store is not ours, is damaged or is too new."""


class PartialFailure(QcvaultError):
    """The operation went on to its end, but parts of it failed. `problems` has a line for each."""

    def __init__(self, summary: str, problems: Iterable[str]) -> None:
        self.summary, self.problems = summary, tuple(problems)
        super().__init__(summary, self.problems)

    def __str__(self) -> str:
        return "\n".join((*self.problems, self.summary))


class NotFoundError(QcvaultError, KeyError, AttributeError):
    """The store does not hold what was asked for."""

    def __str__(self) -> str:
        return str(self.args[0])


def not_found(wanted: str, present: Iterable[object]) -> NotFoundError:
    return NotFoundError(printable(f"no {wanted}; there is: {listing(present, 30) or 'nothing'}"))


def listing(items: Iterable[object], most: int = 8) -> str:
    names = [str(item) for item in items]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def printable(text: str) -> str:
    """Escape what a terminal would act on, and bytes that are not text."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def explain(error: BaseException) -> str:
    """One line for an error from the operating system or a library."""
    if isinstance(error, OSError) and error.strerror:
        return printable(f"{error.filename}: {error.strerror}" if error.filename else error.strerror)
    return printable(str(error) or type(error).__name__)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise QcvaultError(
            f"this needs {module.partition('.')[0]}; install it from qcvault's source folder with: "
            f"pip install '.[{extra}]' (with a wheel or a URL, ask for qcvault[{extra}])"
        ) from None
