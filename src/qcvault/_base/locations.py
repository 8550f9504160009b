"""Where a store or an archive is read from."""

import os
import re
from pathlib import Path

from qcvault._base.errors import UsageError
from qcvault._base.paths import StrPath

Location = Path

_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*://")


def locate(name: StrPath) -> Location:
    """The place that a user named."""
    return local_path(name)


def local_path(name: StrPath) -> Path:
    """Refuses a URL, which would otherwise become a local folder such as `s3:`."""
    if _URL.match(os.fspath(name)):
        raise UsageError(f"{name}: a URL is not supported here; give a path on a file system")
    return Path(name)
