"""Lossless HDF5 and Zarr archives of CUBE, FCHK, VASP and LibRPA files.

The names in `__all__` are the public interface; every module below this one is private.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qcvault._api.bulk import bulk
    from qcvault._api.export import export
    from qcvault._api.info import info
    from qcvault._api.ls import ls
    from qcvault._api.mount import mount
    from qcvault._api.open import open
    from qcvault._api.pack import pack
    from qcvault._api.plot import plot
    from qcvault._api.plugin import plugin_path, register_codecs
    from qcvault._api.prune import PruneResult, prune
    from qcvault._api.read import read
    from qcvault._api.repack import repack
    from qcvault._api.repair import RepairResult, repair
    from qcvault._api.results import PackResult, Totals
    from qcvault._api.unpack import unpack
    from qcvault._api.verify import verify
    from qcvault._api.views.archive import Archive
    from qcvault._api.views.store import Store
    from qcvault._api.write_cube import write_cube
    from qcvault._base.errors import (
        NotFoundError,
        PartialFailure,
        QcvaultError,
        SourceError,
        StoreError,
        UsageError,
    )
    from qcvault._bulk.report import BulkResult
    from qcvault.store.views.array import Array
    from qcvault.store.views.entry import Entry

__version__ = "0.1.0"

__all__ = [
    "Archive",
    "Array",
    "BulkResult",
    "Entry",
    "NotFoundError",
    "PackResult",
    "PartialFailure",
    "PruneResult",
    "QcvaultError",
    "RepairResult",
    "SourceError",
    "Store",
    "StoreError",
    "Totals",
    "UsageError",
    "bulk",
    "export",
    "info",
    "ls",
    "mount",
    "open",
    "pack",
    "plot",
    "plugin_path",
    "prune",
    "read",
    "register_codecs",
    "repack",
    "repair",
    "unpack",
    "verify",
    "write_cube",
]

# Imported on first use, so that `qcvault --help` does not wait for NumPy.
_HOMES = {
    "_api.bulk": ("bulk",),
    "_api.export": ("export",),
    "_api.info": ("info",),
    "_api.ls": ("ls",),
    "_api.mount": ("mount",),
    "_api.open": ("open",),
    "_api.pack": ("pack",),
    "_api.plot": ("plot",),
    "_api.plugin": ("plugin_path", "register_codecs"),
    "_api.prune": ("PruneResult", "prune"),
    "_api.read": ("read",),
    "_api.repack": ("repack",),
    "_api.repair": ("RepairResult", "repair"),
    "_api.results": ("PackResult", "Totals"),
    "_api.unpack": ("unpack",),
    "_api.verify": ("verify",),
    "_api.write_cube": ("write_cube",),
    "_base.errors": (
        "NotFoundError",
        "PartialFailure",
        "QcvaultError",
        "SourceError",
        "StoreError",
        "UsageError",
    ),
    "_api.views.archive": ("Archive",),
    "_api.views.store": ("Store",),
    "_bulk.report": ("BulkResult",),
    "store.views.array": ("Array",),
    "store.views.entry": ("Entry",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"qcvault.{module}"), name)
        raise AttributeError(f"module 'qcvault' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
