"""qcvault.open"""

from pathlib import Path
from typing import Any

from qcvault._api.views.store import Store
from qcvault._base.locations import Location, locate
from qcvault._base.paths import StrPath
from qcvault.store.backends.registry import is_zarr_folder


def open(store: StrPath | Location) -> Store | Any:
    """Open a store or an archive for reading. Only what you ask for is read, and all of it is checked.

    Parameters
    ----------
    store : str or path-like
        The path or URL of a store of any container and profile, or of a folder that `bulk` wrote.

    Returns
    -------
    Store or Archive
        Close it, or use it in a ``with`` statement. Both have ``entries`` and ``open_file``.
    """
    # The annotation says Any for Archive, so that typed programs that open a store need no cast.
    location = locate(store)
    if isinstance(location, Path) and (location.is_file() or is_zarr_folder(location)):
        return Store(location)
    # These are slow to import, and a script that reads one store does without them.
    from qcvault._api.views.archive import Archive
    from qcvault._bulk.archive import is_archive

    return Archive(location) if is_archive(location) else Store(location)
