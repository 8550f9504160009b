"""Lossless HDF5 and Zarr archives of CUBE, FCHK and LibRPA files.

The names in `__all__` are the public interface; every module below this one is private.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qcvault._bulk.listing import ls
    from qcvault._bulk.run import BulkResult, bulk
    from qcvault._info import info
    from qcvault._open import open, read
    from qcvault._pack import PackResult, pack
    from qcvault._plot import plot
    from qcvault._plugin import plugin_path, register_codecs
    from qcvault._repack import repack
    from qcvault._unpack import Totals, unpack
    from qcvault._verify import verify
    from qcvault.export.formats import export
    from qcvault.store.array import Array
    from qcvault.store.entry import Entry, Store
    from qcvault.store.errors import (
        NotFoundError,
        PartialFailure,
        QcvaultError,
        SourceError,
        StoreError,
        UsageError,
    )

__version__ = "0.1.0"

__all__ = [
    "Array",
    "BulkResult",
    "Entry",
    "NotFoundError",
    "PackResult",
    "PartialFailure",
    "QcvaultError",
    "SourceError",
    "Store",
    "StoreError",
    "Totals",
    "UsageError",
    "bulk",
    "export",
    "info",
    "ls",
    "open",
    "pack",
    "plot",
    "plugin_path",
    "read",
    "register_codecs",
    "repack",
    "unpack",
    "verify",
]

# Imported on first use, so that `qcvault --help` does not wait for NumPy.
_HOMES = {
    "_bulk.listing": ("ls",),
    "_bulk.run": ("BulkResult", "bulk"),
    "_info": ("info",),
    "_open": ("open", "read"),
    "_pack": ("PackResult", "pack"),
    "_plot": ("plot",),
    "_plugin": ("plugin_path", "register_codecs"),
    "_repack": ("repack",),
    "_unpack": ("Totals", "unpack"),
    "_verify": ("verify",),
    "store.array": ("Array",),
    "store.entry": ("Entry", "Store"),
    "store.errors": (
        "NotFoundError",
        "PartialFailure",
        "QcvaultError",
        "SourceError",
        "StoreError",
        "UsageError",
    ),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "export":
            return importlib.import_module("qcvault.export")
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"qcvault.{module}"), name)
        raise AttributeError(f"module 'qcvault' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
