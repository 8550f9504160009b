"""bulk --expand, with reruns, comparison and removal."""

import gzip
import io
import lzma
import os
import shutil
import tarfile

import pytest
from bulk_support import problems_of, text_as_of
from support import EXAMPLES, write

import qcvault

pytestmark = pytest.mark.usefixtures("no_workers")
CUBE = (EXAMPLES / "water_orbitals.cube").read_bytes()


@pytest.fixture
def top(tmp_path):
    return write(tmp_path / "top/a.cube.gz", gzip.compress(CUBE)).parent


def paths_in(archive):
    return [row["path"].removeprefix("top/") for row in qcvault.ls(archive, files=True)]


def write_tar(path, members):
    """It has no entries for folders."""
    with tarfile.open(path, "w") as tar:
        for name, text in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(text)
            tar.addfile(member, io.BytesIO(text.encode()))


def move_in(top, archive, **options):
    return qcvault.bulk(top, archive, expand=True, remove_sources=True, recovery=0, **options)


def test_content_is_stored_and_followed(top, archive, tmp_path):
    with tarfile.open(top / "logs.tar.gz", "w:gz") as tar:
        tar.add(write(tmp_path / "job.log", "log"), "logs/job.log")
    assert qcvault.bulk(top, archive, expand=True).failures == ()
    assert (paths_in(archive), qcvault.ls(archive)[0]["kind"]) == (["a.cube", "logs/job.log"], "cube")
    qcvault.verify(archive, against=top)
    (archive / "catalogue.jsonl").unlink()
    assert qcvault.bulk(top, archive, expand=True).unchanged == 2

    write(top / "a.cube.gz", gzip.compress(CUBE.replace(b"E-04", b"E-05")))
    assert "a.cube.gz: differs" in problems_of(archive, against=top)
    assert qcvault.bulk(top, archive, expand=True).files == 1
    assert text_as_of(archive, "a.cube", 1) == CUBE.decode()
    qcvault.prune(archive)
    result = qcvault.bulk(top, archive, expand=True, remove_sources=True, recovery=0)
    assert (result.stores, result.removed, list(top.iterdir())) == (0, 2, [])


def test_content_never_takes_the_place_of_another_file(top, archive, tmp_path):
    config = write(tmp_path / "single.toml", "[bulk]\nstore_files = 1")
    write(top / "b.log.gz", gzip.compress(b"gzip"))
    write(top / "b.log.xz", lzma.compress(b"xz"))
    qcvault.bulk(top, archive, expand=True, config=config)
    assert paths_in(archive) == ["a.cube", "b.log.gz", "b.log.xz"]

    write(top / "a.cube", "another file of this name")
    qcvault.bulk(top, archive, expand=True, config=config, remove_sources=True, recovery=0)
    assert [version["path"] for version in qcvault.prune(archive).versions] == ["top/a.cube"]
    qcvault.unpack(archive, tmp_path / "out")
    assert gzip.decompress((tmp_path / "out/top/a.cube.gz").read_bytes()) == CUBE


def test_what_is_damaged_or_only_partly_stored_stays(top, archive, tmp_path):
    write(top / "cut.cube.gz", gzip.compress(CUBE)[:-20])
    write(top / "short.cube.gz", gzip.compress(CUBE[:2000]))
    with tarfile.open(top / "twice.tar", "w") as tar:
        for version in ("first", "second"):
            tar.add(write(tmp_path / "x", version), "x")
    for _ in range(2):
        result = qcvault.bulk(top, archive, expand=True, remove_sources=True, recovery=0)
        kept = ["cut.cube.gz", "short.cube.gz", "twice.tar"]
        assert [failure.path for failure in result.failures] == [f"top/{name}" for name in kept]
        assert sorted(path.name for path in top.iterdir()) == kept
    assert result.stores == 0


@pytest.mark.parametrize("member", ["OUTCAR", "job/OUTCAR"])
@pytest.mark.parametrize("first_is_removed", [True, False])
def test_content_is_no_new_version_of_what_another_file_gave(top, archive, member, first_is_removed):
    write_tar(top / "first.tar", {member: "first job"})
    qcvault.bulk(top, archive, expand=True, remove_sources=first_is_removed, recovery=0)
    write_tar(top / "second.tar", {member: "second job"})
    move_in(top, archive)
    assert qcvault.prune(archive).versions == ()
    assert text_as_of(archive, member) == "first job"
    assert "second.tar" in paths_in(archive)


