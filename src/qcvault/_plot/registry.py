"""The registry of panels. It imports none of them, so that the command line can list them quickly.

A new panel is a function and a line in PANELS. The function takes the entry, Matplotlib's axes, and
its options as keywords; an option that the user did not give is None.
"""

import importlib
from collections.abc import Callable
from typing import NamedTuple

SUFFIXES = (".png", ".pdf", ".svg")
AXES = ("x", "y", "z")


class Panel(NamedTuple):
    drawer: str  # module.function, in this package
    needs: str  # the array or group without which it cannot be drawn
    options: tuple[str, ...] = ()  # the keywords of qcvault.plot that apply

    def load(self) -> Callable[..., None]:
        module, function = self.drawer.split(".")
        draw: Callable[..., None] = getattr(importlib.import_module(f"{__package__}.{module}"), function)
        return draw


_OF_A_GRID = ("frame", "field", "orbital", "axis")

PANELS = {
    "slice": Panel("grids.draw_slice", "grid/values", (*_OF_A_GRID, "index")),
    "average": Panel("grids.draw_average", "grid/values", _OF_A_GRID),
    "bands": Panel("spectra.draw_bands", "orbitals/energies"),
    "coulomb": Panel("matrices.draw_coulomb", "coulomb", ("k",)),
    "ri": Panel("matrices.draw_ri_decay", "ri"),
}
