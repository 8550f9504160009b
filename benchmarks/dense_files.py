"""The dense profile against xz, on what archives hold besides grids: checkpoints and binary scratch files."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from inputs import SHARED
from measure import Bench, Cost, remove, size_of, table

_SCRATCH_BYTES = 64_000_000
_JOBS = (1, 2)
_TAR_AND_XZ = 'tar -cf - --sort=name -C "$0" . | xz -6 -T1 > "$1"'


def dense_files(bench: Bench) -> None:
    """Needs the corpus."""
    heading = "Input", "Cores", "`tar` and `xz -6 -T1`, s", "qcvault, s", "Times as fast", "Times smaller"
    table("Checkpoints and scratch files as `dense`", heading, _rows(bench))


def _rows(bench: Bench) -> Iterator[tuple[object, ...]]:
    inputs = {
        "The corpus's folder of checkpoints": SHARED / "corpus/fchk",
        "64 MB of random doubles": bench.input("scratch files", _scratch_files),
    }
    store, tarball = bench.work / "files.h5", bench.work / "files.tar.xz"
    for name, folder in inputs.items():
        peer, *costs = bench.in_turns(
            lambda b, folder=folder: b.time("sh", "-c", _TAR_AND_XZ, folder, tarball),
            *(partial(_pack, folder=folder, store=store, jobs=jobs) for jobs in _JOBS),
        )
        for jobs, ours in zip(_JOBS, costs, strict=True):
            smaller = size_of(tarball) / size_of(store)
            yield name, jobs, peer.seconds, ours.seconds, peer.seconds / ours.seconds, smaller
    remove(store, tarball)


def _pack(bench: Bench, folder: Path, store: Path, jobs: int) -> Cost:
    return bench.pack(folder, store, "--profile", "dense", "--jobs", jobs)


def _scratch_files(folder: Path) -> None:
    folder.mkdir()
    np.random.default_rng(0).normal(size=_SCRATCH_BYTES // 8).tofile(folder / "job.rwf")
