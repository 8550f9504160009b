import json
import os
import pty
import re
import subprocess
import sys
import termios

import numpy as np
import pytest
from samples import cube_header
from support import COMMAND, EXAMPLES, run, write

import qcvault


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return qcvault.pack(EXAMPLES, tmp_path_factory.mktemp("cli") / "a.h5").path


def test_piped_output_is_one_line(tmp_path):
    done = run("pack", EXAMPLES / "water_density.cube", "-o", tmp_path / "a.h5")
    assert done.stderr == ""
    assert re.fullmatch(
        r"packed 1 file into \S+, 186.8 kB -> [\d.]+ kB \([\d.]+x\) in [\d.]+ s\n", done.stdout
    )


def test_large_portable_grids_mention_dense(tmp_path):
    source = write(tmp_path / "a.cube", cube_header((110, 100, 100)) + "1.5\n" * 1_100_000)
    assert "--profile dense" in run("pack", source, "-o", tmp_path / "a.h5").stdout


def test_a_terminal_gets_progress_in_bytes(tmp_path):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    subprocess.run([*COMMAND, "pack", EXAMPLES, "-o", tmp_path / "a.h5"], stderr=theirs, check=True)
    assert re.search(rb"pack:.*B/s", os.read(ours, 10000))


def test_nothing_is_overwritten_without_force(tmp_path, store):
    for arguments in (
        ("pack", EXAMPLES / "water.fchk", "-o", tmp_path / "a.zarr"),
        ("unpack", store, "-o", tmp_path, "*.fchk"),
        ("repack", store, "-o", tmp_path / "b.h5"),
        ("export", store, "--as", "librpa-v1", "--entry", "water_librpa", "-o", tmp_path / "set"),
    ):
        run(*arguments)
        assert "--force replaces it" in run(*arguments, status=1).stderr
        run(*arguments, "--force")


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ("[storage]\nlevl = 2", "unknown key storage.levl; the keys here are codec, level"),
        ("jobs = true", "jobs must be an integer"),
        ("[storage]\ngrid_chunk = [1, 2]", "three positive edge lengths"),
        ("profile = 'tiny'", "unknown profile 'tiny'"),
        ("profile =", "is not a valid TOML file"),
    ],
)
def test_bad_configs_are_usage_errors(tmp_path, config, message):
    arguments = "pack", EXAMPLES, "-o", tmp_path / "a.h5", "--config", write(tmp_path / "a.toml", config)
    assert message in run(*arguments, status=2).stderr


@pytest.mark.parametrize(
    "arguments", ["", "frobnicate", "pack a", "pack a -o a.txt", "pack a -o a.h5 -j 0", "unpack a.h5"]
)
def test_wrong_usage_exits_2(tmp_path, arguments):
    assert "error:" in run(*arguments.split(), status=2, cwd=tmp_path).stderr


def test_info(store):
    assert re.search(
        r"\n +values +\[3, 9, 11, 13\] +float64 +unspecified +[\d.]+ kB\n", run("info", store, "--all").stdout
    )
    about = json.loads(run("info", store, "--json").stdout)
    assert about["arrays"]["entries/water.fchk/geometry/positions"]["units"] == "bohr"
    assert about["stored_bytes"] == store.stat().st_size


def test_source_text_cannot_steer_the_terminal(tmp_path):
    source = write(tmp_path / "\x1b[2J.cube", cube_header((1, 1, 2)) + "1.0 \x1b[31m\n")
    said = [
        run("pack", source, "-o", tmp_path / "a.h5", status=1),
        run("pack", source, "-o", tmp_path / "a.h5", "--keep-going"),
    ]
    said.append(run("info", tmp_path / "a.h5"))
    assert "was damaged when it was packed" in said[-1].stdout
    assert [text for done in said for text in (done.stdout, done.stderr) if "\x1b" in text] == []


def test_stdout_feeds_a_pipe_and_ends_quietly(store):
    assert (
        run("unpack", store, "water.fchk", "--stdout", text=False).stdout
        == (EXAMPLES / "water.fchk").read_bytes()
    )
    command = [*COMMAND, "unpack", store, "*.cube", "--stdout"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.parametrize("arguments", [["--help"], ["--version"], ["pack", "--help"]])
def test_help_needs_no_heavy_import(arguments):
    shown = run(*arguments, prelude="import sys; sys.modules['numpy'] = None").stdout
    assert "examples:\n  qcvault pack" in shown or shown == f"qcvault {qcvault.__version__}\n"


def test_a_missing_extra_says_how_to_install_it(store, tmp_path):
    without = "import sys; sys.modules['matplotlib'] = sys.modules['distributed'] = None"
    assert (
        "pip install '.[plot]'"
        in run("plot", store, "-o", tmp_path / "a.png", prelude=without, status=1).stderr
    )
    arguments = "bulk", EXAMPLES, "-o", tmp_path, "--scheduler", "tcp://127.0.0.1:1"
    assert "pip install '.[dask]'" in run(*arguments, prelude=without, status=1).stderr


def test_plain_h5py_reads_dense_through_the_plugin_path(tmp_path):
    store = qcvault.pack(EXAMPLES / "water_density.cube", tmp_path / "a.h5", profile="dense").path
    script = f"import h5py; print(h5py.File({str(store)!r})['grid/values'][...].sum())"
    environment = os.environ | {"HDF5_PLUGIN_PATH": run("plugin-path").stdout.strip()}
    total = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, check=True
    ).stdout
    with qcvault.open(store) as opened:
        assert float(total) == np.sum(opened.grid.values[...])


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no CPU affinity here")
def test_workers_respect_cpu_affinity():
    script = "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])\n"
    script += "from qcvault._base.workers import Workers; print(Workers().jobs)"
    assert subprocess.check_output([sys.executable, "-c", script]) == b"1\n"
