"""Runs par2cmdline-turbo, which does all the Reed-Solomon arithmetic."""

import subprocess
from pathlib import Path

from par2.cli import par2_executable

from qcvault._base.workers import granted_cores
from qcvault._recovery.description import Description

_MEMORY_MEGABYTES = 128  # beyond this, par2 goes over the store several times
_DELETE_DAMAGED_INPUTS = "-p"  # and the recovery file; all are copies
_TOO_DAMAGED = (2, 4, 5)  # exit codes: too few blocks, an essential packet is lost, the result is wrong


def create(folder: Path, description: Description, jobs: int | None) -> Path:
    """Computes the recovery blocks of the inputs that lie in `folder`. Returns the file that holds them."""
    options = [f"-s{description.block_bytes}", f"-c{description.recovery_blocks}", "-n1"]
    files = ["../made.par2", *(f"./{name}" for name in description.inputs())]
    _check(_run(["create", *options], files, folder, jobs))
    return next(folder.parent.glob("made.vol*.par2"))


def repair(folder: Path, recovery_file: Path, jobs: int | None) -> bool:
    """Mends the inputs that lie in `folder`, and says whether that was possible."""
    done = _run(["repair", _DELETE_DAMAGED_INPUTS], [f"../{recovery_file.name}"], folder, jobs)
    if done.returncode in _TOO_DAMAGED:
        return False
    _check(done)
    return True


def _run(
    command: list[str], files: list[str], folder: Path, jobs: int | None
) -> "subprocess.CompletedProcess[str]":
    threads = jobs or granted_cores()
    options = ["-qq", f"-m{_MEMORY_MEGABYTES}", f"-t{threads}", "-T1", f"-B{folder.resolve()}"]
    return subprocess.run(
        [par2_executable(), *command, *options, "--", *files],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )


def _check(done: "subprocess.CompletedProcess[str]") -> None:
    if done.returncode:
        cause = " ".join(done.stderr.split())[-300:] or f"it ended with status {done.returncode}"
        raise OSError(f"the program par2 failed: {cause}")
