"""qcvault.repack"""

import contextlib
import time
from pathlib import Path

from qcvault import __version__
from qcvault._api.results import PackResult, result_path
from qcvault._base.durable import stored_size
from qcvault._base.errors import PartialFailure, QcvaultError, StoreError
from qcvault._base.locations import Location, locate, locate_output
from qcvault._base.messages import count, recorded_warnings
from qcvault._base.paths import StrPath
from qcvault._base.permissions import Audience, audience_of, audience_on_the_way, restrict
from qcvault._base.progress import progress_bar
from qcvault._base.staging import staged_output
from qcvault._base.workers import Workers
from qcvault._bulk.layout import HIDDEN, RUNS
from qcvault._config import Config, load_config
from qcvault._export.restore.audit import audit
from qcvault._export.restore.salvage import Contents, readable_contents, whole_contents
from qcvault._recovery.checking import check_recovery, without_repair_hint
from qcvault._recovery.creation import choose_percent, publish_with_recovery
from qcvault._removal import replacing
from qcvault.configs import PROFILES
from qcvault.store.backends.registry import root_file
from qcvault.store.copying import StoreCopier, value_bytes
from qcvault.store.reader import StoreReader
from qcvault.store.recipe import Manifest
from qcvault.store.writer import StoreWriter, check_output


def repack(
    store: StrPath,
    output: StrPath,
    *,
    profile: str | None = None,
    config: StrPath | None = None,
    jobs: int | None = None,
    force: bool = False,
    discard: bool = False,
    keep_going: bool = False,
    recovery: float | None = None,
    progress: bool = False,
) -> PackResult:
    """Copy a store into another container or profile.

    The copy is verified before it gets its name, and no more people can read it than can read `store`.
    What other programs have added to the store is copied too, or else a warning says that it is left out.

    Parameters
    ----------
    store : path or URL
        The store to copy.
    output : path or s3:// URL
        The new store. Its suffix (.h5, .zarr or .zarr.zip) picks the container. With `force`, it may be
        `store` itself.
    profile : {"portable", "dense", "raw"}, optional
        How the arrays are compressed. By default the profile stays.
    config : path, optional
        A TOML file with settings. The other arguments win over it.
    jobs : int, optional
        The number of threads. By default, one for each core, and at most 8.
    force : bool
        Replace `output` if it exists, unless it holds the only copy of a file that the new store lacks.
    discard : bool
        Replace `output` even then.
    keep_going : bool
        If `store` is damaged, copy all that can still be read.
    recovery : float, optional
        The percentage of recovery data to write beside the new store. By default, as much as `store` has.
    progress : bool
        Show a progress bar if standard error is a terminal.

    Returns
    -------
    PackResult
        The new store's path, profile and size, and the warnings.

    Raises
    ------
    StoreError
        If `store` is damaged. Nothing is written then.
    PartialFailure
        With `keep_going`, if something could not be saved. The new store is written and sound, and
        `problems` lists what is lost.
    """
    started, final = time.perf_counter(), locate_output(output)
    check_output(final, force or discard)
    if isinstance(final, Path):
        _refuse_changing_an_archive(locate(store), final)
    state = replacing.state_of(final)
    with recorded_warnings() as warnings, StoreReader(store) as reader:
        settings = load_config(config, profile, jobs, default_profile=_profile_of(reader), recovery=recovery)
        percent = choose_percent(settings.recovery, previous=reader.path)
        contents = _contents(reader, settings.jobs, keep_going, progress)
        _protect_only_copies(final, contents.manifest, discard)
        with staged_output(final) as staged:
            _write_verified(reader, contents, staged, settings, progress)
            if isinstance(reader.path, Path) and isinstance(final, Path):
                restrict(staged, _audience(reader.path, final))
            stored = stored_size(staged)
            with replacing.unchanged_since(final, state):
                publish_with_recovery(staged, final, state is not None, percent, settings.jobs)
    sizes = [record.size for record in contents.manifest.files if record.type == "file"]
    if contents.losses:
        summary = f"{final} is sound and holds {count(len(sizes))}, but it lacks what is listed above"
        raise PartialFailure(summary, _losses(reader.path, contents))
    seconds = time.perf_counter() - started
    return PackResult(
        result_path(final), settings.profile.name, len(sizes), sum(sizes), stored, seconds, 0, tuple(warnings)
    )


def _refuse_changing_an_archive(store: Location, output: Path) -> None:
    for folder in output.resolve().parents:
        if not ((folder / RUNS).is_dir() or (folder / HIDDEN).is_dir()):
            continue
        if output.exists():
            raise QcvaultError(
                f"{output}: this store lies in the archive {folder} of `bulk`, whose stores must never "
                "change. Repack it to a place outside the archive"
            )
        if isinstance(store, Path) and store.resolve().is_relative_to(folder):
            raise QcvaultError(
                f"{output}: the archive {folder} of `bulk` would take this copy for one of its own stores. "
                "Choose a place outside the archive"
            )


def _losses(store: Location, contents: Contents) -> list[str]:
    is_past_repair = isinstance(store, Path) and check_recovery(store, is_damaged=True).state != "repairable"
    return list(map(without_repair_hint, contents.losses)) if is_past_repair else contents.losses


def _protect_only_copies(output: Location, manifest: Manifest, discard: bool) -> None:
    """What the replaced store held as the only copy must be in the new one, and is the only copy there."""
    replacing.check_replacing(output, manifest.files, discard)
    if old := replacing.manifest_to_replace(output, discard):
        only_copies = {record.path for record in old.files if record.only_copy}
        for record in manifest.files:
            record.only_copy |= record.path in only_copies


def _audience(store: Path, output: Path) -> Audience:
    """Who can read the store."""
    store = store.resolve()
    audience = audience_of(store) & audience_on_the_way(store, output)
    return audience & audience_of(root_file(store)) if root_file(store).exists() else audience


def _profile_of(reader: StoreReader) -> str:
    with contextlib.suppress(StoreError):  # a damaged root is reported later
        if (name := reader.attributes("").get("profile")) in PROFILES:
            return str(name)
    return PROFILES[0]


def _contents(reader: StoreReader, jobs: int | None, keep_going: bool, progress: bool) -> Contents:
    if not keep_going:
        return whole_contents(reader)
    with Workers(jobs) as workers, progress_bar(progress, "check", 0) as advance:
        return readable_contents(reader, workers, advance)


def _write_verified(
    reader: StoreReader, contents: Contents, staged: Path, settings: Config, progress: bool
) -> None:
    work = sum(record.size for record in contents.manifest.files) + value_bytes(reader, contents.nodes)
    with Workers(settings.jobs) as workers, progress_bar(progress, "repack", work) as advance:
        with StoreWriter(staged, settings.profile, workers.jobs, __version__) as writer:
            StoreCopier(reader, writer, workers, advance).copy(
                contents.manifest, contents.nodes, contents.lost_chunks
            )
            writer.finish()
        with StoreReader(staged) as copy:
            if problems := audit(copy, workers, advance, mention_additions=False):
                raise PartialFailure(f"{reader.path}: its copy does not verify, and was not kept", problems)
