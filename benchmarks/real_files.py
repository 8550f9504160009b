"""What archives really hold: modest checkpoints and datasets of small blocks, also on older CPUs."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import inputs
import speed
from measure import PEERS, QCVAULT, Bench, remove, size_of, table

Rows = Iterator[tuple[object, ...]]

CHECKPOINTS = inputs.SHARED / "corpus/fchk"


def real_files(bench: Bench) -> None:
    heading = "Work", "Peer", "Peer's figure", "qcvault's figure", "Peer over qcvault"
    table("Real files", heading, _rows(bench))


def _rows(bench: Bench) -> Rows:
    if CHECKPOINTS.is_dir():
        yield from _checkpoints(bench)
    yield from _small_blocks(bench)
    yield from _without_sha_instructions(bench)
    remove(*(bench.work / name for name in ("a.h5", "peer.out")))


def _row(work: str, peer_name: str, peer: float, ours: float) -> tuple[object, ...]:
    return work, peer_name, peer, ours, peer / ours


def _distinct_checkpoints(folder: Path, copies: int) -> None:
    """Each copy has another title, so that none is stored as the copy of another."""
    folder.mkdir()
    for number in range(copies):
        for path in CHECKPOINTS.iterdir():
            (folder / f"{number}_{path.name}").write_bytes(b"x" * number + path.read_bytes())


def _checkpoints(bench: Bench) -> Rows:
    store, out = bench.work / "a.h5", bench.work / "peer.out"
    many = bench.input("real checkpoints", partial(_distinct_checkpoints, copies=8))
    for source in (CHECKPOINTS, many):
        tar, pack, unpack, verify = bench.alternately(
            lambda b, source=source: b.time("tar", "czf", out, "-C", source.parent, source.name, fresh=out),
            partial(Bench.pack, source=source, store=store),
            lambda b: b.unpack(store),
            lambda b: b.time(QCVAULT, "verify", store),
        )
        name = f"{len(list(source.iterdir()))} real checkpoints"
        yield _row(f"Pack {name}, s", "`tar czf`", tar.seconds, pack.seconds)
        yield _row("`verify` that store, s", "`unpack`", unpack.seconds, verify.seconds)


def _hash_and_pack(bench: Bench, source: Path) -> list[float]:
    costs = bench.alternately(
        lambda b: b.time(*PEERS, "hash_only", source), lambda b: b.pack(source, b.work / "a.h5")
    )
    return [cost.seconds for cost in costs]


def _small_blocks(bench: Bench) -> Rows:
    blocks = partial(inputs.ri_blocks, atoms=50, cells=8, style="fixed", shape=(6, 6, 22))
    source = bench.input("small ri blocks", blocks)
    gigabytes = size_of(source) / 1e9
    peer, ours = _hash_and_pack(bench, source)
    work = "Pack 20,000 RI blocks over 2,500 pairs, s per GB"
    yield _row(work, "Reading and hashing", peer / gigabytes, ours / gigabytes)


def _without_sha_instructions(bench: Bench) -> Rows:
    source = speed.cube(bench)
    with _hidden_sha_instructions():
        peer, ours = _hash_and_pack(bench, source)
    yield _row("Pack a 500 MB cube without SHA instructions, s", "Reading and hashing", peer, ours)


@contextmanager
def _hidden_sha_instructions() -> Iterator[None]:
    os.environ["OPENSSL_ia32cap"] = ":~0x20000000"  # noqa: SIM112
    try:
        yield
    finally:
        del os.environ["OPENSSL_ia32cap"]  # noqa: SIM112
