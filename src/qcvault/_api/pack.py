"""qcvault.pack"""

import os
import time
from collections.abc import Iterable
from pathlib import Path

from qcvault._api.results import PackResult, result_path
from qcvault._base.durable import stored_size
from qcvault._base.durations import Duration
from qcvault._base.errors import QcvaultError, StoreError, UsageError
from qcvault._base.locations import Location, RemotePath, local_path, locate_output
from qcvault._base.messages import log, recorded_warnings
from qcvault._base.paths import StrPath, one_or_many
from qcvault._base.permissions import Audience, audience_of, audience_on_the_way, common_audience, restrict
from qcvault._base.progress import progress_bar
from qcvault._base.remote.download import download
from qcvault._base.remote.upload import clear_unfinished
from qcvault._base.staging import check_replaceable, staged_output
from qcvault._config import Config, load_config
from qcvault._packing import write_store
from qcvault._recovery.creation import choose_percent, publish_with_recovery, secure_recovery
from qcvault._recovery.recovery_file import recovery_path
from qcvault._removal import replacing
from qcvault._removal.ages import too_young
from qcvault._removal.packed import held_already, remove_packed
from qcvault._removal.proof import proven_manifest
from qcvault.configs import PROFILES
from qcvault.ingest.sources.source import Source
from qcvault.ingest.sources.tree import Tree, collect
from qcvault.store.backends.registry import IDENTIFYING_FILES, STORE_SUFFIXES, container_for
from qcvault.store.reader import StoreReader, read_manifest
from qcvault.store.recipe import Manifest
from qcvault.store.writer import check_output


def pack(
    sources: StrPath | Iterable[StrPath],
    output: StrPath,
    *,
    profile: str | None = None,
    config: StrPath | None = None,
    jobs: int | None = None,
    keep_going: bool = False,
    add: bool = False,
    force: bool = False,
    discard: bool = False,
    expand: bool = False,
    series: bool = False,
    length_unit: str | None = None,
    older_than: Duration | None = None,
    recovery: float | None = None,
    remove_sources: bool = False,
    progress: bool = False,
) -> PackResult:
    """Put files and folders into one store. It gets its name only once it is complete and synced.

    Parameters
    ----------
    sources : path or several paths
        The files and folders. Each is stored under its own name.
    output : path or s3:// URL
        The store. Its suffix picks the container: .h5, .zarr or .zarr.zip.
    profile : {"portable", "dense", "raw"}, optional
        How the store is compressed. The default is "portable", which any HDF5 or Zarr reader opens;
        "dense" is the smallest.
    config : path, optional
        A TOML file with settings. The other arguments win over it.
    jobs : int, optional
        The number of threads. The default is the number of cores, and at most 8.
    keep_going : bool
        Keep a damaged file unparsed, with a warning, instead of failing.
    add : bool
        Add the sources to the store, if it exists. The result is verified before it replaces the store.
    force : bool
        Replace the store, unless it holds the only copy of a file that the sources lack.
    discard : bool
        Replace the store even then.
    expand : bool
        Read through compressed files and tar archives inside folders too.
    series : bool
        Join the numbered cubes of a folder into one trajectory.
    length_unit : {"bohr", "angstrom", "all-angstrom"}, optional
        The unit of cubes with a negative voxel count; "all-angstrom" applies to every cube.
    older_than : str, float or datetime.timedelta, optional
        Leave files alone that changed within this time, such as "7d", or a number of seconds.
    recovery : float, optional
        Write this much error-correcting data beside the store, in percent of its size. The default is what
        the store had before; else 5 with `remove_sources`, and otherwise 0.
    remove_sources : bool
        Delete each source once the store has been read back from the disk and verified.
    progress : bool
        Show a progress bar, if standard error is a terminal.

    Returns
    -------
    PackResult
        What was written. Its warnings also go to the logger "qcvault".

    Raises
    ------
    SourceError
        If a source is damaged, cannot be read, or changes meanwhile. No store is left then.
    PartialFailure
        If the store is complete, but some sources had to be kept.
    """
    started, store = time.perf_counter(), locate_output(output)
    named = [_source_name(source) for source in one_or_many(sources)]
    if isinstance(store, RemotePath):
        clear_unfinished(store, IDENTIFYING_FILES)
    state = replacing.state_of(store)
    old = _check_request(named, store, add, force or discard, discard)
    usual_profile = _profile_of(store) if add and old else PROFILES[0]
    settings = load_config(
        config, profile, jobs, keep_going, expand, length_unit, usual_profile, series, older_than, recovery
    )
    percent, grid_bytes = choose_percent(settings.recovery, remove_sources, previous=store), 0
    with recorded_warnings() as warnings, staged_output(store) as staged:
        tree = _collect(named, store, staged.parent, settings, remove_sources)
        is_adding, is_done = _compare_with_old(store, None if discard else old, tree, add, remove_sources)
        if not is_done:
            with progress_bar(progress, "pack", sum(source.size for source in tree.sources)) as advance:
                base = _on_disk(store, staged.parent) if is_adding else None
                grid_bytes = write_store(tree, staged, settings, advance=advance, base=base)
            if is_adding or (old and not discard and any(record.only_copy for record in old.files)):
                proven_manifest(staged, settings.jobs, f"{store} stays as it was", progress)
            if old:
                replacing.check_replacing(store, read_manifest(staged).files, discard)
            if isinstance(store, Path):
                restrict(staged, _audience(named, tree, store, is_adding))
            with replacing.unchanged_since(store, state):
                publish_with_recovery(staged, store, state is not None, percent, settings.jobs)
        if remove_sources or is_done:
            proven = proven_manifest(store, settings.jobs, "no source was removed", progress)
            secure_recovery(store, percent, settings.jobs)
        if remove_sources:
            remove_packed(store, proven, tree, settings.older_than)
    sizes = [source.size for source in tree.sources if source.type == "file"]
    stored, seconds = stored_size(store), time.perf_counter() - started
    return PackResult(
        result_path(store),
        settings.profile.name,
        len(sizes),
        sum(sizes),
        stored,
        seconds,
        grid_bytes,
        tuple(warnings),
    )


