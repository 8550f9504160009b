"""The small files that v1 needs and older datasets lack, derived from what the store holds."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from qcvault._base.errors import QcvaultError
from qcvault.store.views.entry import Entry

BASIS_FILES = {"orbital": "basis_wfc_out", "aux": "basis_aux_out", "aux_shrunk": "basis_aux_shrink_out"}


def lacking(what: str) -> QcvaultError:
    return QcvaultError(f"this encoding needs {what}, which the dataset lacks and which cannot be derived")


def atom_sizes(entry: Entry) -> dict[str, list[int]]:
    return {b: entry[f"basis/{b}_sizes"][...].tolist() for b in BASIS_FILES if f"basis/{b}_sizes" in entry}


def files_for_v1(entry: Entry) -> dict[str, list[str]]:
    """By name, the lines of each file to write in place of the dataset's own."""
    sizes, files = atom_sizes(entry), {}
    needs = {"the atoms in stru_out": "geometry/positions" in entry}
    needs["the basis sizes of each atom"] = {
        "orbital",
        "aux",
        *["aux_shrunk"] * ("ri_shrunk" in entry),
    } <= sizes.keys()
    needs["bz_sampling_out or the k-points in stru_out"] = "kpoints/cartesian" in entry
    if missing := [what for what, is_there in needs.items() if not is_there]:
        raise lacking(" and ".join(missing))

    given_types = entry.geometry.types.tolist()
    kinds = list(zip(given_types, *sizes.values(), strict=True))
    types = given_types
    if len(set(kinds)) != len(set(types)) or set(types) != set(range(1, max(types) + 1)):
        numbers = {
            kind: number for number, kind in enumerate(dict.fromkeys(kinds), 1)
        }  # ABACUS gives all type 1
        types = [numbers[kind] for kind in kinds]
        files["stru_out"] = list(_structure(entry, types))
    if types != given_types or not all(f"basis/{basis}_shells" in entry for basis in sizes):
        for basis, per_atom in sizes.items():
            files[BASIS_FILES[basis]] = list(
                _basis(entry, basis, dict(zip(types, per_atom, strict=True)), per_atom)
            )
    if "kpoints/weights" not in entry:
        files["bz_sampling_out"] = list(_sampling(entry))
    return files


def coulomb_weight(entry: Entry, k: int, kind: str) -> float:
    stored = entry[f"coulomb/{k}/{kind}"].attrs.get("weight")
    if stored is not None:
        return float(stored)
    if "kpoints/weights" in entry:
        return float(entry.kpoints.weights[entry.kpoints.representatives == k].sum())
    if "kpoints/grid_map" in entry:
        return float(np.mean(entry.kpoints.grid_map == k))
    raise lacking("the k-point weights of bz_sampling_out")


def _row(values: Iterable[float]) -> str:
    return "".join(f" {value:24.16E}" for value in values)


def _structure(entry: Entry, types: list[int]) -> Iterator[str]:
    geometry = entry.geometry
    yield from map(_row, (*geometry.lattice, *geometry.reciprocal_lattice))
    yield str(len(types))
    yield from (f"{_row(position)} {kind}" for position, kind in zip(geometry.positions, types, strict=True))
    if "kpoints/weights" not in entry:
        yield " ".join(map(str, entry.kpoints.grid))
        yield from map(_row, entry.kpoints.cartesian)
        yield from map(str, entry.kpoints.grid_map if "kpoints/grid_map" in entry else ())
    if "symmetry_rotations" in geometry:
        rotations = geometry["symmetry_rotations"]
        yield f"{len(rotations)} {rotations.attrs['convention']}"
        for rotation, translation in zip(rotations[...], geometry.symmetry_translations, strict=True):
            yield " ".join(map(str, rotation.ravel())) + _row(translation)


def _basis(entry: Entry, basis: str, by_type: dict[int, int], per_atom: list[int]) -> Iterator[str]:
    """The shell lists are optional to the driver, and are written where the store has ones that fit."""
    yield f"{len(by_type)} {sum(per_atom)} {entry.basis.attrs.get('convention', 'fallback')}"
    yield from (f"{kind} {size}" for kind, size in sorted(by_type.items()))
    shells = entry[f"basis/{basis}_shells"][...].tolist() if f"basis/{basis}_shells" in entry else []
    momenta = {kind: [momentum for owner, momentum in shells if owner == kind] for kind in sorted(by_type)}
    if all(sum(2 * momentum + 1 for momentum in momenta[kind]) == size for kind, size in by_type.items()):
        for kind, listed in momenta.items():
            yield from (f"{kind} {len(listed)}", *map(str, listed))


def _sampling(entry: Entry) -> Iterator[str]:
    grid, points = entry.kpoints.grid.tolist(), entry.kpoints.cartesian
    representatives = list(range(1, len(points) + 1))
    grid_map = entry.kpoints.grid_map.tolist() if "kpoints/grid_map" in entry else []
    if len(points) == math.prod(grid):
        weights, representatives = [1.0] * len(points), grid_map or representatives
    elif grid_map:
        weights = list(map(Counter(grid_map).__getitem__, representatives))
    else:
        weights = [
            entry.coulomb.weight(k) or 0.0 if f"coulomb/{k}" in entry else 0.0 for k in representatives
        ]
    if not all(weights):
        raise lacking("the weight of each k-point, for bz_sampling_out")
    serials = {k: serial for serial, k in enumerate(sorted(set(representatives)), 1)}
    fractional = points @ np.linalg.inv(entry.geometry.reciprocal_lattice)
    yield from (" ".join(map(str, grid)), f"{len(points)} {len(serials)}")
    for i, k in enumerate(representatives):
        yield f"{i + 1}{_row([weights[i] / sum(weights), *fractional[i], *points[i]])} {serials[k]} {k}"
