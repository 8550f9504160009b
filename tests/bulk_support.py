import io
import shutil
from concurrent.futures import Future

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
    held = [row["path"] for row in qcvault.ls(archive, files=True)]
    assert held == sorted(f"tree/{path}" for path, (content, *_) in expected.items() if content is not None)


def stores_in(archive):
    """Each store with all that must never change about it."""
    return {name: snapshot(archive / name) for name in files_by_store(archive)}


def text_as_of(archive, path, run=None):
    stream = io.BytesIO()
    qcvault.unpack(archive, stream, path, as_of=run)
    return stream.getvalue().decode()


def problems_of(*stores, **options):
    with pytest.raises(qcvault.PartialFailure) as failure:
        qcvault.verify(stores, **options)
    return str(failure.value)


def copy_visible(archive, copy):
    """As `cp -a archive/* copy/`."""
    shutil.copytree(archive, copy, symlinks=True, ignore=shutil.ignore_patterns(".*"))
    return copy


@pytest.fixture
def archive(tmp_path):
    return tmp_path / "archive"


class InThisProcess:
    """An engine without workers: it starts quickly, and sees the faults that a test plants."""

    def __init__(self, *_):
        pass

    def submit(self, function, *arguments, priority):
        future = Future()
        future.set_result(function(*arguments))
        return future

    def close(self):
        pass


@pytest.fixture
def no_workers(monkeypatch):
    monkeypatch.setattr("qcvault._bulk.engines.LocalPool", InThisProcess)
