"""What 5% of recovery data costs in size, time and memory."""

import os
import shutil
import subprocess
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import inputs
import numpy as np
import psutil
from measure import QCVAULT, Bench, Cost, remove, size_of, table

_LARGE_STORE_MEGABYTES = 5000


def recovery(bench: Bench) -> None:
    table("Recovery data: size", ("Sources", "Container", "Store, MB", "Recovery data, %"), _sizes(bench))
    heading = ("Sources", "Without, s", "With, s", "Added, %")
    table("Recovery data: time of `pack --profile dense --remove-sources`", heading, _times(bench))


def recovery_at_scale(bench: Bench) -> None:
    heading = ("Step", "Seconds", "MiB, all processes together")
    table(f"Recovery data: a store of {_LARGE_STORE_MEGABYTES / 1000:g} GB", heading, _large_store(bench))


def _sizes(bench: Bench) -> Iterator[tuple[object, ...]]:
    sources = {
        "A cube": bench.input("recovery-cube", partial(inputs.cube, megabytes=30)),
        "150 checkpoints": bench.input("recovery-fchk", partial(inputs.checkpoints, count=150, functions=80)),
    }
    for name, source in sources.items():
        for container in ("h5", "zarr", "zarr.zip"):
            store = bench.work / f"recovery.{container}"
            replace(bench, repeats=1).pack(source, store, "--recovery", 5)
            yield name, container, size_of(store) / 1e6, 100 * size_of(_par2(store)) / size_of(store)
            remove(store, _par2(store))


def _times(bench: Bench) -> Iterator[tuple[object, ...]]:
    cube = bench.input("recovery-cube", partial(inputs.cube, megabytes=30))
    checkpoint = bench.input("recovery-large-fchk", partial(inputs.checkpoint, functions=500))
    small = bench.input("recovery-few-fchk", partial(inputs.checkpoints, count=25, functions=80))
    for name, source in {"A cube": cube, "A checkpoint": checkpoint, "25 checkpoints": small}.items():
        works = (partial(_pack_and_remove, source=source, percent=percent) for percent in (0, 5))
        without, with_recovery = (cost.seconds for cost in bench.alternately(*works))
        yield (
            f"{name}, {size_of(source) / 1e6:.0f} MB",
            without,
            with_recovery,
            100 * (with_recovery / without - 1),
        )


def _pack_and_remove(bench: Bench, source: Path, percent: int) -> Cost:
    link, store = bench.work / "recovery-source", bench.work / "recovery.h5"
    if source.is_dir():
        shutil.copytree(source, link, copy_function=os.link)
    else:
        os.link(source, link)
    options = "--profile", "dense", "--remove-sources", "--recovery", percent
    cost = bench.pack(link, store, *options)
    remove(store, _par2(store))
    return cost


def _large_store(bench: Bench) -> Iterator[tuple[object, ...]]:
    source, store, random = bench.work / "noise", bench.work / "recovery.h5", np.random.default_rng(0)
    with source.open("wb") as file:
        file.writelines(random.bytes(10**6) for _ in range(_LARGE_STORE_MEGABYTES))
    yield "`pack --recovery 5`", *_watch("pack", source, "-o", store, "--profile", "raw", "--recovery", 5)
    remove(source)
    with store.open("r+b") as file:
        file.write(bytes(size_of(store) // 25))
    yield "`repair`, with the first 4% zeroed", *_watch("repair", store)
    remove(store, _par2(store))


def _watch(*arguments: object) -> tuple[float, int]:
    """The seconds, and the peak memory of qcvault and par2 together, which the kernel does not record."""
    started, peak = time.perf_counter(), 0
    with psutil.Popen([QCVAULT, *map(str, arguments)], stdout=subprocess.DEVNULL) as command:
        while command.poll() is None:
            try:
                peak = max(peak, sum(each.memory_info().rss for each in (command, *command.children())))
            except psutil.NoSuchProcess:
                continue
            time.sleep(0.05)
    if command.returncode:
        raise SystemExit(f"{arguments} failed")
    return time.perf_counter() - started, peak >> 20


def _par2(store: Path) -> Path:
    return store.with_name(f"{store.name}.par2")
