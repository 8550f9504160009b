"""qcvault.unpack"""

import os
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import BinaryIO

from qcvault._api.results import Totals
from qcvault._base.errors import PartialFailure, StoreError, not_found
from qcvault._base.paths import matches, parents
from qcvault._base.progress import Advance, progress_bar
from qcvault._base.workers import Workers
from qcvault._bulk.archive import Holding, holdings
from qcvault._export.restore.audit import cannot_regenerate
from qcvault._export.restore.destination import Destination, check_paths
from qcvault._export.restore.replay import Consume, Renderer
from qcvault.store.reader import StoreReader
from qcvault.store.recipe import FileRecord

_Write = Callable[[FileRecord, Consume], None]


def unpack(
    store: str | os.PathLike[str],
    output: str | os.PathLike[str] | BinaryIO,
    patterns: str | Iterable[str] = (),
    *,
    force: bool = False,
    jobs: int | None = None,
    progress: bool = False,
) -> Totals:
    """Regenerate the sources, or those that match `patterns`, in the folder `output` or into a binary stream.

    `store` may be the output folder of `bulk`. A file gets its name only if its SHA-256 matches.
    After damage the other files are still unpacked, and then PartialFailure is raised.
    """
    started, problems = time.perf_counter(), list[str]()
    patterns = [patterns] if isinstance(patterns, str) else list(patterns)
    chosen = _select(holdings(Path(store), problems, patterns), patterns, problems)
    records = [record for holding in chosen for record in holding.records]
    check_paths(Path(store), records)
    sizes = [record.size for record in records if record.type == "file"]
    with Workers(jobs) as workers, progress_bar(progress, "unpack", sum(sizes)) as advance:
        if isinstance(output, str | os.PathLike):
            target = Destination(Path(output), force)
            target.check_free(records)
            with target:
                for holding in chosen:
                    problems += _regenerate(holding, workers, advance, target.restore)
        else:
            for holding in chosen:
                if failed := _regenerate(holding, workers, advance, _writer_to(output), stop=True):
                    raise PartialFailure("the output is incomplete or wrong from here on", problems + failed)
    if problems:
        raise PartialFailure("the undamaged files were unpacked", problems)
    return Totals(len(sizes), sum(sizes), time.perf_counter() - started)


def _select(held: list[Holding], patterns: list[str], problems: list[str]) -> list[Holding]:
    if not patterns:
        return held
    paths = [record.path for holding in held for record in holding.records]
    wanted = set()
    for pattern in patterns:
        found = [path for path in paths if matches(path, pattern)]
        if not found and not problems:
            raise not_found(f"file that matches '{pattern}'", paths)
        wanted.update(found)
    wanted.update([parent for path in wanted for parent in parents(path)])
    chosen = (
        Holding(store, [record for record in records if record.path in wanted]) for store, records in held
    )
    return [holding for holding in chosen if holding.records]


def _regenerate(
    holding: Holding,
    workers: Workers,
    advance: Advance,
    deliver: Callable[[FileRecord, _Write], None],
    stop: bool = False,
) -> list[str]:
    problems = []
    with StoreReader(holding.store) as reader:
        renderer = Renderer(reader, workers)

        def write(record: FileRecord, consume: Consume) -> None:
            renderer.write(record, lambda block: (consume(block), advance(len(block))))

        for record in holding.records:
            try:
                deliver(record, write)
            except StoreError as error:
                problems.append(cannot_regenerate(record.path, error))
                if stop:
                    break
    return problems


def _writer_to(stream: BinaryIO) -> Callable[[FileRecord, _Write], None]:
    def consume(block: memoryview) -> None:
        while block:  # an unbuffered stream may take only part
            block = block[stream.write(block) :]

    return lambda record, write: write(record, consume) if record.type == "file" else None
