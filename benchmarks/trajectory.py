"""Cube trajectories: size and speed against bqb, the time to read one frame, and memory."""

import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from inputs import SHARED, cube_header
from measure import Bench, remove, size_of, table

from qcvault._export.formats.text import columns, write_numbers

_DENSE = ("--profile", "dense")
_BYTES_PER_VALUE = 13.17
_READ_FRAME = """
import sys, time, qcvault
qcvault.open(sys.argv[1]).close()  # so that the imports are not timed
started = time.process_time()
with qcvault.open(sys.argv[1]) as store:
    store.grid.frame(int(sys.argv[2]))[...]
print(time.process_time() - started)
"""


def real_trajectory(bench: Bench) -> Path:
    """The first run needs `cp2k`, which takes some minutes to make it."""
    return bench.input("cp2k trajectory", _run_cp2k) / "density.cube"


def against_bqb(bench: Bench) -> None:
    """Needs `travis`."""
    source = real_trajectory(bench)
    series = bench.input("cp2k series", partial(_split, source))
    bqb, of_file, of_series = (bench.work / name for name in ("trajectory.bqb", "file.h5", "series.h5"))
    # travis leaves a log in the folder that it runs in.
    in_folder = 'cd "$0" && travis compress voltraj "$1" "$2"'
    costs = bench.in_turns(
        lambda b: b.time("sh", "-c", in_folder, bench.work, source, bqb, fresh=bqb),
        lambda b: b.pack(source, of_file, *_DENSE, "--jobs", 1),
        lambda b: b.pack(series, of_series, *_DENSE, "--jobs", 1, "--series"),
    )
    outputs = {"bqb": bqb, "`dense`, one file": of_file, "`dense`, a series": of_series}

    def rows() -> Iterator[tuple[object, ...]]:
        for (name, packed), cost in zip(outputs.items(), costs, strict=True):
            size, faster = size_of(packed), costs[0].seconds / cost.seconds
            yield name, size, size_of(source) / size, size_of(bqb) / size, cost.seconds, faster

    heading = "Store", "Bytes", "Source over stored", "Times smaller than bqb", "Seconds", "Times as fast"
    table("A CP2K trajectory of 40 frames, on one core", heading, rows())
    remove(*outputs.values(), *bench.work.glob("*travis.log"))


def one_frame(bench: Bench) -> None:
    """CPU time from opening the store to having the last frame: the least of seven processes."""
    rows, store = [], bench.work / "trajectory.h5"
    for frames in (40, 1000):
        source = bench.input(f"{frames} frames.cube", partial(_generate, frames=frames, edge=24))
        row: list[object] = [frames]
        for profile in ("portable", "dense"):
            Bench(bench.work, 1).pack(source, store, "--profile", profile)
            command = sys.executable, "-c", _READ_FRAME, store, str(frames)
            row.append(1000 * min(float(subprocess.check_output(command)) for _ in range(7)))
        rows.append(row)
    table("Reading one frame of 24³ points, in CPU time", ("Frames", "`portable`, ms", "`dense`, ms"), rows)
    remove(store)


def trajectory(bench: Bench) -> None:
    against_bqb(bench)
    one_frame(bench)


def trajectory_memory(bench: Bench, gigabytes: float = 5) -> None:
    """Takes several minutes for each shape."""
    once, source, store = Bench(bench.work, 1), bench.work / "large.cube", bench.work / "trajectory.h5"

    def rows() -> Iterator[tuple[object, ...]]:
        for edge, fields in ((54, 1), (160, 1), (54, 4)):
            frames = round(gigabytes * 1e9 / (_BYTES_PER_VALUE * fields * edge**3))
            _generate(source, frames, edge, fields)
            pack = once.pack(source, store, *_DENSE)
            remove(source)
            unpack = once.unpack(store)
            yield (
                frames,
                f"{edge}³",
                fields,
                pack.seconds,
                round(pack.mebibytes),
                unpack.seconds,
                round(unpack.mebibytes),
            )

    heading = "Frames", "Points", "Fields", "Pack, s", "MiB", "Unpack, s", "MiB"
    table(f"Trajectories of {gigabytes} GB as `dense`", heading, rows())
    remove(store)


def _run_cp2k(folder: Path) -> None:
    folder.mkdir()
    shutil.copy(SHARED / "tools/cp2k_water.inp", folder)
    subprocess.run(["cp2k", "-i", "cp2k_water.inp", "-o", "water.out"], cwd=folder, check=True)


def _split(source: Path, folder: Path) -> None:
    folder.mkdir()
    for number, frame in enumerate(re.split(rb"(?=-Quickstep-)", source.read_bytes())[1:]):
        (folder / f"density-{number}.cube").write_bytes(frame)


def _generate(path: Path, frames: int, edge: int, fields: int = 1) -> None:
    """Three Gaussians whose heights oscillate, differently in each field."""
    random, axis = np.random.default_rng(0), np.linspace(-9, 9, edge)
    centres, speeds = random.uniform(-4, 4, (3, 3)), random.uniform(0.02, 0.1, (3, fields))
    x, y, z = (np.exp(-0.05 * (axis[:, None] - centres[:, k]) ** 2) for k in range(3))
    with path.open("wb") as file:
        for frame in range(frames):
            heights = 1.5 + np.sin(speeds * frame + np.arange(fields))
            cube_header(file, edge, centres, fields)
            planes = ((row * y[:, None] * z) @ heights for row in x)
            write_numbers(file, planes, columns(6, 6, edge * fields))
