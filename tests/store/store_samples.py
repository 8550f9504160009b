"""Small trees for the tests of stores."""

import contextlib
import random

from support import EXAMPLES, write

import qcvault

CHECKPOINT = (EXAMPLES / "water.fchk").read_bytes()


def small_cube(title, values=None):
    values = [0.25 + i for i in range(64)] if values is None else values
    head = f"{title}\n\n1 0 0 0\n4 1 0 0\n4 0 1 0\n4 0 0 1\n1 1.0 0 0 0\n"
    return head + "".join(f"{value:13.5E}\n" for value in values)


def mixed_files(folder, count):
    """Cubes and logs, all different."""
    choice = random.Random(0)
    for number in range(count):
        if number % 2:
            write(folder / f"{number}.cube", small_cube(number, [choice.random() for _ in range(64)]))
        else:
            write(folder / f"{number}.log", choice.randbytes(1000).hex())
    return folder


def files_given_back(store, sources, out):
    """The names of the files that `unpack` gives, which must all be exact."""
    with contextlib.suppress(qcvault.QcvaultError):
        qcvault.unpack(store, out, jobs=1)
    files = list((out / sources.name).glob("*"))
    assert [file.name for file in files if file.read_bytes() != (sources / file.name).read_bytes()] == []
    return {file.name for file in files}