def test_content_is_no_new_version_of_a_file_that_is_gone(top, archive):
    write(top / "job.log", "plain")
    move_in(top, archive)
    write(top / "job.log.gz", gzip.compress(b"compressed"))
    move_in(top, archive)
    assert text_as_of(archive, "job.log") == "plain"


def test_content_leaves_its_name_to_a_file_that_the_run_passes_over(top, archive):
    write(top / "a.cube", "still being written")
    os.utime(top / "a.cube.gz", (0, 0))
    move_in(top, archive, older_than="1d")
    assert paths_in(archive) == ["a.cube.gz"]


@pytest.mark.parametrize("text", ["another job", "first job"])
def test_prune_keeps_content_whose_name_another_file_has_taken(top, archive, text, caplog):
    write_tar(top / "first.tar", {"OUTCAR": "first job"})
    move_in(top, archive)
    write(top / "OUTCAR", text)
    move_in(top, archive)
    is_only_copy = text != "first job"
    assert len(qcvault.prune(archive).versions) == (0 if is_only_copy else 1)
    assert ("prune keeps 1 file" in caplog.text) == is_only_copy
    assert len(qcvault.prune(archive, displaced=True).versions) == (1 if is_only_copy else 0)


def test_a_tar_archive_gives_new_versions_of_its_own_content(top, archive):
    for text in ("first", "second", "third"):
        write_tar(top / "job.tar", {"job/OUTCAR": text, f"job/{text}.log": text})
        assert move_in(top, archive).failures == ()
        assert text_as_of(archive, "OUTCAR") == text
        qcvault.prune(archive)


@pytest.fixture
def compressed_dataset(tmp_path):
    for file in (EXAMPLES / "water_librpa").iterdir():
        write(tmp_path / f"top/set/{file.name}.gz", gzip.compress(file.read_bytes()))
    return tmp_path / "top"


def assert_dataset_is_whole(archive):
    qcvault.verify(archive)
    names = sorted(f"set/{file.name}" for file in (EXAMPLES / "water_librpa").iterdir())
    assert paths_in(archive) == names
    (row,) = qcvault.ls(archive)
    assert row["source_bytes"] == sum(file["size"] for file in qcvault.ls(archive, files=True))


def test_a_compressed_dataset_is_not_parted(compressed_dataset, archive, small_stores):
    assert qcvault.bulk(compressed_dataset, archive, expand=True, config=small_stores).failures == ()
    assert_dataset_is_whole(archive)


@pytest.mark.parametrize("removes", [True, False])
@pytest.mark.parametrize("late", ["coulomb_mat_1.txt.gz", "stru_out.gz"])
def test_a_compressed_dataset_is_completed(compressed_dataset, archive, tmp_path, removes, late):
    shutil.move(compressed_dataset / "set" / late, tmp_path)
    options = {"expand": True, "remove_sources": removes, "recovery": 0}
    qcvault.bulk(compressed_dataset, archive, **options)
    write(compressed_dataset / "set" / late, (tmp_path / late).read_bytes())
    assert qcvault.bulk(compressed_dataset, archive, **options).failures == ()
    assert_dataset_is_whole(archive)
    assert qcvault.bulk(compressed_dataset, archive, **options).stores == 0


def test_prune_remembers_that_a_compressed_file_is_damaged(top, archive):
    write(top / "cut.cube.gz", gzip.compress(CUBE)[:-20])
    for text in ("first", "second"):
        write(top / "job.log", text)
        qcvault.bulk(top, archive, expand=True)
    qcvault.prune(archive)
    assert [failure.path for failure in move_in(top, archive).failures] == ["top/cut.cube.gz"]
    assert (top / "cut.cube.gz").exists()


def test_a_partly_stored_tar_archive_does_not_verify_against_its_source(top, archive, tmp_path):
    with tarfile.open(top / "twice.tar", "w") as tar:
        for version in ("first", "second"):
            tar.add(write(tmp_path / "x", version), "x")
    qcvault.bulk(top, archive, expand=True)
    qcvault.pack(top, tmp_path / "top.h5", expand=True)
    for place in (archive, tmp_path / "top.h5"):
        assert "twice.tar: not all its members are in the store" in problems_of(place, against=top)
