"""qcvault.unpack"""

import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO

from qcvault._api.results import Totals
from qcvault._base.errors import PartialFailure, QcvaultError, StoreError, UsageError, not_found
from qcvault._base.locations import Location, local_path, locate
from qcvault._base.messages import count, log
from qcvault._base.paths import StrPath, matches, parents
from qcvault._base.progress import Advance, progress_bar
from qcvault._base.workers import Workers
from qcvault._bulk.archive import ArchiveIndex, is_archive
from qcvault._bulk.listing import NOT_AS_WRITTEN
from qcvault._export.restore.audit import cannot_regenerate
from qcvault._export.restore.destination import Destination
from qcvault._export.restore.replay import Consume, Renderer
from qcvault._export.restore.safety import check_paths
from qcvault._export.restore.salvage import remaining_manifest
from qcvault.store.reader import StoreReader
from qcvault.store.recipe import FileRecord

_Write = Callable[[FileRecord, Consume], None]
_Deliver = Callable[[FileRecord, _Write], None]
_Chosen = dict[Location, list[FileRecord]]  # by store


def unpack(
    store: StrPath,
    output: StrPath | BinaryIO,
    patterns: str | Iterable[str] = (),
    *,
    as_of: int | None = None,
    force: bool = False,
    jobs: int | None = None,
    progress: bool = False,
) -> Totals:
    """Regenerate the original files, byte for byte. A file gets its name only if its SHA-256 matches.

    Parameters
    ----------
    store : path or URL
        A store, or the output folder of `bulk`.
    output : path or binary file
        The folder that gets each source under its own name, or a stream that gets the files' bytes.
    patterns : str or several, optional
        Unpack only the files and folders that match, by whole path, path below the top folder, or name.
    as_of : int, optional
        For an archive: give the tree as it was after this run. The default is the newest. A warning says
        so if `prune` may have dropped some of its files, and it is an error if none is left.
    force : bool
        Replace files that exist.
    jobs : int, optional
        The number of threads. The default is the number of cores, and at most 8.
    progress : bool
        Show a progress bar, if standard error is a terminal.

    Returns
    -------
    Totals
        What was unpacked.

    Raises
    ------
    PartialFailure
        After damage. The other files are unpacked first.
    """
    started, location, problems = time.perf_counter(), locate(store), list[str]()
    patterns = [patterns] if isinstance(patterns, str) else list(patterns)
    if is_archive(location):
        chosen = _choose_in_archive(ArchiveIndex(location), patterns, as_of, problems)
    elif as_of is None:
        with StoreReader(location) as reader:
            manifest, problems = remaining_manifest(reader)
        records = manifest.files
        wanted = _wanted([record.path for record in records], patterns, must_match=not problems)
        chosen = {location: [record for record in records if record.path in wanted]}
    else:
        raise UsageError(f"{location}: a single store has no runs, so --as-of does not apply")
    records = [record for records in chosen.values() for record in records]
    check_paths(location, records)
    sizes = [record.size for record in records if record.type == "file"]
    with Workers(jobs) as workers, progress_bar(progress, "unpack", sum(sizes)) as advance:
        if isinstance(output, str | os.PathLike):
            destination = Destination(local_path(output), force)
            destination.check_free(records)
            with destination:
                problems += _regenerate(chosen, workers, advance, destination.restore)
        elif failure := next(_regenerate(chosen, workers, advance, _writer_to(output)), None):
            raise PartialFailure("the output is incomplete or wrong from here on", [*problems, failure])
    if problems:
        summary = f"unpacking failed with {count(len(problems), 'problem')}; all intact files were written"
        raise PartialFailure(summary, problems)
    return Totals(len(sizes), sum(sizes), time.perf_counter() - started)


def _wanted(paths: list[str], patterns: list[str], must_match: bool) -> set[str]:
    if not patterns:
        return set(paths)
    wanted = set()
    for pattern in patterns:
        found = [path for path in paths if matches(path, pattern)]
        if must_match and not found:
            raise not_found(f"file that matches '{pattern}'", paths, pattern)
        wanted.update(found)
    return wanted.union(*map(parents, wanted))


def _choose_in_archive(
    archive: ArchiveIndex, patterns: list[str], as_of: int | None, problems: list[str]
) -> _Chosen:
    """A faulty store is a problem only if it holds, or may hold, something that is wanted."""
    tree, faults = archive.tree(as_of), archive.problems()
    if as_of is not None and archive.may_be_pruned(as_of):
        cause = f"{archive.folder}: `prune` has dropped old versions"
        if not faults and all(version.type == "folder" for version in tree.values()):
            raise QcvaultError(f"{cause}, and no file of run {as_of} is left")
        log.warning(f"{cause}, so the tree as of run {as_of} may lack files")
    archive.warn_of_displaced(tree, as_of)
    wanted = _wanted(list(tree), patterns, must_match=archive.faults.keys() <= archive.listings.keys())
    problems += [fault for name, fault in faults.items() if name not in archive.listings]
    chosen, lost = defaultdict(list), set()
    for version in archive.versions():
        current = tree.get(version.path) if version.path in wanted else None
        # Stores from `pack` have no order, so two files of the same path must clash.
        is_rival = current is not None and not current.run and version.type != "folder"
        if version != current and not is_rival:
            continue
        if version.store in archive.faults and version.type != "folder":
            lost.add(version.store)
        else:
            chosen[archive.store_location(version.store)].append(version.file.as_record(version.path))
    problems += [faults[name] for name in sorted(lost)]
    return chosen


def _regenerate(chosen: _Chosen, workers: Workers, advance: Advance, deliver: _Deliver) -> Iterator[str]:
    """Yields the problems. Folders need no store."""
    for store, records in chosen.items():
        for record in records:
            if record.type != "file":
                deliver(record, _no_content)
        if files := [record for record in records if record.type == "file"]:
            try:
                with StoreReader(store) as reader:
                    yield from _regenerate_files(reader, files, workers, advance, deliver)
            except StoreError as error:
                yield from (cannot_regenerate(file.path, error) for file in files)


def _regenerate_files(
    reader: StoreReader, files: list[FileRecord], workers: Workers, advance: Advance, deliver: _Deliver
) -> Iterator[str]:
    manifest, _ = remaining_manifest(reader)
    renderer, stored = Renderer(reader, workers, manifest), manifest.by_path()

    def write(record: FileRecord, consume: Consume) -> None:
        def consume_and_count(block: memoryview) -> None:
            consume(block)
            advance(len(block))

        renderer.write(record, consume_and_count)

    for file in files:
        try:
            if file.path not in stored or stored[file.path].sha256 != file.sha256:
                raise StoreError(f"{reader.path}: {NOT_AS_WRITTEN}")
            deliver(stored[file.path], write)
        except StoreError as error:
            yield cannot_regenerate(file.path, error)


def _no_content(record: FileRecord, consume: Consume) -> None:
    """A folder or a link has none."""


def _writer_to(stream: BinaryIO) -> _Deliver:
    def consume(block: memoryview) -> None:
        while block:  # an unbuffered stream may take only part
            block = block[stream.write(block) :]

    return lambda record, write: write(record, consume)
