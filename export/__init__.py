"""From a store back to files: recipe replay, and writers for other encodings.

The package is callable, because `qcvault.export` also names the function behind `qcvault export`.
"""

import sys
from types import ModuleType
from typing import Any


class _CallablePackage(ModuleType):
    def __call__(self, *args: Any, **options: Any) -> Any:
        from qcvault.export.formats import export

        return export(*args, **options)


sys.modules[__name__].__class__ = _CallablePackage
