import shutil

import pytest
from librpa_samples import Dataset
from support import EXAMPLES, snapshot, write

import qcvault


@pytest.fixture
def tree(tmp_path):
    top = tmp_path / "tree"
    for project in ("a", "b.zarr", "c/deep"):
        (top / project).mkdir(parents=True)
        shutil.copy(EXAMPLES / "water.fchk", top / project)
        shutil.copy(EXAMPLES / "water_orbitals.cube", top / project)
        write(top / project / "job.log", f"log of {project}")
    Dataset(top / "set").complete()
    Dataset(top / "set/pyatb_librpa_df").bands().eigenvectors("pyatb")
    write(top / "notes", "top")
    (top / "hollow").mkdir()
    (top / "link").symlink_to("a")
    return top


@pytest.fixture
def small_stores(tmp_path):
    return write(tmp_path / "small.toml", "[bulk]\nstore_files = 4")


def files_by_store(archive):
    stores = [path for path in archive.rglob("*") if path.name.endswith((".h5", ".zarr", ".zarr.zip"))]
    return {
        str(store.relative_to(archive)): [
            f["path"] for f in qcvault.info(store)["files"] if f["type"] != "folder"
        ]
        for store in stores
    }


def assert_restores(archive, expected, out):
    """`expected` is a snapshot without the times of folders."""
    qcvault.verify(archive)
    shutil.rmtree(out, ignore_errors=True)
    qcvault.unpack(archive, out)
    assert snapshot(out / "tree", times=False) == expected
    held = sorted(path for paths in files_by_store(archive).values() for path in paths)
    assert held == sorted(f"tree/{path}" for path, (content, *_) in expected.items() if content is not None)
