"""Times whole processes, and prints tables."""

import os
import shutil
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

Command = Sequence[object]

QCVAULT = Path(sys.executable).with_name("qcvault")
PEERS = (sys.executable, Path(__file__).with_name("peers.py"))

# A child's peak starts at its parent's size, so a small process stands between.
_WATCHER = """
import os, sys, time
started = time.perf_counter()
quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ, file_actions=quiet), 0)
print(time.perf_counter() - started, usage.ru_maxrss / 1024)
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Cost(NamedTuple):
    seconds: float
    mebibytes: float


@dataclass(frozen=True)
class Bench:
    work: Path
    repeats: int

    def input(self, name: str, generate: Callable[[Path], object]) -> Path:
        """Generated once, and kept between runs."""
        path, unfinished = self.work / name, self.work / f"unfinished-{name}"
        if not path.exists():
            remove(unfinished)
            generate(unfinished)
            unfinished.rename(path)
            os.sync()
        return path

    def time(self, *command: object, fresh: Path | None = None, repeats: int = 0) -> Cost:
        """The median time and the highest peak. `fresh` is removed before each run."""
        costs = []
        for _ in range(repeats or self.repeats):
            if fresh:
                remove(fresh)
            os.sync()
            watched = [sys.executable, "-S", "-c", _WATCHER, *map(str, command)]
            done = subprocess.run(watched, capture_output=True, text=True)
            if done.returncode:
                raise SystemExit(f"{command} failed:\n{done.stderr}")
            costs.append(Cost(*map(float, done.stdout.split())))
        return summarise(costs)

    def in_turns(self, peer: "Work", *others: "Work") -> list[Cost]:
        """Rounds of the peer once and the others thrice, since the host's speed drifts within a minute."""
        once, thrice = replace(self, repeats=1), replace(self, repeats=3)
        rounds = [[peer(once), *(work(thrice) for work in others)] for _ in range(self.repeats)]
        return [summarise(costs) for costs in zip(*rounds, strict=True)]

    def alternately(self, *works: "Work") -> list[Cost]:
        """Rounds of each work once, for peers that are as quick as qcvault."""
        rounds = [[work(replace(self, repeats=1)) for work in works] for _ in range(self.repeats)]
        return [summarise(costs) for costs in zip(*rounds, strict=True)]

    def pack(self, source: Path, store: Path, *options: object) -> Cost:
        return self.time(QCVAULT, "pack", source, "-o", store, *options, fresh=store)

    def unpack(self, store: Path) -> Cost:
        cost = self.time(QCVAULT, "unpack", store, "-o", self.work / "out", fresh=self.work / "out")
        remove(self.work / "out")
        return cost

    def peer(self, name: str, *arguments: object) -> Cost:
        return self.time(*PEERS, name, *arguments, fresh=self.work / "peer.out")


Work = Callable[[Bench], Cost]


def summarise(costs: Sequence[Cost]) -> Cost:
    return Cost(statistics.median(cost.seconds for cost in costs), max(cost.mebibytes for cost in costs))


def remove(*paths: Path) -> None:
    for path in paths:
        shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)


def size_of(path: Path) -> int:
    return sum(file.stat().st_size for file in (path, *path.rglob("*")) if file.is_file())


def table(title: str, heading: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n## {title}\n\n| {' | '.join(heading)} |\n{'|---' * len(heading)}|", flush=True)
    for row in rows:
        print(
            "|",
            " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row),
            "|",
            flush=True,
        )
