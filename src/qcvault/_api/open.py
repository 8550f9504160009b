"""qcvault.open"""

import os

from qcvault._api.views.store import Store


def open(store: str | os.PathLike[str]) -> Store:
    """Typed, lazy access to a store of any container and profile."""
    return Store(store)
