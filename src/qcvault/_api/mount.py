"""qcvault.mount"""

import contextlib
from collections.abc import Callable
from pathlib import Path

from qcvault._base.errors import UsageError
from qcvault._base.locations import local_path, locate
from qcvault._base.paths import StrPath
from qcvault._mount.files import StoredFiles
from qcvault._mount.session import load_fuse, serve


def mount(
    store: StrPath,
    mountpoint: StrPath,
    *,
    as_of: int | None = None,
    jobs: int | None = None,
    on_ready: Callable[[], object] | None = None,
) -> None:
    """Show the files of a store or an archive in a read-only folder, without unpacking them.

    The call returns when the mount ends: after Ctrl-C, SIGTERM or `fusermount3 -u MOUNTPOINT`. Reading
    a damaged part of a file fails with an input/output error, and the logger "qcvault" gets the cause.

    Parameters
    ----------
    store : str or path-like
        A store or the output folder of `bulk`, as a path or a URL.
    mountpoint : str or path-like
        An empty folder. If it does not exist, it is made for as long as the mount lasts.
    as_of : int, optional
        Show an archive as it was after this run of `bulk`, and not its newest files.
    jobs : int, optional
        How many threads work ahead for each file that is read from start to end. The default is the
        number of cores, up to four.
    on_ready : callable, optional
        Called without arguments once the folder is mounted. It must not touch the folder itself, which
        answers only after it has returned.

    Raises
    ------
    QcvaultError
        If FUSE is missing, the store cannot be opened or the folder cannot be used.
    """
    location, folder = locate(store), local_path(mountpoint)
    if jobs is not None and jobs < 1:
        raise UsageError("the number of jobs must be at least 1")
    fuse = load_fuse()
    if isinstance(location, Path):
        location = location.absolute()  # the working folder may change while the mount lasts
    with contextlib.closing(StoredFiles.at(location, as_of)) as files:
        serve(fuse, files, folder, jobs, on_ready)
