"""A band structure, or the levels of a molecule."""

from typing import Any

import numpy as np

from qcvault.store.views.entry import Entry

_EV_PER_HARTREE = 27.211386245981
_WINDOW_EV = 25
_SPIN_COLOURS = ("tab:blue", "tab:red")


def draw_bands(entry: Entry, axes: Any) -> None:
    has_path, fermi = "band_path/energies" in entry, entry.orbitals.fermi_energy
    energies = ((entry.band_path if has_path else entry.orbitals).energies - (fermi or 0)) * _EV_PER_HARTREE
    points, spins, _ = energies.shape
    for spin in range(spins):
        style = {"color": _SPIN_COLOURS[spin % 2], "linewidth": 1}
        if has_path and points > 1:
            lines = axes.plot(_path_lengths(entry), energies[:, spin], **style)
        elif points > 1:
            lines = axes.plot(np.arange(1, points + 1), energies[:, spin], "_", **style)
        else:
            lines = [axes.hlines(energies[0, spin], spin + 0.15, spin + 0.85, **style)]
        lines[0].set_label(f"spin {spin + 1}")
    if points == 1:
        axes.set(title="Levels", xlim=(-0.2, spins + 0.2), xticks=[])
        _mark_occupied(entry, axes, energies[0])
    elif has_path:
        axes.set(title="Band structure", xlabel="distance along the path (1/bohr)", xmargin=0)
    else:
        axes.set(title="Levels at each k-point", xlabel="k-point")
        axes.xaxis.get_major_locator().set_params(integer=True)
    if spins > 1:
        axes.legend(loc="upper right")
    if fermi is not None:
        axes.axhline(0, color="0.4", linewidth=0.8, linestyle="--")
    axes.set_ylabel("energy (eV)" if fermi is None else "energy from the Fermi level (eV)")
    near = energies[np.abs(energies) < _WINDOW_EV]
    if near.size > 1:  # core and far virtual levels would flatten the rest
        axes.set_ylim(near.min() - 2, near.max() + 2)


def _path_lengths(entry: Entry) -> Any:
    reciprocal = entry.geometry.reciprocal_lattice if "geometry/reciprocal_lattice" in entry else np.eye(3)
    return np.append(0, np.linalg.norm(np.diff(entry.band_path.points @ reciprocal, axis=0), axis=1).cumsum())


def _mark_occupied(entry: Entry, axes: Any, energies: Any) -> None:
    labels = entry.records.labels if entry.kind == "fchk" else []
    for spin, label in enumerate(("Number of alpha electrons", "Number of beta electrons")[: len(energies)]):
        if "orbitals/occupations" in entry:
            occupied = int((entry.orbitals.occupations[0, spin] > 0.1).sum())
        else:
            occupied = int(entry.records.value(label)) if label in labels else 0
        levels = energies[spin, :occupied]
        axes.plot(np.full(len(levels), spin + 0.5), levels, "o", color=_SPIN_COLOURS[spin], markersize=4)
        axes.set_xlabel("dots mark occupied levels" * bool(occupied))
