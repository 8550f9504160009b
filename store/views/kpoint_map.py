"""One map of the k-points, from whichever files a generation of LibRPA datasets keeps it in.

hpc/src/read_kpoints.cpp follows the same rules, and a test holds the two together.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qcvault._base.errors import NotFoundError
from qcvault.store.views.group import Group

_ARRAYS_BY_KPOINT = ("orbitals/energies", "orbitals/coefficients", "kpoints/fractional", "kpoints/cartesian")


class KPointMap(NamedTuple):
    """The weight of each k-point of a calculation, and the irreducible k-point that stands for it.

    Attributes
    ----------
    representatives : numpy.ndarray
        For each k-point, the number of the k-point whose Coulomb matrices stand for it. Numbers count from 1.
    weights : numpy.ndarray
        For each k-point, its share of the Brillouin zone. The weights add up to 1.
    """

    representatives: NDArray[np.int64]
    weights: NDArray[np.float64]


def kpoint_map(entry: Group) -> KPointMap:
    if "kpoints/weights" in entry:  # bz_sampling_out has it all
        return KPointMap(entry["kpoints/representatives"][...], entry["kpoints/weights"][...])
    count = next((len(entry[path]) for path in _ARRAYS_BY_KPOINT if path in entry), 0)
    numbers = np.arange(1, count + 1)
    grid_size = math.prod(entry["kpoints/grid"][...].tolist()) if "kpoints/grid" in entry else 1
    # The map of stru_out refers to that file's own k list, which is stored only if the other files share it.
    has_map = "kpoints/grid_map" in entry and "kpoints/cartesian" in entry
    grid_map = entry["kpoints/grid_map"][...] if has_map else numbers
    if count == grid_size:
        return KPointMap(grid_map, np.full(count, 1 / count))

    # The list is reduced by symmetry, so each of its points stands for itself.
    if has_map and set(grid_map.tolist()) == set(numbers.tolist()):
        shares = np.bincount(grid_map)[1:].tolist()
    else:
        shares = [_coulomb_weight(entry, k) for k in numbers.tolist()]
    if not shares or not all(share > 0 for share in shares):
        raise NotFoundError(
            "The weights of the k-points are not known, because the sources give them neither in "
            "bz_sampling_out, nor in stru_out, nor with a Coulomb matrix for each k-point."
        )
    return KPointMap(numbers, np.array(shares) / sum(shares))


def _coulomb_weight(entry: Group, k: int) -> float:
    """0 if there is none. The sum over all k-points is 2 in ABACUS's spinor data."""
    return float(entry[f"coulomb/{k}"].attrs.get("weight", 0)) if f"coulomb/{k}" in entry else 0.0
