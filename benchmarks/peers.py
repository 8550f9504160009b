"""What users would do without qcvault, and the partial reads with it. Each runs as a process of its own.

Imports are inside the functions, so that each pays only for its own.
"""

import sys
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

Arrays = Iterator[tuple[str, Any]]


def hash_only(source: str) -> None:
    import hashlib

    for path in (Path(source), *Path(source).rglob("*")):
        if path.is_file():
            with path.open("rb") as file:
                hashlib.file_digest(file, "sha256")


def cube_arrays(source: str) -> Arrays:
    from ase.io.cube import read_cube_data

    values, atoms = read_cube_data(source)
    yield from {
        "values": values,
        "numbers": atoms.numbers,
        "positions": atoms.positions,
        "cell": atoms.cell[:],
    }.items()


def checkpoint_arrays(source: str) -> Arrays:
    from iodata import load_one

    for path in Path(source).iterdir() if Path(source).is_dir() else [Path(source)]:
        loaded = load_one(str(path))
        yield from {"coefficients": loaded.mo.coeffs, "positions": loaded.atcoords, **loaded.one_rdms}.items()


def dataset_arrays(source: str) -> Arrays:
    import numpy as np

    def block(file: Any, lines: int) -> Any:
        return np.fromstring("".join(islice(file, lines)), sep=" ")

    states, functions = map(int, Path(source, "band_out").read_text().split()[2:4])
    for path in sorted(Path(source).glob("*.txt")):
        with path.open() as file:
            if not path.name.startswith("KS"):
                next(file)
            for line in file:
                if path.name.startswith("KS"):
                    yield f"k/{line.strip()}", block(file, states * functions)
                    continue
                words = (line + next(file)).split()
                if path.name.startswith("Cs"):
                    yield (
                        f"ri/{'_'.join(words[:5])}",
                        block(file, int(words[5]) * int(words[6]) * int(words[7])),
                    )
                else:
                    yield f"coulomb/{words[5]}", block(file, int(words[0]) ** 2)


def load(kind: str, source: str) -> None:
    for _ in _arrays(kind, source):
        pass


def convert(kind: str, source: str, output: str) -> None:
    import h5py

    with h5py.File(output, "w") as file:
        for name, values in _arrays(kind, source):
            file.create_dataset(name, data=values, shuffle=True, compression="gzip")


def write_cube(store: str, output: str) -> None:
    import ase
    import h5py
    from ase.io.cube import write_cube

    with h5py.File(store) as file, open(output, "w") as text:
        atoms = ase.Atoms(file["numbers"][...], file["positions"][...], cell=file["cell"][...])
        write_cube(text, atoms, file["values"][...])


def read_part(part: str, path: str) -> None:
    """Prints the seconds from opening the store to having the values, and the last number."""
    import time

    import h5py  # noqa: F401

    from qcvault import open as open_store

    started = time.perf_counter()
    with open_store(path) as store:
        values = {
            "block": lambda: store.ri.block(3, 5, (7, 0, 0)),
            "k": lambda: store.orbitals.eigenvectors(9),
            "plane": lambda: store.grid.values[0, :, 100, :],
            "grid": lambda: store.grid.values[...],
        }[part]()
    print(time.perf_counter() - started, values.reshape(-1)[-1:].view(float)[-1])


def _arrays(kind: str, source: str) -> Iterable[tuple[str, Any]]:
    return {"cube": cube_arrays, "checkpoint": checkpoint_arrays, "dataset": dataset_arrays}[kind](source)


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
