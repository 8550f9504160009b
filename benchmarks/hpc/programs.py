"""Builds the benchmarks' C and C++ programs."""

import os
import subprocess
from pathlib import Path

_HERE = Path(__file__).resolve().parent


def build(scratch: Path) -> dict[str, Path]:
    """Two load all RI blocks and print a checksum: "library" from a store, "ifstream" from Cs_data_*.txt.

    The third, "part", makes one partial read.
    """
    scratch = scratch.resolve()
    library, prefix = scratch / "library", scratch / "prefix"
    _compile(_HERE.parents[1] / "hpc", library, "-DQCVAULT_FORTRAN=OFF", "-DQCVAULT_PLUGIN=OFF")
    _cmake("--install", library, "--prefix", prefix)
    return build_against(prefix, scratch / "programs")


def build_against(prefix: Path, folder: Path) -> dict[str, Path]:
    """As build(), with a library that is already installed."""
    _compile(_HERE, folder, f"-DCMAKE_PREFIX_PATH={prefix}")
    return {"library": folder / "load_store", "ifstream": folder / "load_text", "part": folder / "read_part"}


def _compile(source: Path, folder: Path, *options: str) -> None:
    _cmake("-S", source, "-B", folder, "-DCMAKE_BUILD_TYPE=Release", *options)
    _cmake("--build", folder, "--parallel", str(os.cpu_count() or 1))


def _cmake(*arguments: str | Path) -> None:
    done = subprocess.run(["cmake", *arguments], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"cmake failed:\n{done.stdout}{done.stderr}")
