"""The registry of export formats. It imports no writer, so that the command line can list them quickly.

A new format is a module with one function, and a line in FORMATS. The function takes the entry, the
output, and as keywords those of its options that the user gave.
"""

import importlib
from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple


class ExportFormat(NamedTuple):
    writer: str  # module.function, below this package
    output: Literal["stream", "file", "folder"]  # the writer gets an open binary file, or a path to create
    options: tuple[str, ...] = ()  # the keywords of qcvault.export that apply
    encoding: str = ""  # passed as a keyword, where one writer serves several formats
    advice: str = ""  # what the command prints afterwards

    def load(self) -> Callable[..., None]:
        module, function = self.writer.rsplit(".", 1)
        write: Callable[..., None] = getattr(importlib.import_module(f"{__package__}.{module}"), function)
        return partial(write, encoding=self.encoding) if self.encoding else write


_OF_A_GRID = ("frame", "field", "orbital", "digits")
_LIBRPA = "librpa.dataset.write_dataset"
_V1_ADVICE = "to name the readers in librpa.in:\nversion_coul_reader = 1\nversion_lri_reader = 1"

FORMATS = {
    "cube": ExportFormat("cube.write_cube", "stream", (*_OF_A_GRID, "stride")),
    "chgcar": ExportFormat("chgcar.write_chgcar", "stream", _OF_A_GRID),
    "fchk": ExportFormat("fchk.write_fchk", "stream", ("records",)),
    "xyz": ExportFormat("xyz.write_xyz", "stream", ("frame",)),
    "molden": ExportFormat("molden.write_molden", "file"),
    "trexio": ExportFormat("trexio.write_trexio", "file"),
    "librpa-text": ExportFormat(_LIBRPA, "folder", ("ranks",), "text"),
    "librpa-binary": ExportFormat(_LIBRPA, "folder", ("ranks",), "binary"),
    "librpa-v1": ExportFormat(_LIBRPA, "folder", ("ranks",), "v1", _V1_ADVICE),
}
