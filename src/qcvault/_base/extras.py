"""Optional dependencies."""

import importlib
from types import ModuleType

from qcvault._base.errors import QcvaultError


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise QcvaultError(
            f"this needs {module.partition('.')[0]}; install it from qcvault's source folder with: "
            f"pip install '.[{extra}]' (with a wheel or a URL, ask for qcvault[{extra}])"
        ) from None
