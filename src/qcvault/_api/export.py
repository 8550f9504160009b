"""qcvault.export"""

import shutil
import tempfile
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import BinaryIO

from qcvault._api.calculation import open_calculation
from qcvault._api.calculation_output import check_output, new_file, new_output
from qcvault._base.errors import UsageError
from qcvault._base.locations import locate
from qcvault._base.paths import StrPath
from qcvault._export.formats.registry import FORMATS
from qcvault._export.formats.streams import open_stream, path_unless_stream


def export(
    store: StrPath,
    output: StrPath | BinaryIO,
    *,
    format: str,
    entry: str | None = None,
    frame: int | None = None,
    field: int | None = None,
    orbital: int | None = None,
    stride: int | None = None,
    digits: int | None = None,
    records: str | Iterable[str] | None = None,
    ranks: int | None = None,
    force: bool = False,
) -> None:
    """Write a calculation in a format of your choice, from its arrays. `unpack` gives the original files.

    Parameters
    ----------
    store : str or path-like
        A store or an archive, by path or URL, or a source that has not been packed.
    output : str, path-like or binary file
        The file to write, or the folder for a LibRPA format. ``"-"`` is standard output. An open
        file, a named pipe or a device is written to as it is.
    format : str
        ``"cube"``, ``"chgcar"``, ``"fchk"``, ``"xyz"``, ``"molden"``, ``"trexio"``,
        ``"librpa-text"``, ``"librpa-binary"`` or ``"librpa-v1"``.
    entry : str, optional
        The calculation, if there are several.
    frame : int, optional
        For cube, chgcar and xyz: one frame of a trajectory, counted from 1.
    field : int, optional
        For cube and chgcar: one field, counted from 1. A number beyond the count is taken as an id.
    orbital : int, optional
        For cube and chgcar: the field that the source lists with this id.
    stride : int, optional
        For cube: keep only every so many points along each axis.
    digits : int, optional
        For cube and chgcar: the significant digits, 2 to 17. The default is as many as the values have.
    records : str or iterable of str, optional
        For fchk: the labels of the records to write. The default is all.
    ranks : int, optional
        For the LibRPA formats: the number of files over which each large family is split.
    force : bool, default False
        Replace an existing output. A store or a source of the input is never replaced.
    """
    if format not in FORMATS:
        raise UsageError(f"The format '{format}' is unknown. The formats are: {', '.join(FORMATS)}.")
    chosen, location = FORMATS[format], locate(store)
    given = {
        "frame": frame,
        "field": field,
        "orbital": orbital,
        "stride": stride,
        "digits": digits,
        "records": records,
        "ranks": ranks,
    }
    options = {name: value for name, value in given.items() if value is not None}
    if unfit := [name for name in options if name not in chosen.options]:
        raise UsageError(f"The option {unfit[0]} does not apply to {format}.")

    path = path_unless_stream(output)
    is_folder = chosen.output == "folder"
    if path:
        force = force or (is_folder and path.is_dir() and not any(path.iterdir()))
        check_output(path, force, location, is_folder)
    elif is_folder:
        raise UsageError(f"The format {format} is a folder of files, so it cannot be written to a stream.")

    write = chosen.load()
    with open_calculation(location, entry) as calculation:
        if chosen.output == "stream":
            with new_file(output, force, calculation) as file:
                write(calculation, file, **options)
        elif path:
            if is_folder:
                write = partial(write, final=path)
            with new_output(path, force, calculation) as staged:
                write(calculation, staged, **options)
        else:  # the library that writes this format needs a real file
            with tempfile.TemporaryDirectory(prefix="qcvault-") as scratch:
                write(calculation, Path(scratch, "export"), **options)
                with Path(scratch, "export").open("rb") as file, open_stream(output) as stream:
                    shutil.copyfileobj(file, stream)
