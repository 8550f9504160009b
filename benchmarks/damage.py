"""How many of 50 files one accident takes from a store that has no recovery data.

Run it with the Python of another installation to measure that release.
"""

import argparse
import contextlib
import inspect
import logging
import random
import shutil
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


def files_lost(store: Path, sources: Path, work: Path) -> tuple[int, int]:
    """By `unpack` alone, and when `repack --keep-going` is tried too."""

    def unpacked_from(path: Path) -> set[str]:
        remove(work / "out")
        with contextlib.suppress(qcvault.QcvaultError):
            qcvault.unpack(path, work / "out", jobs=1)
        files = list((work / "out" / sources.name).glob("*"))
        if any(file.read_bytes() != (sources / file.name).read_bytes() for file in files):
            raise SystemExit(f"{path} gave wrong bytes")
        return {file.name for file in files}

    plain = saved = unpacked_from(store)
    if len(plain) < FILES and "keep_going" in inspect.signature(qcvault.repack).parameters:
        remove(work / "saved.h5")
        with contextlib.suppress(qcvault.QcvaultError):
            qcvault.repack(store, work / "saved.h5", keep_going=True, jobs=1)
        saved = unpacked_from(work / "saved.h5")
    return FILES - len(plain), FILES - len(saved)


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
            # In a folder, a cut hits the largest file.
            for file in (
                choice.choices(files, sizes, k=count) if count > 1 else [files[sizes.index(max(sizes))]]
            ):
                sound = file.read_bytes()
                accident(damaged := bytearray(sound), choice.randrange(len(sound)))
                file.write_bytes(damaged)
                losses.append(files_lost(store, sources, work))
                file.write_bytes(sound)
            plain, saved = zip(*losses, strict=True)
            means = (f"{statistics.mean(lost):.1f}" for lost in (plain, saved))
            yield f"`.{container}`", name, count, next(means), max(plain), next(means), max(saved)
        shutil.rmtree(work / "out", ignore_errors=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tries", type=int, default=40)
    parser.add_argument("--profile", default="portable")
    arguments = parser.parse_args()
    logging.getLogger("qcvault").setLevel(logging.ERROR)
    heading = "Store", "Accident", "Tries", "Lost: mean", "Worst", "After salvage: mean", "Worst"
    with tempfile.TemporaryDirectory() as scratch:
        table(f"Files lost of {FILES}", heading, rows(Path(scratch), arguments.tries, arguments.profile))
