"""Stored sizes beside general compressors, and the speed of the dense profile."""

import statistics
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from inputs import SHARED
from measure import Bench, remove, size_of, table

import qcvault

_COMPRESSORS = ("gzip -6", "xz -6 -T1", "zstd -19")


def sizes(bench: Bench) -> None:
    """Needs the corpus, and PySCF for the reference cubes."""
    references = bench.input("reference cubes", _reference_cubes)
    datasets = bench.input("corpus datasets", _extract_datasets)
    groups = {f"Reference `{path.name}`": [path] for path in sorted(references.iterdir())} | {
        "Corpus cubes over 300 kB": _larger(SHARED / "corpus/cube", 3e5),
        "Corpus checkpoints over 300 kB": _larger(SHARED / "corpus/fchk", 3e5),
        "Corpus datasets over 3 MB": _larger(datasets, 3e6),
    }
    heading = (
        "Input",
        "Count",
        "gzip -6",
        "xz -6",
        "zstd -19",
        "`portable`",
        "`dense`",
        "`dense` over xz",
        "The worst",
    )
    table("Size", heading, (_size_row(bench, name, paths) for name, paths in groups.items()))
    table(
        "Dense speed",
        ("Work", "Peer", "Peer, s", "qcvault, s", "Times as fast"),
        _speeds(bench, references),
    )


def _size_row(bench: Bench, name: str, paths: list[Path]) -> tuple[object, ...]:
    ratios, store = [], bench.work / "a.h5"
    for path in paths:
        with ThreadPoolExecutor() as pool:
            stored = list(pool.map(partial(_compressed_size, path), _COMPRESSORS))
        for profile in ("portable", "dense"):
            remove(store)
            stored.append(qcvault.pack(path, store, profile=profile).stored_bytes)
        ratios.append([*(size_of(path) / size for size in stored), stored[1] / stored[-1]])
    *means, over_xz = map(statistics.geometric_mean, zip(*ratios, strict=True))
    worst, where = min((row[-1], path.stem) for row, path in zip(ratios, paths, strict=True))
    return (
        name,
        len(paths),
        *(f"{mean:.1f}" for mean in means),
        over_xz,
        f"{worst:.2f} ({where})" if len(paths) > 1 else "",
    )


def _speeds(bench: Bench, references: Path) -> Iterator[tuple[object, ...]]:
    source, store = references / "rho.cube", bench.work / "a.h5"
    peer, ours = (
        bench.time("xz", "-6", "-T1", "-c", source, repeats=1),
        bench.pack(source, store, "--profile", "dense"),
    )
    yield (
        "Pack `rho.cube`",
        "`xz -6 -T1`",
        peer.seconds,
        ours.seconds,
        f"{peer.seconds / ours.seconds:.1f}",
    )
    peer, ours = bench.peer("load", "cube", source), bench.peer("read_part", "grid", store)
    yield (
        "Read its grid",
        "ASE, from the text",
        peer.seconds,
        ours.seconds,
        f"{peer.seconds / ours.seconds:.1f}",
    )
    remove(store)


def _compressed_size(path: Path, compressor: str) -> int:
    feed = 'tar -cf - --sort=name -C "$0" .' if path.is_dir() else 'cat "$0"'
    return len(subprocess.check_output(["sh", "-c", f"{feed} | {compressor}", path]))


def _larger(folder: Path, least: float) -> list[Path]:
    return [path for path in sorted(folder.iterdir()) if size_of(path) > least]


def _reference_cubes(folder: Path) -> None:
    folder.mkdir()
    subprocess.run([sys.executable, SHARED / "tools/reference_cubes.py"], cwd=folder, check=True)


def _extract_datasets(folder: Path) -> None:
    for tarball in (SHARED / "corpus/librpa").iterdir():
        with tarfile.open(tarball) as tar:
            tar.extractall(folder / "extracted", filter="data")
        next((folder / "extracted").rglob("stru_out")).parent.rename(
            folder / tarball.name.removesuffix(".tar.gz")[-4:]
        )
        remove(folder / "extracted")
