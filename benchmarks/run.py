"""Runs the benchmarks and prints the tables of docs/reference/benchmarks.md."""

import argparse
from pathlib import Path

import access
import archives
import dense_files
import memory
import real_files
import recovery
import scale
import sizes
import speed
import trajectory
import vasp
from measure import Bench

SECTIONS = {
    "conversion": speed.conversions,
    "small": speed.small_files,
    "reads": speed.reads,
    "scale": scale.scale,
    "size": sizes.sizes,
    "c": speed.c_library,
    "bulk": archives.archives,
    "real": real_files.real_files,
    "dense-files": dense_files.dense_files,
    "trajectory": trajectory.trajectory,
    "trajectory-memory": trajectory.trajectory_memory,
    "memory": memory.memory,
    "vasp": vasp.vasp,
    "recovery": recovery.recovery,
    "recovery-scale": recovery.recovery_at_scale,
    "mount": access.mount,
    "mount-large": access.mount_large,
    "remote": access.remote,
    "start": archives.start_up,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default: all")
    parser.add_argument("--work", type=Path, default=Path("build/benchmarks"), help="needs about 25 GB")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - SECTIONS.keys():
        parser.error(f"unknown section {min(unknown)}")
    arguments.work.mkdir(parents=True, exist_ok=True)
    for name in arguments.sections or SECTIONS:
        SECTIONS[name](Bench(arguments.work.resolve(), arguments.repeats))
