"""bulk --expand, with reruns, comparison and removal."""

import gzip
import lzma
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
    qcvault.prune(archive)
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
