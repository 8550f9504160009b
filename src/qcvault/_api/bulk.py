"""qcvault.bulk"""

import contextlib
import os
import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from qcvault._base.durations import Duration
from qcvault._base.errors import SourceError, UsageError
from qcvault._base.locations import local_path
from qcvault._base.messages import recorded_warnings
from qcvault._base.paths import StrPath
from qcvault._base.permissions import audience_on_the_way
from qcvault._bulk.cluster_jobs import job_script
from qcvault._bulk.grouping import Grouping
from qcvault._bulk.lock import locked
from qcvault._bulk.output_folder import check_output_folder
from qcvault._bulk.report import BulkResult, write_report
from qcvault._bulk.run import BulkRun, Request
from qcvault._bulk.selection import Selection
from qcvault._bulk.upkeep import audience_of_archive
from qcvault._config import Config, load_config
from qcvault.store.backends.registry import CONTAINERS


def bulk(
    tree: StrPath,
    output: StrPath,
    *,
    container: str | None = None,
    profile: str | None = None,
    config: StrPath | None = None,
    include: str | Iterable[str] = (),
    exclude: str | Iterable[str] = (),
    expand: bool = False,
    series: bool = False,
    older_than: Duration | None = None,
    recovery: float | None = None,
    moved: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    dry_run: bool = False,
    remove_sources: bool = False,
    progress: bool = False,
) -> BulkResult:
    """Archive a whole tree as a folder of stores. Run it again to resume, or to pick up changes.

    The archive only grows: new and changed files go into new stores, and the old versions stay.

    Parameters
    ----------
    tree : path
        The folder to archive.
    output : path
        The folder for the stores, the catalogue, the records of the runs and the report.
    container : {"h5", "zarr", "zarr.zip"}, optional
        The kind of store. The default is "h5".
    profile : {"portable", "dense", "raw"}, optional
        How the stores are compressed. The default is "portable"; "dense" is the smallest. A warning says
        so if the default differs from the profile of the archive's newest store.
    config : path, optional
        A TOML file with settings. The other arguments win over it.
    include, exclude : str or several, optional
        Patterns of the files to take, and of the files and folders to leave out.
    expand : bool
        Store the content of compressed files and tar archives, in place of the files themselves.
    series : bool
        Join the numbered cubes of a folder into one trajectory.
    older_than : str, float or datetime.timedelta, optional
        Leave files alone that changed within this time, such as "7d", or a number of seconds.
    recovery : float, optional
        Write this much error-correcting data beside each new store, in percent of its size. The default is
        as much as the archive's newest store has. If that has none, it is 5 with `remove_sources`, else 0.
    moved : bool
        State that the tree is the one that the archive knows under this name, although it lies elsewhere.
    jobs : int, optional
        The number of worker processes. The default is the number of cores.
    scheduler : str, optional
        The address of a Dask scheduler to run on, in place of local workers.
    dry_run : bool
        Only plan, and write nothing.
    remove_sources : bool
        Delete each file once its store has been read back from the disk and verified.
    progress : bool
        Show a progress bar, if standard error is a terminal.

    Returns
    -------
    BulkResult
        What the run did. Files that failed are listed in its `failures`, and raise no error.
    """
    started = time.perf_counter()
    settings = load_config(
        config, profile, jobs, True, expand, series=series, older_than=older_than, recovery=recovery
    )
    top, folder = (Path(os.path.realpath(local_path(name))) for name in (tree, output))
    container = container or settings.bulk.get("container", "h5")
    if not top.is_dir():
        raise SourceError(str(top), "", "this is not a folder" if top.exists() else "there is no such folder")
    if container not in CONTAINERS:
        raise UsageError(f"unknown container '{container}'; the containers are {', '.join(CONTAINERS)}")
    if jobs is not None and scheduler is not None:
        raise UsageError("give either a number of jobs or a scheduler, but not both")
    check_output_folder(folder, top)
    selection = Selection(_patterns(include, settings, "include"), _patterns(exclude, settings, "exclude"))
    request = Request(
        top=top,
        folder=folder,
        config=settings,
        has_default_profile=profile is None and settings.profile.name == "portable",
        selection=selection,
        grouping=_grouping(settings),
        container=container,
        scheduler=scheduler,
        remove_sources=remove_sources,
        moved=moved,
        progress=progress,
    )

    with contextlib.nullcontext() if dry_run else locked(folder), recorded_warnings() as warnings:
        run = BulkRun(request)
        if dry_run:
            run.rehearse()
        else:
            run.carry_out()
        run.name_failures_once()
        result = run.tally.result(time.perf_counter() - started, warnings, run.archive.last_run)
        if not dry_run:
            audience = audience_of_archive(run.archive) & audience_on_the_way(top, folder)
            write_report(folder, top, result, audience)
    if dry_run and settings.cluster and not scheduler:
        return replace(result, job_script=job_script(settings.cluster))
    return result


def _patterns(given: str | Iterable[str], settings: Config, key: str) -> tuple[str, ...]:
    if isinstance(given, str):
        return (given,)
    return tuple(given) or tuple(settings.bulk.get(key, ()))


def _grouping(settings: Config) -> Grouping:
    limits = {key: settings.bulk[key] for key in ("store_bytes", "store_files") if key in settings.bulk}
    if min(limits.values(), default=1) < 1:
        raise UsageError("bulk.store_bytes and bulk.store_files must be at least 1")
    return Grouping(**limits, series=settings.reading.series, expand=settings.reading.expand)
