"""qcvault.export"""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from qcvault._api.views.store import Store, choose_entry
from qcvault._base.errors import QcvaultError, UsageError
from qcvault._base.staging import check_replaceable, publish, staged_output
from qcvault._export.formats.cube import write_cube
from qcvault._export.formats.fchk import write_fchk
from qcvault._export.formats.librpa.dataset import check_nothing_else_is_lost, write_dataset
from qcvault._export.formats.xyz import write_xyz

_FILE_WRITERS: dict[str, Callable[..., None]] = {"cube": write_cube, "fchk": write_fchk, "xyz": write_xyz}
_OPTIONS = {
    "cube": ("field", "stride", "digits"),
    "fchk": ("records",),
    "xyz": (),
    **{f"librpa-{encoding}": ("ranks",) for encoding in ("text", "binary", "v1")},
}


def export(
    store: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    format: str,
    entry: str | None = None,
    field: int | None = None,
    stride: int | None = None,
    digits: int | None = None,
    records: str | Iterable[str] | None = None,
    ranks: int | None = None,
    force: bool = False,
) -> None:
    """Write a calculation from its arrays, as cube, fchk, xyz, librpa-text, librpa-binary or librpa-v1."""
    given = {"field": field, "stride": stride, "digits": digits, "records": records, "ranks": ranks}
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if format not in _OPTIONS:
        raise UsageError(f"unknown format '{format}'; there is: {', '.join(_OPTIONS)}")
    for name in sorted(options.keys() - set(_OPTIONS[format])):
        raise UsageError(f"{name} does not apply to {format}")
    output, is_file = Path(output), format in _FILE_WRITERS
    is_empty_folder = not is_file and output.is_dir() and not any(output.iterdir())
    check_replaceable(output, force or is_empty_folder, keep=Path(store))
    if is_file and output.is_dir():
        raise QcvaultError(f"{output}: is a folder, so even --force does not replace it")
    with Store(store) as opened, staged_output(output) as staged:
        calculation = choose_entry(opened, entry)
        if is_file:
            with staged.open("wb") as file:
                _FILE_WRITERS[format](calculation, file, **options)
        else:
            write_dataset(calculation, staged, format.removeprefix("librpa-"), **options)
            check_nothing_else_is_lost(output, staged)
        publish(staged, output, force or is_empty_folder)
