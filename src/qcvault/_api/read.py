"""qcvault.read"""

import os
from pathlib import Path

from qcvault.store.views.entry import Store


def read(
    source: str | os.PathLike[str],
    *,
    config: str | os.PathLike[str] | None = None,
    length_unit: str | None = None,
) -> Store:
    """The same view of a cube, a checkpoint or a dataset, through a nameless temporary store."""
    import tempfile

    from qcvault._api.pack import pack

    # The open file outlives its name, so nothing is left behind even if the view is never closed.
    with tempfile.TemporaryDirectory(prefix="qcvault-", ignore_cleanup_errors=True) as scratch:
        path = Path(scratch, "read.h5")
        pack(os.path.realpath(source), path, profile="raw", config=config, length_unit=length_unit)
        store = Store(path)
    store._reader.path = Path(source)  # for messages
    return store
