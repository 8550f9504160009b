"""Files used where they are: through a mount, and from a server on the loopback interface."""

import contextlib
import os
import re
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import inputs
from measure import QCVAULT, Bench, remove, size_of, table

import qcvault

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from remote_servers import WebServer, serving

_READERS = 8


def mount(bench: Bench) -> None:
    _mount_table(bench, 500)


def mount_large(bench: Bench) -> None:
    _mount_table(bench, 5000)


def remote(bench: Bench) -> None:
    heading = ("Read", "Container", "Store, MB", "Requests", "Share of its bytes, %")
    table("Opening a store over HTTP and reading one piece", heading, _remote_rows(bench))


def _packed(bench: Bench, name: str, source_name: str, generate: Callable[[Path], object]) -> Path:
    """A store that is kept between runs. Its source is not."""

    def pack(store: Path) -> None:
        source = bench.work / "sources" / source_name
        source.parent.mkdir(exist_ok=True)
        remove(source)
        generate(source)
        qcvault.pack(source, store)
        remove(source)

    return bench.input(name, pack)


def _cube_store(bench: Bench, megabytes: int) -> Path:
    return _packed(bench, f"access-{megabytes}.h5", "a.cube", lambda path: inputs.cube(path, megabytes))


@contextlib.contextmanager
def _mounted(bench: Bench, store: Path) -> Iterator[tuple[Path, int]]:
    """The cube, and the number of the process. Each mount is new, so the kernel has cached nothing of it."""
    folder = bench.work / "mounted"
    with subprocess.Popen([QCVAULT, "mount", store, folder], stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout and process.stdout.readline(), "the mount failed"
            yield folder / "a.cube", process.pid
        finally:
            process.terminate()


def _mount_table(bench: Bench, megabytes: int) -> None:
    store = _cube_store(bench, megabytes)
    unpacking, whole, piece = [], [], []
    for _ in range(bench.repeats):
        unpacking.append(bench.time(QCVAULT, "unpack", store, "--stdout", repeats=1).seconds)
        with _mounted(bench, store) as (cube, _):
            whole.append(bench.time("cat", cube, repeats=1).seconds)
        with _mounted(bench, store) as (cube, _):
            piece.append(_time_middle(cube))
    peer = statistics.median(unpacking)
    rows = [
        (name, 1000 * statistics.median(seconds), f"{statistics.median(seconds) / peer:.3f}")
        for name, seconds in (
            ("`unpack --stdout`", unpacking),
            ("`cat`", whole),
            ("4 kB from the middle", piece),
        )
    ]
    table(f"A cube of {megabytes} MB through the mount", ("Read", "Milliseconds", "Relative time"), rows)
    print(f"\nPeak memory of the mount with {_READERS} readers: {_peak_with_readers(bench, store):.0f} MiB")


def _time_middle(cube: Path) -> float:
    started = time.perf_counter()
    with cube.open("rb", buffering=0) as file:
        os.pread(file.fileno(), 4096, cube.stat().st_size // 2)
    return time.perf_counter() - started


def _peak_with_readers(bench: Bench, store: Path) -> float:
    """Each reads its own part of the cube, so that they share no chunk."""
    with _mounted(bench, store) as (cube, process):
        share = cube.stat().st_size // _READERS >> 20
        command = ["dd", f"if={cube}", "of=/dev/null", "bs=1M", f"count={share}", "status=none"]
        readers = [subprocess.Popen([*command, f"skip={number * share}"]) for number in range(_READERS)]
        statuses = [reader.wait() for reader in readers]
        if any(statuses):
            raise SystemExit("a reader failed")
        (kibibytes,) = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{process}/status").read_text())
    return int(kibibytes) / 1024


def _remote_rows(bench: Bench) -> Iterator[tuple[object, ...]]:
    grid = _cube_store(bench, 2100)
    blocks = _packed(bench, "access-ri.h5", "set", lambda path: inputs.ri_blocks(path, 50, 5, "binary"))
    reads = {
        "One RI block of 12,500": (blocks, lambda store: store.ri.block(23, 37, (3, 0, 0))),
        "One grid plane of constant x": (grid, lambda store: store.grid.values[0, 270]),
        "One grid plane of constant y": (grid, lambda store: store.grid.values[0, :, 270]),
        "One grid plane of constant z": (grid, lambda store: store.grid.values[0, :, :, 270]),
    }
    with serving(WebServer(bench.work)) as server:
        for name, (original, read) in reads.items():
            for container in ("h5", "zarr", "zarr.zip"):
                store = _repacked(bench, original, container)
                server.requests, server.bytes_sent = [], 0
                with qcvault.open(f"{server.url}/{store.name}") as opened:
                    read(opened)
                size = size_of(store)
                yield name, container, size // 10**6, len(server.requests), 100 * server.bytes_sent / size


def _repacked(bench: Bench, store: Path, container: str) -> Path:
    return bench.input(f"{store.stem}.{container}", lambda copy: qcvault.repack(store, copy))
