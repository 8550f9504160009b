"""Conversions and partial reads against their peers."""

import statistics
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import inputs
from hpc.programs import build
from measure import PEERS, QCVAULT, Bench, Work, remove, table

Rows = Iterator[tuple[object, ...]]


def cube(bench: Bench) -> Path:
    return bench.input("500.cube", partial(inputs.cube, megabytes=500))


def dataset(bench: Bench, style: str) -> Path:
    return bench.input(f"dataset {style}", partial(inputs.dataset, megabytes=1000, style=style))


def conversions(bench: Bench) -> None:
    heading = (
        "Work",
        "Peer",
        "Peer, s",
        "qcvault, s",
        "Times as fast",
        "Over read and hash",
        "MiB",
        "Zarr over HDF5",
    )
    table("Conversion", heading, _conversions(bench))


def small_files(bench: Bench) -> None:
    heading = (
        "2,000 checkpoints",
        "IOData, s",
        "HDF5, s",
        "Times as fast",
        "Zip, s",
        "Zarr, s",
    )
    table("Small files", heading, _small_files(bench))


def reads(bench: Bench) -> None:
    heading = (
        "Read",
        "Peer, s",
        "C process, ms",
        "Times as fast",
        "Python call, ms",
        "Times as fast",
        "Python process, ms",
        "Times as fast",
        "Its imports alone, ms",
    )
    table("Partial reads", heading, _reads(bench))


def c_library(bench: Bench) -> None:
    table(
        "C library",
        ("Store", "ifstream + stod, s", "Library, s", "Times as fast"),
        _c_library(bench),
    )


def _conversions(bench: Bench) -> Rows:
    store, zarr, out = bench.work / "a.h5", bench.work / "a.zarr", bench.work / "peer.out"
    peer_store = bench.work / "peer.h5"

    def row(name: str, source: Path, peer_name: str, *works: Work) -> tuple[object, ...]:
        peer, ours, in_zarr, limit = bench.in_turns(*works, lambda b: b.time(*PEERS, "hash_only", source))
        bench.time(QCVAULT, "verify", store, zarr, repeats=1)  # only sound stores count
        ratios = f"{peer.seconds / ours.seconds:.1f}", f"{ours.seconds / limit.seconds:.1f}"
        peak = round(max(ours.mebibytes, in_zarr.mebibytes))
        return name, peer_name, peer.seconds, ours.seconds, *ratios, peak, in_zarr.seconds / ours.seconds

    def packing(name: str, source: Path, peer_name: str, peer: Work) -> tuple[object, ...]:
        packs = (partial(Bench.pack, source=source, store=output) for output in (store, zarr))
        return row(name, source, peer_name, peer, *packs)

    def converting(kind: str, source: Path) -> Work:
        return lambda b: b.peer("convert", kind, source, out)

    source = cube(bench)
    yield packing("Pack a 500 MB cube", source, "ASE + h5py", converting("cube", source))
    out.rename(peer_store)
    unpacks = (partial(Bench.unpack, store=output) for output in (store, zarr))
    yield row("Unpack it", source, "h5py + ASE", lambda b: b.peer("write_cube", peer_store, out), *unpacks)
    source = bench.input("200.fchk", partial(inputs.checkpoint, functions=2868))
    yield packing("Pack a 200 MB checkpoint", source, "IOData + h5py", converting("checkpoint", source))
    for style, spelling in (("fixed", "`%30.15f`"), ("18 digits", "`E27.18`")):
        name, source = f"Pack 1 GB of LibRPA text, {spelling}", dataset(bench, style)
        yield packing(name, source, "`fromstring` + h5py", converting("dataset", source))
    source = dataset(bench, "binary")
    gzip = "sh", "-c", 'cat "$0"/* | gzip -1 > "$1"', source, out
    yield packing("Pack 1 GB of LibRPA binary", source, "`gzip -1`", lambda b: b.time(*gzip, fresh=out))
    remove(store, zarr, out, peer_store)


def _small_files(bench: Bench) -> Rows:
    generators = {
        "Generated, 20 kB": partial(inputs.checkpoints, functions=24),
        "Generated, 90 kB": partial(inputs.checkpoints, functions=56),
    }
    stores = [bench.work / f"a.{container}" for container in ("h5", "zarr.zip", "zarr")]
    for name, generate in generators.items():
        source = bench.input(f"checkpoints {name}", partial(generate, count=2000))
        peer, ours = bench.peer("load", "checkpoint", source).seconds, bench.pack(source, stores[0]).seconds
        in_zarr = [replace(bench, repeats=1).pack(source, store).seconds for store in stores[1:]]
        bench.time(QCVAULT, "verify", stores[0], repeats=1)
        yield name, peer, ours, peer / ours, *in_zarr
    remove(*stores)


def _reads(bench: Bench) -> Rows:
    store, program = bench.work / "a.h5", build(bench.work / "c programs")["part"]
    quick = replace(bench, repeats=5 * bench.repeats)
    parts = {"cube": {"plane": "One grid plane"}, "dataset": {"block": "One RI block", "k": "One k-point"}}
    for kind, source in (("cube", cube(bench)), ("dataset", dataset(bench, "fixed"))):
        bench.pack(source, store)
        peer = bench.peer("load", kind, source).seconds
        for part, name in parts[kind].items():
            calls = [subprocess.check_output([*PEERS, "read_part", part, store]).split() for _ in range(5)]
            if float(calls[0][1]) != float(subprocess.check_output([program, part, store])):
                raise SystemExit("the C library and Python read different numbers")
            times = (
                quick.time(program, part, store).seconds,
                statistics.median(float(call[0]) for call in calls),
                quick.peer("read_part", part, store).seconds,
            )
            imports = quick.time(sys.executable, "-c", "import h5py").seconds
            cells = (cell for seconds in times for cell in (round(1000 * seconds), round(peer / seconds)))
            yield name, peer, *cells, round(1000 * imports)
    remove(store)


def _c_library(bench: Bench) -> Rows:
    source = bench.input("ri blocks", partial(inputs.ri_blocks, atoms=8, cells=50, style="fixed"))
    programs, store = build(bench.work / "c programs"), bench.work / "a.h5"
    peer, checksum = (
        bench.time(programs["ifstream"], source).seconds,
        subprocess.check_output([programs["ifstream"], source]),
    )
    for profile in ("portable", "raw"):
        bench.pack(source, store, "--profile", profile)
        if subprocess.check_output([programs["library"], store]) != checksum:
            raise SystemExit("the C library and its peer read different numbers")
        ours = bench.time(programs["library"], store).seconds
        yield f"`{profile}`", peer, ours, f"{peer / ours:.1f}"
    remove(store)
