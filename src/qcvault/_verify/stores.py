"""Reads one store back whole, and judges its recovery data."""

from pathlib import Path

from qcvault._base.errors import StoreError
from qcvault._base.locations import Location
from qcvault._base.messages import log
from qcvault._base.progress import Advance
from qcvault._base.workers import Workers
from qcvault._export.restore.audit import audit
from qcvault._recovery.checking import check_recovery, without_repair_hint
from qcvault._recovery.recovery_file import recovery_path
from qcvault.store.reader import StoreReader


def check_store(store: Location, workers: Workers, advance: Advance) -> list[str]:
    """Returns the problems."""
    try:
        with StoreReader(store) as reader:
            problems = audit(reader, workers, advance)
    except StoreError as error:
        problems = [str(error)]
    return with_advice(store, problems)


def with_advice(store: Location, problems: list[str]) -> list[str]:
    """The store's problems, and then what its recovery data can do about them or suffers from itself."""
    advice = _recovery_problems(store, is_damaged=bool(problems))
    return [*map(without_repair_hint, problems), *advice] if advice else problems


def has_recovery_data(store: Location) -> bool:
    return isinstance(store, Path) and recovery_path(store).exists()


def _recovery_problems(store: Location, is_damaged: bool) -> list[str]:
    """For a damaged store, whether it can be repaired. Recovery data is used on a file system only."""
    if not (isinstance(store, Path) and store.exists()):
        return []
    finding = check_recovery(store, is_damaged)
    if finding.message and (is_damaged or finding.state == "damaged"):
        return [finding.message]
    if finding.message:
        log.warning(finding.message)
    return []
