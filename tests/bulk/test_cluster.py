"""A real Dask scheduler and worker processes, on loopback."""

import contextlib
import os
import signal
import sys
import time

import distributed
import pytest
from bulk_support import assert_restores
from support import PROJECT, snapshot, write

import qcvault
from qcvault._bulk import cluster, cluster_jobs, coordinator, tasks
from qcvault._bulk.cluster import ClusterError, DaskEngine
from qcvault._bulk.cluster_jobs import job_script
from qcvault._bulk.cluster_queues import BATCH_SYSTEMS, live_jobs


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
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as local:
        result = qcvault.bulk(
            tree, archive, config=small_stores, scheduler=local.scheduler_address, remove_sources=True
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


def test_a_job_has_hours_unless_the_config_says_otherwise():
    assert "#SBATCH -t 04:00:00" in job_script({"kind": "slurm", "cores": 1, "memory": "2GB"})


START_JOB = 'setsid bash -c "$(cat "$1")" >/dev/null 2>&1 </dev/null & echo "Submitted batch job $!"'
LIST_JOBS = r"""for job in $(echo "${3#--jobs=}" | tr , ' '); do
    case $(ps -o stat= -p "$job") in ""|Z*) ;; *) echo "$job";; esac
done"""


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    """Installs stand-ins for SLURM's commands, and returns the settings of a cluster on loopback."""
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")
    monkeypatch.setenv("PYTHONPATH", f"{PROJECT / 'tests'}:{PROJECT / 'tests/bulk'}")
    monkeypatch.setattr(cluster, "_WATCH_SECONDS", 0.05)
    monkeypatch.setattr(cluster, "_FIRST_NOTICE_SECONDS", 0.1)
    monkeypatch.setattr(cluster_jobs, "_FIRST_QUERY_SECONDS", 0.1)
    monkeypatch.setattr(cluster_jobs, "_LONGEST_QUERY_SECONDS", 0.3)

    def install(sbatch=START_JOB, squeue=LIST_JOBS, scancel='kill -9 -- "-$1"', **settings):
        for name, script in {"sbatch": sbatch, "squeue": squeue, "scancel": scancel}.items():
            write(tmp_path / "bin" / name, f"#!/bin/bash\n{script}\n").chmod(0o755)
        return {"kind": "slurm", "cores": 1, "memory": "2GB", "interface": "lo"} | settings

    return install


def run_tasks(settings, *calls, scheduler=None):
    with contextlib.closing(DaskEngine(scheduler, settings)) as engine:
        return [engine.submit(*call, priority=0).result(timeout=120) for call in calls]


def test_workers_start_through_a_stand_in_for_sbatch(tree, tmp_path, slurm):
    slurm()
    settings = 'kind = "slurm"\ncores = 1\nmemory = "2GB"\ninterface = "lo"'
    config = write(tmp_path / "cluster.toml", f"[cluster]\n{settings}\n")
    assert qcvault.bulk(tree, tmp_path / "archive", config=config).failures == ()
    qcvault.verify(tmp_path / "archive", against=tree)


def expire_once(mark):
    if not mark.exists():
        mark.touch()
        os.killpg(0, signal.SIGKILL)  # the stand-in gave the job a process group of its own
    return os.getpgid(0)


def test_an_expired_job_is_replaced(tmp_path, slurm, caplog):
    first, second = run_tasks(slurm(), (os.getpgid, 0), (expire_once, tmp_path / "expired"))
    assert f"job {first} has ended; job {second} replaces it" in caplog.text


def test_jobs_that_die_at_the_start_end_the_run(slurm):
    with pytest.raises(ClusterError, match="no job on the cluster is left: 6 jobs ended"):
        run_tasks(slurm(jobs=2, job_script_prologue=["exit 1"]), (abs, -1))


def test_a_refused_job_ends_the_run(slurm):
    with pytest.raises(qcvault.QcvaultError, match="did not accept a job: no such queue"):
        run_tasks(slurm(sbatch="echo no such queue >&2; exit 1"), (abs, -1))


def test_queued_jobs_are_named_while_waiting_and_cancelled_in_the_end(tmp_path, slurm, caplog, monkeypatch):
    monkeypatch.setattr(cluster, "_UNCONFIRMED_SECONDS", 0)
    settings = slurm("echo 77", "echo 77", f"echo $1 >> {tmp_path}/cancelled", worker_timeout="1s")
    with pytest.raises(ClusterError, match=r"gave up after waiting \d+ s for 1 job \(77\)"):
        run_tasks(settings, (abs, -1))
    assert "waiting for 1 job (77) to start and to connect to tcp://127.0.0.1" in caplog.text
    assert (tmp_path / "cancelled").read_text() == "77\n"


def test_a_silent_batch_system_is_not_awaited_for_ever(slurm, monkeypatch):
    monkeypatch.setattr(cluster, "_UNCONFIRMED_SECONDS", 0.3)
    with pytest.raises(ClusterError, match="squeue does not say whether they are still queued"):
        run_tasks(slurm("echo 77", "exit 1", "true"), (abs, -1))


def test_the_scheduler_may_lack_the_interface_of_the_nodes(slurm):
    settings = slurm("echo 77", "echo 77", "true", interface="absent0", worker_timeout="0.2s")
    with pytest.raises(qcvault.UsageError, match="scheduler_options"):
        run_tasks(settings)
    with pytest.raises(ClusterError, match=r"connect to tcp://127\.0\.0\.1"):
        run_tasks(settings | {"scheduler_options": {"host": "127.0.0.1"}}, (abs, -1))


def test_a_scheduler_that_goes_away_ends_the_run(slurm, caplog):
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as local:
        engine = DaskEngine(local.scheduler_address, {})
        future = engine.submit(abs, -1, priority=0)
        while "waiting for a Dask worker to connect" not in caplog.text:
            time.sleep(0.05)
    with contextlib.closing(engine), pytest.raises(ClusterError, match="scheduler was lost"):
        future.result(timeout=120)


def test_pbs_lists_finished_jobs_too(tmp_path, monkeypatch):
    table = """Job id            Name             User     Time Use S Queue
----------------  ---------------- -------- -------- - -----
11.server         dask-worker      chemist  00:00:01 R workq
12.server         dask-worker      chemist         0 Q workq
13.server         dask-worker      chemist  00:10:00 C workq"""
    script = f"#!/bin/bash\necho '{table}'\necho 'qstat: Unknown Job Id 14.server' >&2\nexit 153\n"
    write(tmp_path / "qstat", script).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    assert live_jobs(BATCH_SYSTEMS["pbs"], ["11", "12", "13", "14"]) == {"11", "12"}
