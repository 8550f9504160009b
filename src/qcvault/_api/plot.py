"""qcvault.plot"""

import contextlib
import logging
import threading
from collections.abc import Iterable, Iterator

from qcvault._api.calculation import open_calculation
from qcvault._api.calculation_output import check_output, new_file
from qcvault._base.errors import NotFoundError, UsageError, not_found
from qcvault._base.extras import require
from qcvault._base.locations import local_path, locate
from qcvault._base.messages import log, printable
from qcvault._base.paths import StrPath
from qcvault._export.formats.streams import is_stream
from qcvault._plot.registry import AXES, PANELS, SUFFIXES
from qcvault.store.views.entry import Entry

_PANEL_INCHES = 5.2, 4.2


def plot(
    store: StrPath,
    output: StrPath,
    *,
    entry: str | None = None,
    panels: str | Iterable[str] | None = None,
    frame: int | None = None,
    field: int | None = None,
    orbital: int | None = None,
    axis: str | None = None,
    index: int | None = None,
    k: int | None = None,
    force: bool = False,
) -> list[str]:
    """Draw a calculation. This needs the extra ``plot``.

    Parameters
    ----------
    store : str or path-like
        A store or an archive, by path or URL, or a source that has not been packed.
    output : str or path-like
        The picture's file. Its name must end in ``.png``, ``.pdf`` or ``.svg``.
    entry : str, optional
        The calculation, if there are several.
    panels : str or iterable of str, optional
        Any of ``"slice"``, ``"average"``, ``"bands"``, ``"coulomb"`` and ``"ri"``. The default is
        all that the calculation allows.
    frame : int, optional
        The frame of a trajectory, counted from 1. The default is the first.
    field : int, optional
        The field of a grid, counted from 1. A number beyond the count is taken as an id.
    orbital : int, optional
        The field that the source lists with this id.
    axis : {"x", "y", "z"}, optional
        The axis across which a grid is sliced, and along which its average runs.
    index : int, optional
        The slice, counted from 0. The default is the one through most atoms.
    k : int, optional
        The k-point of the Coulomb matrix. The default is the first.
    force : bool, default False
        Replace an existing picture. A store or a source of the input is never replaced.

    Returns
    -------
    list of str
        The names of the panels that were drawn.
    """
    location, path = locate(store), local_path(output)
    if path.suffix.lower() not in SUFFIXES:
        raise UsageError(f"{path}: the name of a picture must end in one of {', '.join(SUFFIXES)}.")
    if axis not in (None, *AXES):
        raise UsageError(f"The axis must be x, y or z, not '{axis}'.")
    if not is_stream(path):
        check_output(path, force, location)
    options = {"frame": frame, "field": field, "orbital": orbital, "axis": axis, "index": index, "k": k}
    figure_class = require("matplotlib.figure", "plot").Figure
    with open_calculation(location, entry) as calculation, _warnings_once():
        chosen = _choose_panels(calculation, panels)
        if orbital is not None and "grid" not in calculation:
            raise UsageError("--orbital picks a field of a cube, and this calculation has no grid.")
        figure = figure_class((_PANEL_INCHES[0] * len(chosen), _PANEL_INCHES[1]), layout="constrained")
        for name, axes in zip(chosen, figure.subplots(1, len(chosen), squeeze=False)[0], strict=True):
            PANELS[name].load()(calculation, axes, **{key: options[key] for key in PANELS[name].options})
        figure.suptitle(printable(str(calculation.attrs.get("source", "")))[-100:], parse_math=False)
        with new_file(path, force, calculation) as file:
            figure.savefig(file, format=path.suffix.lower()[1:], dpi=130)
    return chosen


def _choose_panels(calculation: Entry, asked: str | Iterable[str] | None) -> list[str]:
    possible = [name for name, panel in PANELS.items() if panel.needs in calculation]
    if isinstance(asked, str):
        asked = [asked]
    chosen, source = possible if asked is None else list(asked), calculation.attrs.get("source")
    if not chosen:
        raise NotFoundError(
            f"There is nothing to draw from {source}. A panel needs a grid, levels or matrices."
        )
    if impossible := [name for name in chosen if name not in possible]:
        raise not_found(f"{impossible[0]} to draw from {source}", possible)
    return chosen


@contextlib.contextmanager
def _warnings_once() -> Iterator[None]:
    """Panels of the same grid have the same things to warn of."""
    seen: set[str] = set()
    thread = threading.get_ident()

    def is_new(record: logging.LogRecord) -> bool:
        if record.thread != thread:
            return True
        was_seen = record.getMessage() in seen
        seen.add(record.getMessage())
        return not was_seen

    log.addFilter(is_new)
    try:
        yield
    finally:
        log.removeFilter(is_new)
