"""qcvault.repair"""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from qcvault._base.durable import stored_size
from qcvault._base.errors import PartialFailure, QcvaultError, StoreError, UsageError
from qcvault._base.locations import local_path
from qcvault._base.messages import count, explain, listing, log
from qcvault._base.paths import StrPath, one_or_many
from qcvault._base.progress import progress_bar
from qcvault._bulk.archive import ArchiveIndex
from qcvault._bulk.history import RecordedStore
from qcvault._bulk.layout import CATALOGUE, HIDDEN, RUNS, is_store_name
from qcvault._bulk.listing import contents_hash
from qcvault._bulk.lock import locked
from qcvault._bulk.upkeep import mend_records, save_catalogue
from qcvault._config import load_config
from qcvault._recovery.mending import Mending
from qcvault._recovery.recovery_file import SUFFIX, has_recovery
from qcvault.store.backends.registry import is_zarr_folder
from qcvault.store.reader import read_manifest


@dataclass(frozen=True)
class RepairResult:
    """What `repair` found and did.

    Attributes
    ----------
    stores : tuple of Path
        The stores that were checked. All of them are sound now.
    repaired : tuple of Path
        The stores, and the records of an archive, that were damaged and have been restored.
    protected : tuple of Path
        The stores whose recovery data was written, because it was absent, damaged or stale.
    unprotected : tuple of Path
        The stores that have no recovery data.
    seconds : float
        How long it took.
    """

    stores: tuple[Path, ...]
    repaired: tuple[Path, ...]
    protected: tuple[Path, ...]
    unprotected: tuple[Path, ...]
    seconds: float


def repair(
    stores: StrPath | Iterable[StrPath],
    *,
    recovery: float | None = None,
    force: bool = False,
    jobs: int | None = None,
    progress: bool = False,
) -> RepairResult:
    """Mend damaged stores from their recovery data, and bring that data up to date.

    A store is rebuilt as a copy, which must pass verification before it replaces the damaged one.

    Parameters
    ----------
    stores : path or iterable of paths
        Stores, folders that hold stores, or archives that `bulk` wrote.
    recovery : float, optional
        Give every sound store this percentage of recovery data. 0 removes it. By default, each store
        keeps the percentage that it has.
    force : bool
        Also restore a damaged store that seems to have been edited since its recovery data was made. The
        edited store is kept beside it. A store that holds other files is never restored.
    jobs : int, optional
        The number of threads. The default is the number of cores that this process may use.
    progress : bool
        Show a progress bar, if the error stream is a terminal.

    Returns
    -------
    RepairResult
        Which stores were repaired, and which were given recovery data.

    Raises
    ------
    StoreError
        If the one store that was named stays damaged. It is left as it was.
    PartialFailure
        If some of several stores stay damaged. The others have been mended.
    """
    started, named = time.perf_counter(), [local_path(name) for name in one_or_many(stores)]
    if not named:
        raise UsageError("no store was named")
    settings = load_config(jobs=jobs, recovery=recovery)
    run = _RepairRun(settings.recovery, force, settings.jobs, progress)
    for path in named:
        if _is_folder_of_stores(path):
            run.mend_folder(path)
        elif len(named) == 1:
            run.mend(_store_named(path))
        else:
            run.mend_each({_store_named(path): None})
    if run.problems:
        summary = f"{count(len(run.problems), 'problem')} could not be mended"
        if run.repaired:
            summary += f"; repaired {listing(run.repaired, 3)}"
        raise PartialFailure(summary, run.problems)
    if not run.sound:
        raise StoreError(f"{listing(named)}: there is no store in this folder")
    unprotected = [store for store in run.sound if not has_recovery(store)]
    seconds = time.perf_counter() - started
    return RepairResult(
        tuple(run.sound), tuple(run.repaired), tuple(run.protected), tuple(unprotected), seconds
    )


class _RepairRun:
    def __init__(self, percent: float | None, force: bool, jobs: int | None, progress: bool) -> None:
        self._percent, self._force, self._jobs, self._progress = percent, force, jobs, progress
        self.sound: list[Path] = []
        self.repaired: list[Path] = []
        self.protected: list[Path] = []
        self.problems: list[str] = []

    def mend_folder(self, folder: Path) -> None:
        if (folder / RUNS).is_dir() or (folder / CATALOGUE).is_file():
            with locked(folder):
                self._mend_archive(folder)
            return
        members = sorted(path for path in folder.iterdir() if not path.name.startswith(HIDDEN))
        self.mend_each({_store_named(path): None for path in members if is_store_name(path.name)})
        for path in members:
            if _is_folder_of_stores(path) and not path.is_symlink():
                self.mend_folder(path)
            elif path.suffix == SUFFIX and is_store_name(path.stem) and not _store_named(path).exists():
                log.warning(f"{path}: its store is gone. If you renamed the store, rename this file too")

    def mend_each(self, stores: Mapping[Path, RecordedStore | None]) -> None:
        """Goes on after a failure."""
        sizes = {store: stored_size(store) if store.exists() else 0 for store in stores}
        with progress_bar(self._progress, "repair", sum(sizes.values())) as advance:
            for store, recorded in stores.items():
                try:
                    self.mend(store, recorded)
                except QcvaultError as error:
                    self.problems.append(str(error))
                advance(sizes[store])

    def mend(self, store: Path, recorded: RecordedStore | None = None) -> None:
        def is_expected(candidate: Path) -> bool:
            return not recorded or recorded.contents in ("", contents_hash(read_manifest(candidate)))

        try:
            store.stat()
            actions = Mending(store, self._percent, self._force, self._jobs, is_expected).run()
        except OSError as error:
            raise StoreError(explain(error)) from None
        self.sound.append(store)
        if "repaired" in actions:
            self.repaired.append(store)
        if "protected" in actions:
            self.protected.append(store)

    def _mend_archive(self, folder: Path) -> None:
        """The stores come first, since damaged records are written anew from them."""
        archive = ArchiveIndex(folder)
        names = sorted((archive.listings.keys() | archive.faults.keys()) - archive.missing)
        stores = {name: archive.store_path(name) for name in names}
        self.mend_each({stores[name]: archive.history.stores.get(name) for name in names})
        archive = ArchiveIndex(folder)
        self.repaired += [folder / name for name in mend_records(archive)]
        if archive.history.found:  # an archive of format 1 keeps its catalogue until `bulk` takes it over
            if archive.catalogue.damaged_lines:
                self.repaired.append(folder / CATALOGUE)
            save_catalogue(archive)
        sound = set(self.sound)
        reported = {name for name in names if stores[name] not in sound}
        self.problems += [
            text for name, text in ArchiveIndex(folder).problems().items() if name not in reported
        ]


def _is_folder_of_stores(path: Path) -> bool:
    """A damaged Zarr store may have lost the file by which it is known."""
    if not path.is_dir() or is_zarr_folder(path) or has_recovery(path):
        return False
    return not is_store_name(path.name)


def _store_named(path: Path) -> Path:
    if path.name.endswith(SUFFIX) and path.stem:
        path = path.with_name(path.stem)
    if Path.cwd().is_relative_to(path.resolve()):  # the repair replaces the working folder
        return path.resolve()
    # Recovery data lies beside the store itself, rather than beside a link to it.
    return path.resolve() if path.is_symlink() and not has_recovery(path) else path
