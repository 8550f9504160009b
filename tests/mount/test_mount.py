"""Through a real mount."""

import contextlib
import errno
import os
import signal
import subprocess
import sys
import time

import h5py
import pytest
from support import COMMAND, EXAMPLES, flip_bit, run, snapshot, write

import qcvault
from qcvault._mount.session import load_fuse


@pytest.fixture(scope="module")
def fuse():
    try:
        load_fuse()
    except qcvault.QcvaultError as error:
        if os.environ.get("QCVAULT_REQUIRE_TOOLS") == "1":
            raise
        pytest.skip(str(error))


def is_mounted(folder):
    """A dead mount counts too."""
    with open("/proc/mounts") as mounts:
        return str(folder) in (line.split()[1] for line in mounts)


@contextlib.contextmanager
def mounted(store, folder, *options, command=(*COMMAND, "mount")):
    """Gives the process, with its standard error in `.log` once the mount has ended."""
    arguments = [*command, os.path.relpath(store, folder.parent), folder.name, *options]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(arguments, cwd=folder.parent, text=True, **pipes) as process:
        try:
            assert "mounted" in process.stdout.readline(), process.stderr.read()
            yield process
        finally:
            if is_mounted(folder):
                subprocess.run(["fusermount3", "-uz", folder], check=True)
            process.log = process.communicate(timeout=60)[1]


@pytest.fixture
def store(tmp_path):
    for name in ("water.fchk", "water_density.cube"):
        write(tmp_path / "examples" / name, (EXAMPLES / name).read_bytes())
    qcvault.pack(tmp_path / "examples", tmp_path / "a.h5")
    return tmp_path / "a.h5"


@pytest.mark.parametrize("container", ["h5", "zarr"])
def test_a_store_shows_what_unpack_writes(fuse, tree, container, tmp_path):
    write(tree / os.fsdecode(b"odd \xff,name"), b"").chmod(0o4751)
    (tree / "dangling").symlink_to("/no/such")
    store, folder = tmp_path / f"a.{container}", tmp_path / "mount"
    qcvault.pack(tree, store)
    qcvault.unpack(store, tmp_path / "out")
    with mounted(store, folder) as process:
        compare = ["diff", "-r", "--no-dereference", tree, folder / "tree"]
        readers = [subprocess.Popen(compare) for _ in range(4)]
        assert [reader.wait() for reader in readers] == [0] * 4
        assert snapshot(folder / "tree") == snapshot(tmp_path / "out/tree")
        with pytest.raises(OSError) as refusal:
            (folder / "tree/notes").write_text("new")
        assert refusal.value.errno == errno.EROFS
    assert (process.returncode, process.log, folder.exists()) == (0, "", False)


def test_an_archive_is_listed_without_its_stores(fuse, tree, small_stores, tmp_path):
    archive, folder = tmp_path / "archive", tmp_path / "mount"
    qcvault.bulk(tree, archive, config=small_stores, jobs=1)
    write(tree / "notes", "changed")
    qcvault.bulk(tree, archive, jobs=1)
    with mounted(archive, folder):
        subprocess.run(["diff", "-r", "--no-dereference", tree, folder / "tree"], check=True)
        assert snapshot(folder / "tree", times=False) == snapshot(tree, times=False)
    with mounted(archive, folder, "--as-of", "1"):
        assert (folder / "tree/notes").read_text() == "top"
    for store in archive.rglob("*.h5"):
        store.write_bytes(bytes(store.stat().st_size))
    with mounted(archive, folder) as process:
        assert len(list(folder.glob("tree/**/*"))) == len(list(tree.glob("**/*")))
        assert (folder / "tree/notes").stat().st_size == len("changed")
        with pytest.raises(OSError, match="Input/output error"):
            (folder / "tree/notes").read_text()
    assert process.log.startswith("warning: reading tree/notes failed") and process.log.count("\n") == 1


def test_damage_is_an_input_output_error(fuse, store, tmp_path):
    with h5py.File(store) as root:
        chunk = root["entries/water_density.cube/grid/values"].id.get_chunk_info(0)
    flip_bit(store, chunk.byte_offset + 9)
    with mounted(store, tmp_path / "mount") as process:
        with pytest.raises(OSError, match="Input/output error"):
            (tmp_path / "mount/examples/water_density.cube").read_bytes()
        assert (tmp_path / "mount/examples/water.fchk").read_bytes() == (EXAMPLES / "water.fchk").read_bytes()
    assert "grid/values, chunk [0, 0, 0, 0], is damaged" in process.log and "Traceback" not in process.log


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda sent: sent.name)
def test_no_dead_mount_is_left(fuse, store, tmp_path, sent):
    folder = tmp_path / "mount"
    folder.mkdir()
    with mounted(store, folder) as process:
        held = os.open(folder / "examples/water.fchk", os.O_RDONLY)
        process.send_signal(sent)
        assert process.wait(60) == (-sent if sent == signal.SIGKILL else 0)
        deadline = time.monotonic() + 30  # after a kill, fusermount3 does it
        while is_mounted(folder) and time.monotonic() < deadline:
            time.sleep(0.02)
        assert not is_mounted(folder) and os.listdir(folder) == []
        with contextlib.suppress(OSError):
            os.close(held)


def test_the_function_leaves_the_process_as_it_was(fuse, store, tmp_path):
    script = """
import os, signal, sys, qcvault
signal.signal(signal.SIGTERM, print)
state = lambda: (os.getcwd(), signal.getsignal(signal.SIGTERM), signal.getsignal(signal.SIGINT))
before = state()
qcvault.mount(*sys.argv[1:], on_ready=lambda: print("mounted", flush=True))
assert state() == before
"""
    with mounted(store, tmp_path / "mount", command=(sys.executable, "-c", script)) as process:
        assert os.listdir(tmp_path / "mount") == ["examples"]
    assert (process.returncode, process.log) == (0, "")


def test_bad_arguments(fuse, store, tmp_path):
    with pytest.raises(qcvault.UsageError, match="is not empty"):
        qcvault.mount(store, tmp_path)
    with pytest.raises(qcvault.QcvaultError, match="cannot be used as a mount point: Not a directory"):
        qcvault.mount(store, store)
    with pytest.raises(qcvault.UsageError, match="--as-of needs an archive"):
        qcvault.mount(store, tmp_path / "mount", as_of=1)
    with pytest.raises(qcvault.StoreError, match="No such file"):
        qcvault.mount(tmp_path / "none.h5", tmp_path / "mount")
    assert not (tmp_path / "mount").exists()


@pytest.mark.parametrize(
    ("prelude", "advice"),
    [
        ("import sys; sys.modules['mfusepy'] = None", "qcvault[mount]"),
        ("import ctypes.util; ctypes.util.find_library = lambda name: None", "apt install fuse3"),
    ],
)
def test_without_fuse_the_error_says_what_to_install(store, tmp_path, prelude, advice):
    assert advice in run("mount", store, tmp_path / "mount", prelude=prelude, status=1).stderr
