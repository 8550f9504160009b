"""Packs mutated sources: each is refused with a plain error, or comes back exactly.

Usage: readers_fuzz.py SEED ITERATIONS
"""

import logging
import random
import re
import shutil
import struct
import sys
import tempfile
from pathlib import Path

import qcvault

sys.path.insert(0, str(Path(__file__).parents[1]))

from librpa_samples import Dataset
from samples import checkpoint, cube, cube_body, cube_header, field, fortran_g, poscar, record, vasp_fields
from support import EXAMPLES, snapshot, write

WORDS = [
    b"0",
    b"-1",
    b"1",
    b"2",
    b"99999999999",
    b"1e400",
    b"nan",
    b"inf",
    b"****",
    b"0.5",
    b"x",
    b"",
    b"N=",
    b"R",
    b"\0",
]
INTEGERS = [0, -1, 1, 2, 7, 1000, 2**31 - 1, -(2**31)]


def seeds(folder):
    write(folder / "a.cube", cube(field(2, 2, 3, 4)))
    write(folder / "b.cube", cube_header((2, 2, 2), -1) + "2 4 5\n" + cube_body(field(2, 2, 2, 2)))
    write(folder / "c.cube", cube(field(1, 10, 20, 25)))
    write(folder / "d.cube", cube(field(1, 2, 2, 2)).encode("utf-16"))
    write(folder / "frames.cube", cube(field(1, 2, 2, 3)) * 3)
    augmentation = "augmentation occupancies   1   2\n 0.1 0.2\n"
    write(folder / "CHGCAR", poscar() + vasp_fields(field(2, 2, 2, 3), augmentation))
    write(folder / "CHG", (poscar() + vasp_fields(field(1, 2, 3, 4), spell=fortran_g)) * 2)
    write(folder / "jobs.fchk", checkpoint(*[record("Current cartesian coordinates", field(3))] * 2) * 2)
    text = f"{'Route':43}C   N={2:12d}\n#p hf\n{'Flags':43}L   N={2:12d}\nTF\n"
    write(folder / "a.fchk", checkpoint(record("Charge", 0), text, record("Atomic numbers", [1, 8])))
    shutil.copy(EXAMPLES / "water.fchk", folder)
    for name, encodings in {
        "text": ("text",) * 3,
        "old": ("indexed", "binary", "text"),
        "v1": ("v1",) * 3,
    }.items():
        dataset = (
            Dataset(folder / name, spins=2, shrunk=True)
            .complete(*encodings)
            .band_path()
            .velocity(encodings[2])
        )
        dataset.structure(tail="3 1 1\n0 0 0\n1 0 0\n2 0 0\n1\n2\n2\n1 col\n1 0 0 0 1 0 0 0 1 0 0 0\n")
    shutil.make_archive(folder / "a", "tar", folder, "a.fchk")
    return sorted(folder.iterdir())


def mutated(content, choice):
    at = choice.randrange(min(len(content), choice.choice([60, 400, 10**9])) or 1)
    words = list(re.finditer(rb"\S+", content[at : at + 200]))
    lines = content.splitlines(keepends=True) or [b""]
    line = choice.randrange(len(lines))
    ways = [
        content[:at],
        content[:at] + bytes([choice.randrange(256)]) + content[at + 1 :],
        content[: at & ~3] + struct.pack("<i", choice.choice(INTEGERS)) + content[(at & ~3) + 4 :],
        b"".join(lines[:line] + lines[line + 1 :]),
        b"".join(lines[: line + 1] + lines[line:]),
    ]
    ways += [content[: at + w.start()] + choice.choice(WORDS) + content[at + w.end() :] for w in words[1:4]]
    return choice.choice(ways)


def fuzz(seed, iterations):
    """Returns how many were refused."""
    choice, refused = random.Random(seed), 0
    with tempfile.TemporaryDirectory() as scratch:
        sources, store, out = seeds(Path(scratch, "in")), Path(scratch, "a.h5"), Path(scratch, "out")
        for iteration in range(iterations):
            source = choice.choice(sources + [path for path in sources if path.is_dir()] * 2)
            victim = choice.choice(sorted(source.iterdir())) if source.is_dir() else source
            original = victim.read_bytes()
            victim.write_bytes(mutated(mutated(original, choice) if iteration % 4 == 0 else original, choice))
            try:
                try:
                    qcvault.pack(source, store, force=True)
                except qcvault.SourceError:
                    refused += 1
                    qcvault.pack(source, store, force=True, keep_going=True)
                qcvault.unpack(store, out)
                assert source.suffix == ".tar" or snapshot(out / source.name) == snapshot(source)
            except BaseException as error:
                error.add_note(f"seed {seed}, iteration {iteration}, {victim}: {victim.read_bytes()[:400]}")
                raise
            shutil.rmtree(out)
            victim.write_bytes(original)
    return refused


if __name__ == "__main__":
    logging.getLogger("qcvault").addHandler(logging.NullHandler())
    print(
        f"{fuzz(*map(int, sys.argv[1:]))} of {sys.argv[2]} mutated sources were refused; the rest came back"
    )
