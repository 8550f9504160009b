"""Decides what `repair` does with one store, and does it."""

import itertools
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from qcvault._base.durable import evict_from_cache, rename_durably
from qcvault._base.errors import QcvaultError, StoreError
from qcvault._base.messages import log
from qcvault._base.staging import publish, staged_output
from qcvault._recovery.access import narrow_access
from qcvault._recovery.checking import (
    cannot_repair,
    check_recovery,
    compare,
    holds_other_files,
    without_repair_hint,
)
from qcvault._recovery.contents import find_damage, has_other_attributes, is_annotated, read_fingerprint
from qcvault._recovery.creation import choose_percent, remove_store_recovery, write_recovery
from qcvault._recovery.description import safe_name
from qcvault._recovery.difference import find_difference
from qcvault._recovery.members import list_members
from qcvault._recovery.rebuilding import carry_over, rebuild
from qcvault._recovery.recovery_file import RecoveryFile, has_recovery, read_recovery_file, recovery_path
from qcvault.store.backends.registry import STORE_SUFFIXES

Action = Literal["repaired", "protected"]


@dataclass(frozen=True)
class Mending:
    store: Path
    percent: float | None  # None keeps what the store has
    force: bool
    jobs: int | None
    is_expected: Callable[[Path], bool]  # whether a sound store may have this name; an archive knows that

    def run(self) -> set[Action]:
        """Raises a QcvaultError, and leaves the store and its recovery data alone, if it stays damaged."""
        recovery = read_recovery_file(recovery_path(self.store)) if has_recovery(self.store) else None
        actions: set[Action] = set()
        is_in_step = False
        if recovery:
            comparison = compare(self.store, recovery)
            is_in_step = comparison.is_same
            can_rebuild = comparison.bad_blocks <= recovery.recovery_blocks
            if not comparison.members_match and can_rebuild and self._restore(recovery):
                actions.add("repaired")
                is_in_step = compare(self.store, recovery).is_same
        if not actions:
            self._require_sound()
        if self._protect(recovery if is_in_step else None):
            actions.add("protected")
        return actions

    def _restore(self, recovery: RecoveryFile) -> bool:
        """Replaces the store by the one that the recovery data describes, if that loses nothing."""
        if holds_other_files(self.store, recovery):
            return False
        before, place = _stamps(self.store), self.store.resolve()
        with staged_output(place) as rebuilt:
            if not rebuild(self.store, recovery, rebuilt, self.jobs):
                return False
            evict_from_cache(rebuilt, self.jobs)
            if find_damage(rebuilt, self.jobs) or not self.is_expected(rebuilt):
                return False
            is_certain = self._has_only_decayed(rebuilt)
            if not is_certain and not find_damage(self.store, self.jobs):
                return False
            if not is_certain and not self.force:
                raise StoreError(
                    f"{self.store}: the store is damaged, but it also seems to have been edited or replaced "
                    + f"since {recovery.path.name} was made, so it was left as it is. `qcvault repair "
                    + "--force` brings back the store of that time, and keeps the present one beside it."
                )
            if place.is_dir() and not os.access(place, os.W_OK):
                raise QcvaultError(
                    f"{self.store}: the folder is read-only; allow writing, and repair it again"
                )
            carry_over(self.store, rebuilt)
            if _stamps(self.store) != before:
                raise QcvaultError(f"{self.store}: the store changed during the repair, and was left alone")
            if not is_certain:
                _set_aside(place)
            publish(rebuilt, place, replace=True)
        return True

    def _has_only_decayed(self, original: Path) -> bool:
        """Whether the store is `original` with damage, and holds nothing that is newer."""
        difference = find_difference(self.store, original)
        if difference.is_decay:
            # What others added has no checksum, so an edit there can look like a flipped bit.
            return not is_annotated(original) or bool(find_damage(self.store, self.jobs))
        if is_annotated(original) or is_annotated(self.store):
            return False
        if read_fingerprint(self.store) is None:
            return difference.is_one_stretch
        return not (difference.has_grown or has_other_attributes(self.store, original))

    def _require_sound(self) -> None:
        if problems := find_damage(self.store, self.jobs):
            state, advice = check_recovery(self.store, is_damaged=True)
            fault = without_repair_hint(problems[0])
            if state == "absent" and not self.store.name.lower().endswith(STORE_SUFFIXES):
                raise StoreError(fault)  # it may never have been a store
            if state == "repairable":
                advice = cannot_repair(self.store, "its recovery data does not give a sound copy of it")
            raise StoreError(f"{advice} The first fault is: {fault}")
        if not self.is_expected(self.store):
            raise StoreError(
                f"{self.store}: this store is sound, but it is not the one that the archive's run wrote. "
                + "It was left as it is. Put the right one back from another copy of the archive."
            )

    def _protect(self, recovery: RecoveryFile | None) -> bool:
        """Gives the sound store the recovery data that it should have. Says whether any was written."""
        percent = choose_percent(self.percent, previous=self.store)
        if not percent:
            remove_store_recovery(self.store)
            return False
        name = safe_name(recovery_path(self.store).stem)
        if (
            recovery
            and recovery.is_intact
            and (recovery.description.percent, recovery.description.name) == (percent, name)
        ):
            narrow_access(self.store, recovery.path)
            return False
        write_recovery(self.store, percent, self.jobs)
        return True


def _stamps(store: Path) -> list[tuple[str, int, int, int]]:
    statuses = ((member.path, (store / member.path).stat()) for member in list_members(store))
    return [(path, status.st_ino, status.st_size, status.st_mtime_ns) for path, status in statuses]


def _set_aside(store: Path) -> None:
    names = (store.with_name(f"{store.name}.damaged-{number}") for number in itertools.count(1))
    aside = next(name for name in names if not os.path.lexists(name))
    rename_durably(store, aside, replace=False)
    log.warning(f"{store}: what was there before the repair is kept as {aside.name}")
