"""qcvault.plot"""

import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from qcvault._api.views.store import Store, choose_entry
from qcvault._base.errors import UsageError, not_found
from qcvault._base.extras import require
from qcvault._base.messages import printable
from qcvault._base.staging import check_replaceable, publish, staged_output
from qcvault._plot import grids, matrices, spectra

_SUFFIXES = (".png", ".pdf", ".svg")
_PANEL_INCHES = 5.2, 4.2


def plot(
    store: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    entry: str | None = None,
    panels: str | Iterable[str] | None = None,
    field: int | None = None,
    axis: str | None = None,
    index: int | None = None,
    k: int | None = None,
    force: bool = False,
) -> list[str]:
    """Draw a calculation, and return which panels: any of slice, average, bands, coulomb and ri."""
    output = Path(output)
    if output.suffix.lower() not in _SUFFIXES or axis not in (None, "x", "y", "z"):
        raise UsageError(f"a picture's name must end in {', '.join(_SUFFIXES)}, and the axis is x, y or z")
    check_replaceable(output, force and not output.is_dir(), keep=Path(store))
    figure_class = require("matplotlib.figure", "plot").Figure
    with Store(store) as opened:
        calculation = choose_entry(opened, entry)
        across = None if axis is None else "xyz".index(axis)
        drawers: dict[str, tuple[str, Callable[[Any, Any], None]]] = {
            "slice": ("grid/values", partial(grids.draw_slice, field=field, axis=across, index=index)),
            "average": ("grid/values", partial(grids.draw_average, field=field, axis=across)),
            "bands": ("orbitals/energies", spectra.draw_bands),
            "coulomb": ("coulomb", partial(matrices.draw_coulomb, k=k)),
            "ri": ("ri", matrices.draw_ri_decay),
        }
        possible = [name for name, (needed, _) in drawers.items() if needed in calculation]
        chosen = possible if panels is None else [panels] if isinstance(panels, str) else list(panels)
        for name in chosen or ["picture"]:
            if name not in possible:
                raise not_found(f"{name} to draw from {store}", possible)
        figure = figure_class((_PANEL_INCHES[0] * len(chosen), _PANEL_INCHES[1]), layout="constrained")
        for name, axes in zip(chosen, figure.subplots(1, len(chosen), squeeze=False)[0], strict=True):
            drawers[name][1](calculation, axes)
        figure.suptitle(printable(str(calculation.attrs.get("source", "")))[-100:], parse_math=False)
    with staged_output(output) as staged:
        figure.savefig(staged, dpi=130)
        publish(staged, output, force)
    return chosen