def _source_name(source: StrPath) -> str:
    """It stays text, since a slash after a link's name stands for the folder that it points to."""
    local_path(source)
    return os.fspath(source)


def _check_request(
    named: list[str], store: Location, add: bool, force: bool, discard: bool
) -> Manifest | None:
    """Fails before any work. Returns what the store holds, if there is one."""
    if not named:
        raise UsageError("no source was named")
    if add and force:
        raise UsageError("--add keeps what the store holds, so it cannot be used with --force or --discard")
    container_for(store)
    for source in named:
        check_replaceable(store, True, keep=Path(source))
    if replacing.state_of(store) is None:
        return None
    if not (add or force):
        raise replacing.refuse_taken_name(store)
    check_output(store, force=True)
    if add:
        read_manifest(store)  # one can add only to a sound store
    return replacing.manifest_to_replace(store, discard)


def _profile_of(store: Location) -> str:
    with StoreReader(store) as reader:
        name = str(reader.attributes("").get("profile"))
    return name if name in PROFILES else PROFILES[0]


def _collect(
    named: list[str], store: Location, scratch: Path, settings: Config, remove_sources: bool
) -> Tree:
    def old_enough(found: list[Source]) -> list[Source]:
        if settings.older_than is None:
            return found
        young = too_young(found, settings.older_than)
        if young and all(source.type == "folder" or source.path in young for source in found):
            raise QcvaultError(f"{named[0]}: no file is old enough for --older-than, so nothing was packed")
        return [source for source in found if source.path not in young]

    for source in filter(_is_store, map(Path, named)):
        log.warning(
            f"{source}: this is a qcvault store, and it is kept as plain bytes, with its arrays out of "
            f"reach. To put more files into it, use `qcvault pack FILE --add -o {source}`; to convert it, "
            "use `qcvault repack`"
        )
    outputs = (store, recovery_path(store)) if isinstance(store, Path) else ()
    tree = collect(named, scratch, settings.reading, (*outputs, scratch), choose=old_enough)
    if remove_sources:
        tree.only_copies = {source.path for source in tree.sources if source.type != "folder"}
    return tree


def _on_disk(store: Location, scratch: Path) -> Path:
    if isinstance(store, Path):
        return store
    download(store, scratch / "base" / store.name)
    return scratch / "base" / store.name


def _is_store(source: Path) -> bool:
    if not source.name.lower().endswith(STORE_SUFFIXES):
        return False
    try:
        read_manifest(source)
    except StoreError:
        return False
    return True


def _compare_with_old(
    store: Location, old: Manifest | None, tree: Tree, add: bool, remove_sources: bool
) -> tuple[bool, bool]:
    """Whether the tree is added to the old store, and whether that store is already all that is asked for.

    A run that was stopped while deleting finds only some of its sources. Its store must then stay.
    """
    if old is None:
        return False, False
    only_copies = {record.path for record in old.files if record.only_copy}
    if not (add or remove_sources or only_copies):
        return False, False
    held = held_already(old, tree)
    holds_all = len(held) == len(tree.sources)
    lacking = [record for record in old.files if record.type != "folder" and record.path not in held]
    if add or (remove_sources and holds_all and lacking):
        return True, holds_all and tree.only_copies <= only_copies
    # A store of format 1 does not say whether its sources were deleted, and this command suggests it.
    replacing.refuse_dropping(store, [r for r in lacking if r.only_copy or remove_sources])
    tree.only_copies |= only_copies
    return False, False


def _audience(named: list[str], tree: Tree, store: Path, is_adding: bool) -> Audience:
    one_per_folder = {os.path.dirname(os.path.abspath(source)): source for source in named}.values()
    audiences = [audience_of(source.location) for source in tree.on_disk]
    audiences += [audience_on_the_way(source, store) for source in one_per_folder]
    return common_audience([*audiences, audience_of(store)] if is_adding else audiences)
