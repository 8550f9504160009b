"""Asks a batch system which jobs it still has. dask-jobqueue only submits and cancels them."""

import re
import subprocess
from collections.abc import Callable, Collection
from typing import NamedTuple

_ANSWER_SECONDS = 60


class BatchSystem(NamedTuple):
    cluster_class: str  # in dask-jobqueue
    status_command: Callable[[Collection[str]], list[str]]
    live_job: re.Pattern[str]  # a line of its output for a job that is queued or running
    unknown_job: re.Pattern[str]  # its complaint about a job that it has forgotten


BATCH_SYSTEMS = {
    "slurm": BatchSystem(
        "SLURMCluster",
        lambda jobs: ["squeue", "--noheader", "--format=%i", f"--jobs={','.join(jobs)}"],
        re.compile(r"^ *(\d+)", re.MULTILINE),
        re.compile("Invalid job id"),
    ),
    "pbs": BatchSystem(
        "PBSCluster",
        lambda jobs: ["qstat", *jobs],
        # The columns are job, name, user, time, state and queue. C and F are the states after the end.
        re.compile(r"^(\d+)\S* .* [^CF\s] +\S+ *$", re.MULTILINE),
        re.compile("Unknown Job Id|Job has finished"),
    ),
}


def live_jobs(system: BatchSystem, jobs: Collection[str]) -> set[str] | None:
    """Those of the jobs that are queued or running. None if the batch system does not answer."""
    try:
        done = subprocess.run(
            system.status_command(jobs),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_ANSWER_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired):
        return None
    if done.returncode and not system.unknown_job.search(done.stderr):
        return None
    return set(system.live_job.findall(done.stdout)).intersection(jobs)
