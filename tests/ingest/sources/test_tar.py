"""The dialects of GNU tar that Python's tarfile misreads."""

import io
import os
import random
import shutil
import subprocess
import tarfile

import pytest
from support import refusal, snapshot, write

import qcvault

needs_gnu_tar = pytest.mark.skipif(
    not shutil.which("tar") or b"GNU" not in subprocess.run(["tar", "--version"], capture_output=True).stdout,
    reason="GNU tar is absent",
)


@pytest.fixture
def calc(tmp_path):
    top = tmp_path / "calc"
    write(top / "big.bin", random.Random(1).randbytes(50_000))
    write(top / "sub/notes.txt", "notes\n")
    write(top / ("long" * 30) / "file", "below a long name\n")
    (top / "empty").mkdir()
    (top / "link").symlink_to("sub/notes.txt")
    (top / "long_link").symlink_to("long" * 30)
    os.link(top / "big.bin", top / "sub/hard")
    for path in (top, *top.rglob("*")):
        os.utime(path, (1_600_000_000, 1_600_000_000), follow_symlinks=False)
    return top


def tar(folder, *arguments):
    subprocess.run(["tar", *arguments], cwd=folder, check=True, stdin=subprocess.DEVNULL, capture_output=True)


@needs_gnu_tar
@pytest.mark.parametrize("options", [[], ["--format=posix"], ["--format=oldgnu"], ["--label=backup"]])
def test_a_full_incremental_archive_is_read_like_any_other(tmp_path, calc, options):
    tar(tmp_path, *options, "-g", "state", "-cf", "full.tar", "calc")
    assert qcvault.pack(tmp_path / "full.tar", tmp_path / "full.h5").warnings == ()
    qcvault.unpack(tmp_path / "full.h5", tmp_path / "out")
    assert os.listdir(tmp_path / "out") == ["calc"]
    assert snapshot(tmp_path / "out/calc") == snapshot(calc)


@needs_gnu_tar
@pytest.mark.parametrize("dialect", ["gnu", "posix"])
def test_a_later_increment_is_read_but_never_deleted(tmp_path, calc, dialect):
    tar(tmp_path, f"--format={dialect}", "-g", "state", "-cf", "full.tar", "calc")
    write(calc / "sub/new.txt", "new\n")
    tar(tmp_path, f"--format={dialect}", "-g", "state", "-cf", "later.tar", "calc")
    with pytest.raises(qcvault.PartialFailure, match="not removed"):
        qcvault.pack(tmp_path / "later.tar", tmp_path / "later.h5", remove_sources=True)
    assert (tmp_path / "later.tar").exists()
    qcvault.unpack(tmp_path / "later.h5", tmp_path / "out")
    assert (tmp_path / "out/calc/sub/new.txt").read_text() == "new\n"


@needs_gnu_tar
@pytest.mark.parametrize("dialect", ["gnu", "posix"])
def test_no_volume_gives_a_fragment_as_a_file(tmp_path, calc, dialect):
    volumes = [tmp_path / f"volume{number}.tar" for number in range(3)]
    tar(tmp_path, f"--format={dialect}", "-cM", "-L20", *(f"-f{path}" for path in volumes), "calc/big.bin")
    assert ["volume" in refusal(path).partition(".tar")[2] for path in volumes] == [True] * 3


def test_a_member_of_an_unknown_type_is_refused(tmp_path):
    with tarfile.open(tmp_path / "odd.tar", "w") as archive:
        member = tarfile.TarInfo("rights")
        member.type, member.size = b"A", 3
        archive.addfile(member, io.BytesIO(b"acl"))
    assert "unknown type 'A'" in refusal(tmp_path / "odd.tar")


def test_a_file_that_a_later_folder_replaces_keeps_its_archive(tmp_path):
    with tarfile.open(tmp_path / "twice.tar", "w") as archive:
        archive.add(write(tmp_path / "file", "the only copy"), "result")
        archive.add(tmp_path, "result", recursive=False)
    with pytest.raises(qcvault.PartialFailure, match="not removed"):
        qcvault.pack(tmp_path / "twice.tar", tmp_path / "twice.h5", remove_sources=True, recovery=0)


def test_a_file_without_a_name_is_refused(tmp_path):
    with tarfile.open(tmp_path / "odd.tar", "w") as archive:
        for name in ("named", "."):
            archive.add(write(tmp_path / "file", "the only copy"), name)
    assert "has no name" in refusal(tmp_path / "odd.tar")
