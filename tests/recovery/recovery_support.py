"""Stores of many files, and the ways in which disks spoil them."""

import os
import random
import shutil

from support import EXAMPLES, flip_bit, write

import qcvault


def make_sources(top, logs=20, checkpoints=1):
    generator = random.Random(1)
    write(top / "orbitals.cube", (EXAMPLES / "water_orbitals.cube").read_bytes())
    for number in range(checkpoints):
        # Equal files would be stored only once.
        write(top / f"job{number}.fchk", f"{number} {(EXAMPLES / 'water.fchk').read_text()}")
    for number in range(logs):
        write(top / f"job{number}.log", generator.randbytes(3000).hex())
    return top


def protected_store(sources, store, **options):
    qcvault.pack(sources, store, recovery=5, **options)
    return store


def par2_of(store):
    return store.with_name(f"{store.name}.par2")


def copy_store(store, target):
    """With its recovery data."""
    target.parent.mkdir(exist_ok=True)
    (shutil.copytree if store.is_dir() else shutil.copy)(store, target)
    shutil.copy(par2_of(store), par2_of(target))
    return target


def files_of(store):
    return sorted(path for path in store.rglob("*") if path.is_file()) if store.is_dir() else [store]


def bytes_of(store):
    return {str(path.relative_to(store)): path.read_bytes() for path in files_of(store)}


def largest_file(store):
    return max(files_of(store), key=os.path.getsize)


def random_place(store, generator):
    """Every byte of the store is equally likely."""
    files = files_of(store)
    (file,) = generator.choices(files, list(map(os.path.getsize, files)))
    return file, generator.randrange(file.stat().st_size)


def overwrite(file, offset, data):
    with file.open("r+b") as opened:
        opened.seek(offset)
        opened.write(data[: file.stat().st_size - offset])


def flip_a_bit(store, generator):
    flip_bit(*random_place(store, generator), generator.randrange(8))


def zero_a_block(store, generator):
    overwrite(*random_place(store, generator), bytes(4096))


def overwrite_a_block(store, generator):
    overwrite(*random_place(store, generator), generator.randbytes(4096))


def zero_the_start(store, generator):
    overwrite(store / "zarr.json" if store.is_dir() else store, 0, bytes(4096))


def cut_one_percent(store, generator):
    file = largest_file(store)
    os.truncate(file, file.stat().st_size - sum(map(os.path.getsize, files_of(store))) // 100)


def lose_a_file(store, generator):
    budget = sum(map(os.path.getsize, files_of(store))) * 0.05
    generator.choice([file for file in files_of(store) if file.stat().st_size <= budget]).unlink()
