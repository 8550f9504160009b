import fsspec
import pytest
from support import EXAMPLES

import qcvault


@pytest.fixture
def store(tree, tmp_path):
    (tree / "dangling").symlink_to("nothing")
    (tree / "a/up").symlink_to("..")
    (tree / "other").symlink_to("notes")
    qcvault.pack(tree, tmp_path / "a.h5")
    return tmp_path / "a.h5"


def test_a_chained_url(store):
    with fsspec.open(f"qcvault://tree/a/water.fchk::{store}", "rt") as file:
        assert file.read() == (EXAMPLES / "water.fchk").read_text()
    logs = fsspec.open_files(f"qcvault://tree/**/*.log::{store}")
    assert [log.path for log in logs] == ["tree/a/job.log", "tree/b.zarr/job.log", "tree/c/deep/job.log"]


def test_listing_and_reading(store, tree, tmp_path):
    files = fsspec.filesystem("qcvault", fo=store)
    assert files.ls("", detail=False) == files.ls("/", detail=False) == ["tree"]
    assert files.find("") == sorted(
        str(path.relative_to(tmp_path)) for path in tree.rglob("*") if path.is_symlink() or path.is_file()
    )
    assert files.isdir("tree/link") and files.isdir("tree/hollow") and not files.exists("tree/none")
    assert files.size("tree/other") == 3 and files.info("tree/dangling")["destination"] == "nothing"
    assert files.cat_file("tree/link/job.log", 4, -2) == b"of"
    files.get("tree/set", str(tmp_path / "copy"), recursive=True)
    assert (tmp_path / "copy/band_out").read_bytes() == (tree / "set/band_out").read_bytes()
    with pytest.raises(FileNotFoundError):
        files.open("tree/none")
    with pytest.raises(OSError, match="can only be read"):
        files.open("tree/new", "wb")
    files.close()
