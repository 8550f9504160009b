"""The small files that v1 needs and older datasets lack, derived from what the store holds."""

from collections.abc import Iterable, Iterator

import numpy as np

from qcvault._base.errors import NotFoundError, QcvaultError
from qcvault._specs.librpa import BASES
from qcvault.store.views.entry import Entry
from qcvault.store.views.kpoint_map import KPointMap, kpoint_map


def lacking(what: str) -> QcvaultError:
    """The error for something that the export cannot do without."""
    return QcvaultError(f"this encoding needs {what}, which the dataset lacks and which cannot be derived")


def atom_sizes(entry: Entry) -> dict[str, list[int]]:
    return {b: entry[f"basis/{b}_sizes"][...].tolist() for b in BASES if f"basis/{b}_sizes" in entry}


def files_for_v1(entry: Entry) -> dict[str, list[str]]:
    """By part, the lines of each file to write in place of the dataset's own."""
    sizes, files = atom_sizes(entry), {}
    needed_bases = BASES if "ri_shrunk" in entry else ("orbital", "aux")
    needs = {
        "the atoms in stru_out": "geometry/positions" in entry,
        "the basis sizes of each atom": all(basis in sizes for basis in needed_bases),
        "bz_sampling_out or the k-points in stru_out": "kpoints/cartesian" in entry,
    }
    if missing := [what for what, is_there in needs.items() if not is_there]:
        raise lacking(" and ".join(missing))

    given_types = entry.geometry.types.tolist()
    kinds = list(zip(given_types, *sizes.values(), strict=True))
    types = given_types
    # ABACUS may give every atom type 1.
    if len(set(kinds)) != len(set(types)) or set(types) != set(range(1, max(types) + 1)):
        numbers = {kind: number for number, kind in enumerate(dict.fromkeys(kinds), 1)}
        types = [numbers[kind] for kind in kinds]
        files["structure"] = list(_structure(entry, types))
    if types != given_types or not all(f"basis/{basis}_shells" in entry for basis in sizes):
        for basis, per_atom in sizes.items():
            files[f"basis_{basis}"] = list(
                _basis(entry, basis, dict(zip(types, per_atom, strict=True)), per_atom)
            )
    if "kpoints/weights" not in entry:
        files["sampling"] = list(_sampling(entry))
    return files


def coulomb_weight(entry: Entry, k: int, kind: str) -> float:
    stored = entry[f"coulomb/{k}/{kind}"].attrs.get("weight")
    if stored is not None:
        return float(stored)
    representatives, weights = _known_map(entry)
    return float(weights[representatives == k].sum())


def _known_map(entry: Entry) -> KPointMap:
    try:
        return kpoint_map(entry)
    except NotFoundError:
        raise lacking("the weight of each k-point, as in bz_sampling_out") from None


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
        if "kpoints/grid_map" in entry:
            yield from map(str, entry.kpoints.grid_map)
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
    points = entry.kpoints.cartesian
    fractional = points @ np.linalg.inv(entry.geometry.reciprocal_lattice)
    representatives, weights = _known_map(entry)
    serials = {k: serial for serial, k in enumerate(sorted(set(representatives)), 1)}
    yield " ".join(map(str, entry.kpoints.grid))
    yield f"{len(points)} {len(serials)}"
    for i, k in enumerate(representatives):
        yield f"{i + 1}{_row([weights[i], *fractional[i], *points[i]])} {serials[k]} {k}"
