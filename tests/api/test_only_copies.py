"""A single store that holds the only copy of its files, and sources that must not be deleted."""

import os
import shutil
import subprocess
import sys

import pytest
from bulk_support import text_as_of
from support import EXAMPLES, PROJECT, run, snapshot, write

import qcvault
from qcvault._api import pack as pack_module


@pytest.fixture
def store(tmp_path, container):
    """The only copy of a.cube."""
    cube = shutil.copy(EXAMPLES / "water_orbitals.cube", tmp_path / "a.cube")
    qcvault.pack(cube, tmp_path / f"v.{container}", remove_sources=True)
    return tmp_path / f"v.{container}"


def paths_in(store):
    return [row["path"] for row in qcvault.ls(store, files=True)]


def test_only_discard_drops_an_only_copy(store):
    before, other = snapshot(store), EXAMPLES / "water.fchk"
    with pytest.raises(qcvault.QcvaultError, match="only copy of 1 file; --add") as refusal:
        qcvault.pack(other, store)
    assert "--force" not in str(refusal.value)
    with pytest.raises(qcvault.QcvaultError, match=r"may exist nowhere else \(a.cube\)"):
        qcvault.pack(other, store, force=True)
    assert snapshot(store) == before
    assert "drops 1 file" in qcvault.pack(other, store, discard=True).warnings[0]
    assert paths_in(store) == ["water.fchk"]


def test_add_keeps_the_store_as_precious_as_it_was(store):
    qcvault.pack(EXAMPLES / "water.fchk", store, add=True)
    assert paths_in(store) == ["a.cube", "water.fchk"]
    with qcvault.open(store) as opened:
        assert (opened.kind, list(opened.entries)) == ("cube", ["water.fchk"])
    assert qcvault.verify(store).files == 2
    assert store.with_name(f"{store.name}.par2").exists()
    with pytest.raises(qcvault.QcvaultError, match="may exist nowhere else"):
        qcvault.pack(EXAMPLES / "water.fchk", store, force=True)


def test_deleting_what_a_store_already_holds_marks_it(tmp_path):
    first, second = write(tmp_path / "first", "1"), write(tmp_path / "second", "2")
    qcvault.pack([first, second], tmp_path / "v.h5")
    qcvault.pack(first, tmp_path / "v.h5", force=True, remove_sources=True)
    assert (first.exists(), paths_in(tmp_path / "v.h5")) == (False, ["first", "second"])
    with pytest.raises(qcvault.QcvaultError, match=r"nowhere else \(first\)"):
        qcvault.pack(second, tmp_path / "v.h5", force=True)


def test_an_addition_that_does_not_verify_replaces_nothing(store, monkeypatch):
    before = snapshot(store)
    monkeypatch.setattr("qcvault._removal.proof.find_problems", lambda *_, **__: ["a bad bit"])
    with pytest.raises(qcvault.PartialFailure, match="stays as it was"):
        qcvault.pack(EXAMPLES / "water.fchk", store, add=True)
    assert snapshot(store) == before


def test_two_additions_at_once_lose_nothing(store, tmp_path, monkeypatch):
    def restrict_after_another_addition(*arguments):
        monkeypatch.undo()
        qcvault.pack(write(tmp_path / "theirs", "theirs"), store, add=True, remove_sources=True)

    monkeypatch.setattr(pack_module, "restrict", restrict_after_another_addition)
    with pytest.raises(qcvault.QcvaultError, match="another command has changed this store"):
        qcvault.pack(write(tmp_path / "ours", "ours"), store, add=True)
    assert text_as_of(store, "theirs") == "theirs"


def test_force_says_how_many_files_it_drops_from_any_other_store(tmp_path):
    store = shutil.copy(PROJECT / "tests/golden/portable.h5", tmp_path)
    held = len(paths_in(store))
    assert f"drops {held} files" in run("pack", EXAMPLES / "water.fchk", "-o", store, "--force").stderr


def test_force_spares_a_store_that_is_damaged_or_belongs_to_an_archive(tmp_path, no_workers):
    source = write(tmp_path / "tree/notes", "notes")
    qcvault.bulk(source.parent, tmp_path / "archive")
    for flag in ("force", "add"):
        with pytest.raises(qcvault.QcvaultError, match="belongs to an archive"):
            qcvault.pack(source, tmp_path / "archive/tree.h5", **{flag: True})
    cut = write(tmp_path / "cut.h5", (tmp_path / "archive/tree.h5").read_bytes()[:200])
    with pytest.raises(qcvault.QcvaultError, match="only --discard replaces it"):
        qcvault.pack(source, cut, force=True)


def test_a_store_as_a_source_gets_a_hint(store, tmp_path):
    assert "--add" in qcvault.pack([store, EXAMPLES / "water.fchk"], tmp_path / "both.h5").warnings[0]


