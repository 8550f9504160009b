"""The peak memory of packing the largest sources."""

from collections.abc import Iterator
from dataclasses import replace

import trajectory
import vasp
from measure import Bench, remove, size_of, table

_TRAJECTORY_BYTES = 5 * 10**9


def memory(bench: Bench) -> None:
    """Needs `cp2k` for its first run, and takes several minutes."""
    table("Memory", ("Work", "MiB"), _rows(replace(bench, repeats=1)))


def _rows(bench: Bench) -> Iterator[tuple[object, ...]]:
    store, source = bench.work / "memory.h5", bench.work / "large.cube"
    peak = bench.pack(vasp.large_chgcar(bench), store, "--profile", "dense").mebibytes
    yield f"Pack the {vasp.MEGABYTES} MB `CHGCAR` as `dense`", round(peak)
    frames = trajectory.real_trajectory(bench).read_bytes()
    with source.open("wb") as file:
        while file.tell() < _TRAJECTORY_BYTES:
            file.write(frames)
    for profile in ("portable", "dense"):
        work = f"Pack the real trajectory, repeated to {size_of(source) / 1e9:.1f} GB, as `{profile}`"
        yield work, round(bench.pack(source, store, "--profile", profile).mebibytes)
    remove(source, store)
