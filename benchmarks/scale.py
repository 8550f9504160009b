"""Time and peak memory from 500 MB to 5 GB, for easy and hard shapes."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import inputs
from measure import Bench, remove, size_of, table

_BLOCKS = partial(inputs.ri_blocks, atoms=50, style="fixed", shape=(6, 6, 22))
_SHAPES: dict[str, list[Callable[[Path], object]]] = {
    "A cube": [partial(inputs.cube, megabytes=size) for size in (500, 5000)],
    "A cube of 50 interleaved orbitals": [
        partial(inputs.cube, megabytes=size, fields=50) for size in (500, 5000)
    ],
    "A cube whose every number needs a patch": [
        partial(inputs.irregular_cube, megabytes=size) for size in (500, 5000)
    ],
    "One Coulomb matrix in 64 rank files, 2,864² and 8,000²": [
        partial(inputs.coulomb_tiles, size=size, style="fixed") for size in (2864, 8000)
    ],
    "One k-point to transpose, 2,864² and 9,000²": [
        partial(inputs.eigenvectors, size=size) for size in (2864, 9000)
    ],
    "20,000 and 200,000 RI blocks over 2,500 pairs": [partial(_BLOCKS, cells=cells) for cells in (8, 80)],
}


def scale(bench: Bench) -> None:
    heading = (
        "Shape",
        "GB",
        "Pack, s per GB",
        "MiB",
        "Unpack, s per GB",
        "MiB",
        "Zarr: s per GB",
        "MiB",
        "Files per array",
    )
    table("Scale", heading, _rows(bench))


def _rows(bench: Bench) -> Iterator[tuple[object, ...]]:
    store, zarr = bench.work / "a.h5", bench.work / "a.zarr"
    for name, generators in _SHAPES.items():
        for generate in generators:
            remove(bench.work / "large")
            source = bench.input("large", generate)
            gigabytes = size_of(source) / 1e9
            packed, in_zarr = bench.pack(source, store), bench.pack(source, zarr)
            files = max(len(list(chunk.parent.iterdir())) for chunk in zarr.rglob("c.0*"))
            remove(source, zarr)
            costs = packed, bench.unpack(store), in_zarr
            yield (
                name,
                f"{gigabytes:.1f}",
                *(x for c in costs for x in (c.seconds / gigabytes, round(c.mebibytes))),
                files,
            )
            name = ""
    remove(store)
