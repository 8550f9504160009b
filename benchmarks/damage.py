"""How many of 50 files one accident takes from a store that has no recovery data.

Run it with the Python of another installation to measure that release.
"""

import argparse
import contextlib
import logging
import random
import statistics
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from measure import remove, table

import qcvault

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
FILES = 50
BLOCK_BYTES = 4096

Accident = Callable[[bytearray, int], None]


def flip_bit(content: bytearray, place: int) -> None:
    content[place] ^= 1 << place % 8


def zero_block(content: bytearray, place: int) -> None:
    start = place - place % BLOCK_BYTES
    content[start : start + BLOCK_BYTES] = bytes(min(BLOCK_BYTES, len(content) - start))


def cut_last_byte(content: bytearray, place: int) -> None:
    del content[-1]


def cut_share(share: float) -> Accident:
    def cut(content: bytearray, place: int) -> None:
        del content[round((1 - share) * len(content)) :]

    return cut


def make_sources(folder: Path) -> None:
    """Checkpoints, cubes and logs, all different."""
    folder.mkdir()
    choice = random.Random(0)
    checkpoint, cube = ((EXAMPLES / name).read_bytes() for name in ("water.fchk", "water_orbitals.cube"))
    for number in range(FILES):
        title = b"job %d " % number
        if number % 5 < 2:
            (folder / f"{number}.fchk").write_bytes(title + checkpoint)
        elif number % 5 == 2:
            (folder / f"{number}.cube").write_bytes(title + cube)
        else:
            lines = (f"step {step} energy {choice.random()}\n" for step in range(300))
            (folder / f"{number}.log").write_text("".join(lines))


def files_lost(store: Path, sources: Path, out: Path) -> int:
    remove(out)
    with contextlib.suppress(qcvault.QcvaultError):
        qcvault.unpack(store, out, jobs=1)
    files = list((out / sources.name).glob("*"))
    if any(file.read_bytes() != (sources / file.name).read_bytes() for file in files):
        raise SystemExit(f"{store} gave wrong bytes")
    return FILES - len(files)


def rows(work: Path, tries: int, profile: str) -> Iterator[tuple[object, ...]]:
    accidents: dict[str, tuple[Accident, int]] = {
        "A flipped bit": (flip_bit, tries),
        "A zeroed 4 kB block": (zero_block, tries),
        "The last byte cut off": (cut_last_byte, 1),
        "1% cut off": (cut_share(0.01), 1),
        "Half cut off": (cut_share(0.5), 1),
    }
    sources = work / "project"
    make_sources(sources)
    for container in ("h5", "zarr", "zarr.zip"):
        store, choice = qcvault.pack(sources, work / f"a.{container}", profile=profile).path, random.Random(1)
        files = sorted(path for path in (store, *store.rglob("*")) if path.is_file())
        sizes = [file.stat().st_size for file in files]
        for name, (accident, count) in accidents.items():
            losses = []
            largest = files[sizes.index(max(sizes))]  # of a folder, that is what a cut hits
            for file in choice.choices(files, sizes, k=count) if count > 1 else [largest]:
                sound = file.read_bytes()
                damaged = bytearray(sound)
                accident(damaged, choice.randrange(len(sound)))
                file.write_bytes(damaged)
                losses.append(files_lost(store, sources, work / "out"))
                file.write_bytes(sound)
            yield f"`.{container}`", name, count, f"{statistics.mean(losses):.1f}", max(losses)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tries", type=int, default=40)
    parser.add_argument("--profile", default="portable")
    arguments = parser.parse_args()
    logging.getLogger("qcvault").setLevel(logging.ERROR)
    heading = "Store", "Accident", "Tries", "Mean", "Worst"
    with tempfile.TemporaryDirectory() as scratch:
        table(f"Files lost of {FILES}", heading, rows(Path(scratch), arguments.tries, arguments.profile))
