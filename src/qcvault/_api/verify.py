"""qcvault.verify"""

import os
import tempfile
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from qcvault._api.results import Totals
from qcvault._base.errors import PartialFailure, SourceError, StoreError, UsageError
from qcvault._base.paths import StrPath
from qcvault._base.progress import progress_bar
from qcvault._base.workers import Workers
from qcvault._bulk.archive import holdings
from qcvault._bulk.layout import superseded_stores
from qcvault._bulk.selection import Selection
from qcvault._export.restore.audit import audit
from qcvault.ingest.options import ReadOptions
from qcvault.ingest.sources.tree import collect, difference
from qcvault.store.reader import StoreReader
from qcvault.store.recipe import FileRecord


def verify(
    stores: StrPath | Iterable[StrPath],
    *,
    against: StrPath | Iterable[StrPath] | None = None,
    jobs: int | None = None,
    progress: bool = False,
) -> Totals:
    """Regenerate every file from the stores on disk and compare its SHA-256; check every other chunk too.

    A store may be the output folder of `bulk`. `against` names live sources to compare with.
    Raises PartialFailure, which lists everything that is wrong.
    """
    started, problems, named = time.perf_counter(), list[str](), _paths(stores)
    if not named:
        raise UsageError("no store was named")
    held = []
    for path in named:
        try:
            held += holdings(path, problems)
        except StoreError as error:
            if len(named) == 1:
                raise
            problems.append(str(error))
    for old in (old for path in named for old in superseded_stores(path)):
        try:
            held += [holding._replace(records=[]) for holding in holdings(old, problems)]
        except StoreError as error:
            problems.append(str(error))
    records = [record for holding in held for record in holding.records]
    sizes, expanded = [record.size for record in records if record.type == "file"], False
    with Workers(jobs) as workers, progress_bar(progress, "verify", sum(sizes)) as advance:
        for holding in held:
            with StoreReader(holding.store) as reader:
                problems += audit(reader, workers, advance)
                expanded |= reader.manifest.expanded
    for source in _paths(against or ()):
        problems += _differences(source, records, named, expanded)
    if problems:
        raise PartialFailure(
            f"verification failed with {len(problems)} problem{'s' * (len(problems) > 1)}", problems
        )
    return Totals(len(sizes), sum(sizes), time.perf_counter() - started)


def _paths(named: StrPath | Iterable[StrPath]) -> list[Path]:
    return [Path(named)] if isinstance(named, str | os.PathLike) else list(map(Path, named))


def _differences(live: Path, records: list[FileRecord], stores: list[Path], expanded: bool) -> Iterator[str]:
    """Contents and link targets are compared, not modes or times."""
    held = {record.path: record for record in records}
    stored_tops = {path.partition("/")[0] for path in held}
    is_wanted = Selection.load(stores[0]).admits
    with tempfile.TemporaryDirectory() as scratch:
        if live.is_symlink() and getattr(held.get(live.name), "type", "") != "link":
            live = live.resolve()
        keep = ReadOptions(expand=expanded, keep_going=True)
        tree = collect([live], Path(scratch), keep, stores, expand_named=live.name not in held)
        sources, tops = tree.sources, {source.path.partition("/")[0] for source in tree.sources}
        if tree.root is not None and tops.isdisjoint(stored_tops) and len(stored_tops) == 1:  # a renamed copy
            tops = stored_tops
            sources = [replace(s, path=min(tops) + s.path[len(tree.root) :]) for s in sources]
        for source in sources:
            try:
                is_expected = source.path in held or is_wanted(source.path, False)
                if is_expected and (found := difference(source, held.get(source.path))):
                    yield f"{source.label}: {found}"
            except SourceError as error:
                yield str(error)
    for path in sorted(held.keys() - {source.path for source in sources}):
        if path.partition("/")[0] in tops:
            yield f"{path}: is in the store, but missing from {live}"
