"""qcvault.pack"""

import os
import time
from collections.abc import Iterable
from pathlib import Path

from qcvault._api.results import PackResult
from qcvault._base.durable import stored_size
from qcvault._base.errors import UsageError
from qcvault._base.messages import recorded_warnings
from qcvault._base.paths import StrPath
from qcvault._base.staging import check_replaceable, publish, staged_output
from qcvault._config import load_config
from qcvault._packing import write_store
from qcvault._removal import deletion
from qcvault.ingest.sources.tree import collect
from qcvault.store.writer import check_output


def pack(
    sources: StrPath | Iterable[StrPath],
    output: StrPath,
    *,
    profile: str | None = None,
    config: StrPath | None = None,
    jobs: int | None = None,
    keep_going: bool = False,
    force: bool = False,
    expand: bool = False,
    length_unit: str | None = None,
    remove_sources: bool = False,
    progress: bool = False,
) -> PackResult:
    """Store files and folders in `output`, whose suffix picks the container.

    The store gets its name only once it is complete and synced. Warnings go to the logger "qcvault".
    """
    started, output = time.perf_counter(), Path(output)
    named = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
    settings = load_config(config, profile, jobs, keep_going, expand, length_unit)
    if not named:
        raise UsageError("no source was named")
    for source in named:
        check_replaceable(output, force, keep=Path(source))
    check_output(output, force)
    with recorded_warnings() as warnings, staged_output(output) as staged:
        tree = collect(named, staged.parent, settings.reading, skip=(output, staged.parent))
        grid_bytes = 0
        if not (remove_sources and deletion.is_resuming(output, tree)):
            grid_bytes = write_store(tree, staged, settings, progress)
            publish(staged, output, force)
        if remove_sources:
            deletion.remove_packed(output, tree, settings.jobs, progress)
    sizes = [source.size for source in tree.sources if source.type == "file"]
    stored, seconds = stored_size(output), time.perf_counter() - started
    return PackResult(
        output, settings.profile.name, len(sizes), sum(sizes), stored, seconds, grid_bytes, (*warnings,)
    )
