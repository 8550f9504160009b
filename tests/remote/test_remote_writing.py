"""Stores that are written to a bucket."""

import random

import pytest
import samples
from support import snapshot, write

import qcvault
from qcvault._base.locations import locate
from qcvault._base.remote import upload


@pytest.fixture(params=["h5", "zarr"])
def container(request):
    """A zip file is uploaded just as an HDF5 file is."""
    return request.param


@pytest.fixture
def source(tmp_path):
    write(tmp_path / "top/notes", "first")
    return tmp_path / "top"


def notes_in(store):
    qcvault.verify(store)
    with qcvault.open(store) as opened:
        return opened.open_file("top/notes").read()


def refuse_writes(s3, after, also_deletions=False):
    """The server takes that many more PUT requests."""
    s3.requests.clear()

    def fault(request):
        is_late = sum(earlier.startswith("PUT") for earlier in s3.requests) > after
        return 400 if is_late and (request.startswith("PUT") or also_deletions) else None

    s3.fault = fault


def recover(s3):
    s3.fault = lambda request: None


def test_pack_replace_and_repack(bucket, source, container, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    url = f"{bucket.url}/in/a.{container}"
    write(source / "water.cube", samples.cube(samples.field(1, 2, 2, 2)))
    result = qcvault.pack(source, url)
    assert (result.path, result.stored_bytes) == (url, sum(len(bucket.get(key)) for key in bucket.listing()))
    with pytest.raises(qcvault.QcvaultError, match="exists already"):
        qcvault.pack(source, url)
    write(source / "notes", "second")
    (source / "water.cube").unlink()
    qcvault.pack(source, url, force=True)
    assert notes_in(url) == b"second"
    assert [
        key for key in bucket.listing() if "water" in key or not key.startswith(f"in/a.{container}")
    ] == []
    qcvault.repack(url, url, profile="dense", force=True)
    qcvault.repack(url, "local.h5")
    assert notes_in("local.h5") == b"second" and qcvault.info("local.h5")["profile"] == "dense"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["local.h5", "top"]


def test_a_large_file_goes_in_parts_and_appears_whole_or_not_at_all(s3, bucket, tmp_path):
    content = random.Random(0).randbytes(9 << 20)
    file, target = write(tmp_path / "a", content), locate(f"{bucket.url}/a")
    refuse_writes(s3, after=1)
    with pytest.raises(qcvault.QcvaultError, match="400"):
        upload.upload(file, target, replace=False)
    recover(s3)
    assert bucket.listing() == []
    upload.upload(file, target, replace=False)
    assert bucket.get("a") == content and any("partNumber=2" in request for request in s3.requests)


@pytest.mark.parametrize("is_cut_off", [False, True], ids=["refused", "cut off"])
def test_a_failed_upload_leaves_no_store(s3, bucket, source, container, is_cut_off):
    url = f"{bucket.url}/a.{container}"
    refuse_writes(s3, after=4 if container == "zarr" else 0, also_deletions=is_cut_off)
    with pytest.raises(qcvault.QcvaultError, match="400"):
        qcvault.pack(source, url, remove_sources=True)
    recover(s3)
    assert bool(bucket.listing()) == (is_cut_off and container == "zarr")
    assert (source / "notes").exists()
    with pytest.raises(qcvault.StoreError, match="No such file"):
        qcvault.open(url)
    qcvault.pack(source, url)
    assert notes_in(url) == b"first" and not any("unfinished" in key for key in bucket.listing())


def test_a_failed_replacement_keeps_the_old_store(s3, bucket, source, container):
    url = f"{bucket.url}/a.{container}"
    qcvault.pack(source, url)
    before = bucket.listing()
    write(source / "notes", "second")
    refuse_writes(s3, after=4 if container == "zarr" else 0)
    with pytest.raises(qcvault.QcvaultError, match="400"):
        qcvault.pack(source, url, force=True)
    recover(s3)
    assert (notes_in(url), bucket.listing()) == (b"first", before)


def test_a_folder_that_fails_in_the_last_step_is_whole_beside_its_name(s3, bucket, source, caplog):
    url = f"{bucket.url}/a.zarr"
    qcvault.pack(source, url)
    s3.fault = lambda request: 400 if request.startswith("PUT") and "/a.zarr/sources" in request else None
    with pytest.raises(qcvault.QcvaultError, match="400"):
        qcvault.repack(url, url, force=True)
    recover(s3)
    assert notes_in(caplog.messages[-1].partition("The new store is whole at ")[2]) == b"first"


def test_other_objects_are_never_replaced(bucket, source):
    bucket.put("a.zarr/thesis.tex", b"mine")
    with pytest.raises(qcvault.QcvaultError, match="even --force"):
        qcvault.pack(source, f"{bucket.url}/a.zarr", force=True)
    assert bucket.listing() == ["a.zarr/thesis.tex"]


def test_sources_are_removed_and_the_only_copy_is_guarded(bucket, source, container, tmp_path):
    url, expected = f"{bucket.url}/a.{container}", snapshot(source)
    qcvault.pack(source, url, remove_sources=True)
    assert not source.exists() and f"a.{container}.par2" in bucket.listing()
    with pytest.raises(qcvault.QcvaultError, match="may exist nowhere else"):
        qcvault.pack(write(tmp_path / "other", "text"), url, force=True)
    qcvault.unpack(url, tmp_path)
    assert snapshot(source) == expected
    qcvault.pack(tmp_path / "other", url, discard=True, recovery=0)
    assert f"a.{container}.par2" not in bucket.listing()


def test_no_source_is_removed_if_the_bucket_holds_other_bytes(bucket, source, monkeypatch):
    put, expected = upload._put, snapshot(source)

    def put_with_damage(file, target, replace):
        content = file.read_bytes()
        put(content[:500] + bytes(len(content) - 500), target, replace)

    monkeypatch.setattr(upload, "_put", put_with_damage)
    with pytest.raises(qcvault.QcvaultError, match=r"damaged|does not verify"):
        qcvault.pack(source, f"{bucket.url}/a.h5", remove_sources=True, recovery=0)
    assert snapshot(source) == expected


def test_recovery_data_from_the_bucket_repairs_a_download(bucket, source, tmp_path):
    qcvault.pack(source, tmp_path / "a.h5", recovery=20)
    qcvault.repack(tmp_path / "a.h5", f"{bucket.url}/b.h5")
    qcvault.repack(f"{bucket.url}/b.h5", f"{bucket.url}/c.h5")
    content = bucket.get("c.h5")
    write(tmp_path / "c.h5", content[:500] + bytes(100) + content[600:])
    write(tmp_path / "c.h5.par2", bucket.get("c.h5.par2"))
    qcvault.repair(tmp_path / "c.h5")
    assert (tmp_path / "c.h5").read_bytes() == content


def test_adding_to_a_store_in_a_bucket(bucket, source, container, tmp_path):
    url = f"{bucket.url}/a.{container}"
    qcvault.pack(source, url)
    qcvault.pack(write(tmp_path / "more", "text"), url, add=True)
    assert notes_in(url) == b"first"
    with qcvault.open(url) as store:
        assert store.open_file("more").read() == b"text"