@pytest.mark.parametrize("url", ["gs://bucket/x.h5", "ftp://127.0.0.1/x.h5", "http://127.0.0.1/x.h5"])
def test_a_url_never_becomes_a_folder(tmp_path, monkeypatch, url):
    monkeypatch.chdir(tmp_path)
    source = write(tmp_path / "tree/notes", "notes")
    qcvault.pack(source, "v.h5")
    before = snapshot(tmp_path, times=False)
    for command in (
        lambda: qcvault.pack(source, url, remove_sources=True),
        lambda: qcvault.bulk(source.parent, url, remove_sources=True),
        lambda: qcvault.bulk(source.parent, "s3://bucket/archive", remove_sources=True),
        lambda: qcvault.unpack("v.h5", url),
    ):
        with pytest.raises(qcvault.UsageError):
            command()
    assert snapshot(tmp_path, times=False) == before


@pytest.mark.parametrize("command", ["pack", "bulk"])
def test_a_running_job_keeps_its_log_and_its_folder(tmp_path, command):
    done, folder = write(tmp_path / "tree/done.log", "done"), tmp_path / "tree/work"
    folder.mkdir()
    with write(tmp_path / "tree/job.log", "step 1\n").open("a") as log:
        job = subprocess.Popen(
            [sys.executable, "-c", "input()"], cwd=folder, stdin=subprocess.PIPE, stdout=log
        )
    with job:
        output = tmp_path / ("v.h5" if command == "pack" else "archive")
        said = run(command, tmp_path / "tree", "-o", output, "--remove-sources", status=1).stderr
        job.communicate(b"\n")
    assert (done.exists(), (tmp_path / "tree/job.log").exists(), folder.exists()) == (False, True, True)
    assert f"job.log: process {job.pid} " in said
    assert f"work: this is the working folder of process {job.pid} " in said
    assert "deleted 1 file that had changed within the last hour" in said


def test_older_than(tmp_path):
    young, old = write(tmp_path / "tree/young", "young"), write(tmp_path / "tree/old", "old")
    os.utime(old, (0, 0))
    options = {"remove_sources": True, "older_than": "2h", "add": True}
    assert "leaves out 1 file" in "".join(qcvault.pack(young.parent, tmp_path / "v.h5", **options).warnings)
    assert (paths_in(tmp_path / "v.h5"), list(young.parent.iterdir())) == (["tree/old"], [young])
    with pytest.raises(qcvault.QcvaultError, match="no file is old enough"):
        qcvault.pack(young.parent, tmp_path / "v.h5", **options)
    os.utime(young, (0, 0))
    qcvault.pack(young.parent, tmp_path / "v.h5", **options)
    assert paths_in(tmp_path / "v.h5") == ["tree/old", "tree/young"]
    assert "a number and a unit" in run("pack", tmp_path, "-o", "x.h5", "--older-than", "30", status=2).stderr


@pytest.mark.parametrize(
    ("path", "mode", "allowed"),
    [
        ("above/tree/a", 0o600, 0),
        ("above/tree/a", 0o640, 0o50),
        ("above/tree", 0o700, 0),
        ("above", 0o700, 0),
        ("above", 0o711, 0o55),
    ],
)
def test_a_store_is_no_more_readable_than_its_files(tmp_path, container, path, mode, allowed):
    tree, store = write(tmp_path / "above/tree/a", "a").parent, tmp_path / f"v.{container}"
    (tmp_path / path).chmod(mode)
    qcvault.pack(tree, store)
    assert store.stat().st_mode & 0o77 == allowed & (0o55 if store.is_dir() else 0o44)
    qcvault.pack(write(tmp_path / "public", "b"), store, add=True)
    qcvault.repack(store, tmp_path / "copy.h5")
    assert [made.stat().st_mode & 0o77 & ~allowed for made in (store, tmp_path / "copy.h5")] == [0, 0]


@pytest.mark.skipif(not hasattr(os, "posix_fadvise"), reason="this system cannot drop a file from its cache")
@pytest.mark.parametrize("command", ["pack", "bulk"])
def test_the_store_leaves_the_page_cache_before_it_is_proven(tmp_path, monkeypatch, no_workers, command):
    source, dropped, dropped_before_proof = write(tmp_path / "tree/a", "a"), set(), []

    def drop(descriptor, offset, length, advice):
        if (offset, length, advice) == (0, 0, os.POSIX_FADV_DONTNEED):
            dropped.add(os.fstat(descriptor).st_ino)

    def audit(reader, *_, **__):
        dropped_before_proof.append(source.exists() and reader.path.stat().st_ino in dropped)
        return []

    monkeypatch.setattr(os, "posix_fadvise", drop)
    monkeypatch.setattr("qcvault._removal.proof.find_problems", audit)
    getattr(qcvault, command)(
        source.parent, tmp_path / ("v.h5" if command == "pack" else "archive"), remove_sources=True
    )
    assert (dropped_before_proof, source.exists()) == ([True], False)
