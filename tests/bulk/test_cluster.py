"""A real Dask scheduler and worker processes, on loopback."""

import os
import signal
import sys

import distributed
import pytest
from bulk_support import assert_restores
from support import PROJECT, snapshot, write

import qcvault
from qcvault._bulk import coordinator, tasks


def die_once_in_mid_task(run, plan):
    outcome, mark = tasks.write(run, plan), run.folder.parent / "died"
    if plan.store == "set.h5" and not mark.exists():
        mark.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return outcome


def test_a_killed_worker_loses_nothing(tree, small_stores, tmp_path, monkeypatch):
    expected, archive = snapshot(tree, times=False), tmp_path / "archive"
    monkeypatch.setattr(coordinator.tasks, "write", die_once_in_mid_task)
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path / "dask"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        result = qcvault.bulk(
            tree, archive, config=small_stores, scheduler=cluster.scheduler_address, remove_sources=True
        )
    assert (tmp_path / "died").exists()
    assert (result.failures, result.stores, list(tree.iterdir())) == ((), 5, [])
    assert_restores(archive, expected, tmp_path / "out")


@pytest.mark.parametrize(
    ("kind", "lines"),
    [
        ("slurm", ["#SBATCH -p compute", "#SBATCH --cpus-per-task=32", "#SBATCH -t 12:00:00"]),
        ("pbs", ["#PBS -q workq", "#PBS -l select=1:ncpus=32", "#PBS -l walltime=12:00:00"]),
    ],
)
def test_job_scripts(tree, tmp_path, kind, lines):
    config = PROJECT / f"configs/examples/{kind}.toml"
    script = qcvault.bulk(tree, tmp_path / "archive", config=config, dry_run=True).job_script
    assert [
        line for line in (*lines, sys.executable, "--nworkers 32", "--nthreads 1") if line not in script
    ] == []


def on_loopback(folder, settings):
    return write(folder / "cluster.toml", f'{settings}\ninterface = "lo"\n')


@pytest.mark.parametrize("accepts", [True, False])
def test_workers_start_through_a_stand_in_for_sbatch(tree, tmp_path, monkeypatch, accepts):
    start = 'setsid bash -c "$(cat "$1")" >/dev/null 2>&1 </dev/null & echo "Submitted batch job $!"'
    write(
        tmp_path / "bin/sbatch", f"#!/bin/bash\n{start if accepts else 'echo no such queue >&2; exit 1'}\n"
    ).chmod(0o755)
    write(tmp_path / "bin/scancel", '#!/bin/bash\nkill -9 -- "-$1"\n').chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")
    config = on_loopback(tmp_path, '[cluster]\nkind = "slurm"\ncores = 1\nmemory = "2GB"')
    if accepts:
        assert qcvault.bulk(tree, tmp_path / "archive", config=config).failures == ()
        qcvault.verify(tmp_path / "archive", against=tree)
    else:
        with pytest.raises(qcvault.QcvaultError, match="no such queue"):
            qcvault.bulk(tree, tmp_path / "archive", config=config)
