"""Outputs that are written in place, because they are not files that a rename could replace."""

import contextlib
import os
import re
import stat
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from qcvault._base.locations import local_path
from qcvault._base.paths import StrPath

_DESCRIPTOR = re.compile(r"/dev/std(out|err)|/(dev|proc/\w+)/fd/\d+")  # these may lead to a plain file


def is_stream(output: StrPath | BinaryIO) -> bool:
    """True for an open file, "-", a named pipe and a device such as a terminal or /dev/null."""
    if not isinstance(output, str | os.PathLike) or output == "-":
        return True
    if _DESCRIPTOR.fullmatch(os.path.abspath(output)):
        return True
    try:
        mode = os.stat(output).st_mode
    except OSError:
        return False
    return stat.S_ISFIFO(mode) or stat.S_ISCHR(mode)


def path_unless_stream(output: StrPath | BinaryIO) -> Path | None:
    return local_path(output) if isinstance(output, str | os.PathLike) and not is_stream(output) else None


@contextlib.contextmanager
def open_stream(output: StrPath | BinaryIO) -> Iterator[BinaryIO]:
    if not isinstance(output, str | os.PathLike):
        yield output
    elif output == "-":
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    else:
        with open(output, "ab") as stream:  # appending, so that `>> log` keeps what it has
            yield stream
