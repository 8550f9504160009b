"""Conversions and partial reads against their peers."""

import statistics
import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import inputs
from hpc.programs import build
from measure import PEERS, Bench, remove, table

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
        "Target",
        "Over read and hash",
        "MiB",
        "Zarr over HDF5",
    )
    table("Conversion", heading, _conversions(bench))


def reads(bench: Bench) -> None:
    heading = (
        "Read",
        "Peer, s",
        "Whole process, s",
        "Times as fast",
        "Without imports, ms",
        "Times as fast",
        "Target",
    )
    table("Partial reads", heading, _reads(bench))


def c_library(bench: Bench) -> None:
    table(
        "C library",
        ("Store", "ifstream + stod, s", "Library, s", "Times as fast", "Target"),
        _c_library(bench),
    )


def _conversions(bench: Bench) -> Rows:
    store, zarr, out = bench.work / "a.h5", bench.work / "a.zarr", bench.work / "peer.out"

    def packing(
        work: str, source: Path, peer_name: str, peer_seconds: float, target: int
    ) -> tuple[object, ...]:
        limit, ours, in_zarr = (
            bench.time(*PEERS, "hash_only", source),
            bench.pack(source, store),
            bench.pack(source, zarr),
        )
        ratios = f"{peer_seconds / ours.seconds:.1f}", target, f"{ours.seconds / limit.seconds:.1f}"
        peak = round(max(ours.mebibytes, in_zarr.mebibytes))
        return work, peer_name, peer_seconds, ours.seconds, *ratios, peak, in_zarr.seconds / ours.seconds

    source = cube(bench)
    yield packing(
        "Pack a 500 MB cube", source, "ASE + h5py", bench.peer("convert", "cube", source, out).seconds, 15
    )
    peer_store = out.rename(bench.work / "peer.h5")
    peer, ours, in_zarr = (
        bench.peer("write_cube", peer_store, out).seconds,
        bench.unpack(store),
        bench.unpack(zarr),
    )
    limit, peak = (
        bench.time(*PEERS, "hash_only", source).seconds,
        round(max(ours.mebibytes, in_zarr.mebibytes)),
    )
    ratios = f"{peer / ours.seconds:.1f}", 15, f"{ours.seconds / limit:.1f}"
    yield "Unpack it", "h5py + ASE", peer, ours.seconds, *ratios, peak, in_zarr.seconds / ours.seconds

    source = bench.input("200.fchk", partial(inputs.checkpoint, functions=2868))
    peer = bench.peer("convert", "checkpoint", source, out).seconds
    yield packing("Pack a 200 MB checkpoint", source, "IOData + h5py", peer, 10)
    for style, name in (("fixed", "`%30.15f`"), ("18 digits", "`E27.18`")):
        peer = bench.peer("convert", "dataset", dataset(bench, style), out).seconds
        yield packing(
            f"Pack 1 GB of LibRPA text, {name}", dataset(bench, style), "`fromstring` + h5py", peer, 10
        )
    source = dataset(bench, "binary")
    peer = bench.time("sh", "-c", 'cat "$0"/* | gzip -1 > "$1"', source, out, fresh=out).seconds
    yield packing("Pack 1 GB of LibRPA binary", source, "`gzip -1`", peer, 5)
    for functions, size in ((24, "20 kB"), (56, "90 kB")):
        source = bench.input(
            f"checkpoints {functions}", partial(inputs.checkpoints, count=2000, functions=functions)
        )
        peer = bench.peer("load", "checkpoint", source).seconds
        yield packing(f"Pack 2,000 checkpoints of {size}", source, "IOData, loading only", peer, 1)
    remove(store, zarr, out, peer_store)


def _reads(bench: Bench) -> Rows:
    store = bench.work / "a.h5"
    parts = {"cube": {"plane": "One grid plane"}, "dataset": {"block": "One RI block", "k": "One k-point"}}
    for kind, source in (("cube", cube(bench)), ("dataset", dataset(bench, "fixed"))):
        bench.pack(source, store)
        peer = bench.peer("load", kind, source).seconds
        for part, name in parts[kind].items():
            whole = bench.peer("read_part", part, store).seconds
            inside = statistics.median(
                float(subprocess.check_output([*PEERS, "read_part", part, store])) for _ in range(5)
            )
            yield name, peer, whole, round(peer / whole), f"{1000 * inside:.1f}", round(peer / inside), 100
    remove(store)


def _c_library(bench: Bench) -> Rows:
    source = bench.input("ri blocks", partial(inputs.ri_blocks, atoms=8, cells=50, style="fixed"))
    programs, store = build(bench.work / "c programs"), bench.work / "a.h5"
    peer, checksum = (
        bench.time(programs["ifstream"], source).seconds,
        subprocess.check_output([programs["ifstream"], source]),
    )
    for profile, target in (("portable", 4), ("raw", 15)):
        bench.pack(source, store, "--profile", profile)
        if subprocess.check_output([programs["library"], store]) != checksum:
            raise SystemExit("the C library and its peer read different numbers")
        ours = bench.time(programs["library"], store).seconds
        yield f"`{profile}`", peer, ours, f"{peer / ours:.1f}", target
    remove(store)
