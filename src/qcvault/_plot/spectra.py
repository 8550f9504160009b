"""A band structure, or the levels of a molecule."""

import textwrap
from typing import Any

import numpy as np

from qcvault._base.messages import log, printable
from qcvault._specs.elements import EV_PER_HARTREE
from qcvault.store.views import filling
from qcvault.store.views.entry import Entry

_WINDOW_EV = 25
_SPIN_COLOURS = ("tab:blue", "tab:red")


def draw_bands(entry: Entry, axes: Any) -> None:
    if reason := filling.why_not_energies(entry):
        return _draw_without_energies(entry, axes, reason)
    has_path, fermi = "band_path/energies" in entry, entry.orbitals.fermi_energy
    energies = ((entry.band_path if has_path else entry.orbitals).energies - (fermi or 0)) * EV_PER_HARTREE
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
        if not has_path:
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
    try:
        is_occupied = filling.occupations(entry)[0] > 0.1
    except filling.UnknownFilling as reason:
        _explain(entry, axes, f"The occupied levels are not marked, because {reason}.")
        return
    for spin, (levels, chosen) in enumerate(zip(energies, is_occupied, strict=True)):
        marks = levels[chosen]
        axes.plot(np.full(len(marks), spin + 0.5), marks, "o", color=_SPIN_COLOURS[spin % 2], markersize=4)
    axes.set_xlabel("dots mark occupied levels")


def _draw_without_energies(entry: Entry, axes: Any, reason: str) -> None:
    _explain(entry, axes, f"There are no levels, HOMO or LUMO to draw, because {reason}.")
    numbers = filling.natural_occupations(entry)
    if numbers is None:
        axes.set(title="No levels", xticks=[], yticks=[])
        return
    for spin, values in enumerate(numbers[0]):
        axes.plot(np.arange(1, len(values) + 1), values, ".", color=_SPIN_COLOURS[spin])
    axes.set(title="Occupation numbers, by orbital", ylabel="electrons")


def _explain(entry: Entry, axes: Any, sentence: str) -> None:
    log.warning(f"{entry.attrs.get('source')}: {sentence}")
    axes.set_xlabel(textwrap.fill(printable(sentence), 55), parse_math=False)
