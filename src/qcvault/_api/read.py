"""qcvault.read"""

import os
import tempfile
from dataclasses import dataclass
from pathlib import Path

from qcvault._api.views.store import Store, store_from
from qcvault._base.locations import local_path
from qcvault._base.paths import StrPath
from qcvault.store.reader import StoreReader
from qcvault.store.views.group import node_of
from qcvault.store.views.handle import Reference


def read(source: StrPath, *, config: StrPath | None = None, length_unit: str | None = None) -> Store:
    """Read a source that has not been packed, through the same views as a store.

    The source is parsed into a temporary store that has no name, so this needs room in ``TMPDIR``
    but little memory, and leaves nothing behind. A view that is sent to another process parses the
    source again there, so pack a large source first.

    Parameters
    ----------
    source : str or path-like
        A file in one of the formats that `pack` parses, a LibRPA dataset, or a folder of these.
    config : str or path-like, optional
        A TOML file with settings, as for `pack`.
    length_unit : str, optional
        The unit of length of cubes that do not state it, as for `pack`.

    Returns
    -------
    Store
        The open view. Close it, or use it in a ``with`` statement.
    """
    path = local_path(source)
    settings = None if config is None else os.path.abspath(config)
    store = store_from(_Source(Reference.to(path), settings, length_unit), str(path))
    node_of(store).handle.open()
    return store


@dataclass(frozen=True)
class _Source:
    reference: Reference
    config: str | None
    length_unit: str | None

    def open(self) -> StoreReader:
        from qcvault._api.pack import pack  # slow to import, and views of stores do without it

        self.reference.check()
        source = os.path.realpath(str(self.reference.location))
        # The open file outlives its name, so nothing is left behind even if the view is never closed.
        with tempfile.TemporaryDirectory(prefix="qcvault-", ignore_cleanup_errors=True) as scratch:
            path = Path(scratch, "read.h5")
            pack(source, path, profile="raw", config=self.config, length_unit=self.length_unit)
            return StoreReader(path, jobs=None)
