"""The errors that qcvault raises on purpose. Their text is always safe to print."""

from collections.abc import Iterable

from qcvault._base.messages import listing, nearest, printable

_NEAREST = 5


class QcvaultError(Exception):
    """An operation failed; the message says where and why."""

    def __str__(self) -> str:
        return printable(self._message())

    def _message(self) -> str:
        return str(self.args[0]) if self.args else ""


class UsageError(QcvaultError, ValueError):
    """Arguments or configuration are wrong."""


class SourceError(QcvaultError):
    """A source cannot be read, or changes while it is read."""

    def __init__(self, file: str, place: str, cause: str) -> None:
        super().__init__(file, place, cause)
        self.file, self.place, self.cause = file, place, cause

    def _message(self) -> str:
        return ": ".join(part for part in (self.file, self.place, self.cause) if part)


class DamagedSourceError(SourceError):
    """A source's content breaks its format. It could still be kept as plain bytes."""


class StoreError(QcvaultError):
    """A store is not ours, is damaged or is too new."""


class NotAStoreError(StoreError):
    """The file or folder is certainly something else than a store, damaged or not."""


class PartialFailure(QcvaultError):
    """The operation went on to its end, but parts of it failed. `problems` has a line for each."""

    def __init__(self, summary: str, problems: Iterable[str]) -> None:
        self.summary, self.problems = printable(summary), tuple(map(printable, problems))
        super().__init__(self.summary, self.problems)

    def __str__(self) -> str:
        return "\n".join((*self.problems, self.summary))


class NotFoundError(QcvaultError, KeyError, AttributeError):
    """The store does not hold what was asked for."""


def not_found(wanted: str, present: Iterable[object], asked: str = "") -> NotFoundError:
    """`asked` is the name as the user typed it. With it, only the few nearest names are offered."""
    names = [str(name) for name in present]
    if not names:
        hint = "There is nothing to choose from."
    elif asked and len(names) > _NEAREST:
        hint = f"The nearest names are: {', '.join(nearest(asked, names, _NEAREST))}."
    else:
        hint = f"The choices are: {listing(names, 12)}."
    return NotFoundError(f"There is no {wanted}. {hint}")
