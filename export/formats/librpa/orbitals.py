"""KS_eigenvector and velocity_matrix files."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, BinaryIO

from numpy.typing import NDArray

from qcvault._export.formats.librpa.output import DatasetFolder, record_size
from qcvault._export.formats.text import SLAB_BYTES, slabs
from qcvault._specs import librpa
from qcvault.store.views.array import Array
from qcvault.store.views.orbitals import Orbitals


def write_eigenvectors(orbitals: Orbitals, output: DatasetFolder, is_pyatb: bool) -> None:
    """Legacy binary has no form for them, and PyATB's folder is text in v1 datasets too."""
    array = orbitals.coefficients
    output = output if output.encoding == "v1" and not is_pyatb else replace(output, encoding="text")
    k_count = array.shape[0]
    # The head and wing code wants PyATB's k-point n in the file n - 1.
    shares = [[k] for k in range(k_count)] if is_pyatb else filter(None, output.shares(range(k_count)))
    suffix = "txt" if output.encoding == "text" and not is_pyatb else "dat"
    for rank, share in enumerate(shares):
        with output.open(f"{librpa.PARTS['eigenvectors'].default_name}_{rank}.{suffix}") as file:
            if output.encoding == "v1":
                _write_v1_table(file, share, array.shape[1:], output)
            for k in share:
                if output.encoding == "v1":
                    output.values(file, _in_v1_order(array, k, bool(orbitals.attrs.get("spinor"))), 2)
                else:
                    output.header(file, "i", [k + 1])
                    output.values(file, _in_text_order(array, k, is_pyatb), 2)


def write_velocity(orbitals: Orbitals, functions: int, output: DatasetFolder) -> None:
    array, output = orbitals.velocity, replace(output, encoding="text")
    k_count, spins, directions, states, _ = array.shape
    with output.open(librpa.PARTS["velocity"].default_name) as file:
        output.header(file, "4i", [k_count], [spins], [states], [functions])
        for spin, k, direction in itertools.product(range(spins), range(k_count), range(directions)):
            output.header(file, "3i", (direction + 1, k + 1, spin + 1))
            output.values(file, slabs(array, (k, spin, direction)), 2)


def _write_v1_table(
    file: BinaryIO, share: Sequence[int], shape: Sequence[int], output: DatasetFolder
) -> None:
    marker, kind = librpa.V1_MARKERS["eigenvectors"], librpa.V1_KINDS["eigenvectors"]
    output.header(file, librpa.V1_STATES_HEADER, (marker, kind, len(share), *shape))
    start = file.tell() + record_size(librpa.V1_SLOT) * len(share)
    for i, k in enumerate(share):
        output.header(file, librpa.V1_SLOT, (k + 1, start + 16 * math.prod(shape) * i))


def _in_v1_order(array: Array, k: int, is_spinor: bool) -> Iterator[NDArray[Any]]:
    for part in (slice(0, None, 2), slice(1, None, 2)) if is_spinor else (slice(None),):
        for slab in slabs(array, (k,)):
            yield slab[..., part]


def _in_text_order(array: Array, k: int, spin_outermost: bool) -> Iterator[NDArray[Any]]:
    _, spins, states, functions = array.shape
    step = max(1, SLAB_BYTES // (16 * spins * states))
    for spin in [slice(s, s + 1) for s in range(spins)] if spin_outermost else [slice(None)]:
        for start in range(0, functions, step):
            yield array[k, spin, :, start : start + step].T
