"""Folders, lists of sources, and compressed input."""

import bz2
import gzip
import io
import lzma
import os
import shutil
import tarfile

import pytest
import zstandard
from support import EXAMPLES, arrays_of, assert_same_arrays, refusal, round_trip, snapshot, write

import qcvault
from qcvault.ingest import limits

CUBE = (EXAMPLES / "water_orbitals.cube").read_bytes()
COMPRESSORS = {"gz": gzip.compress, "bz2": bz2.compress, "xz": lzma.compress, "zst": zstandard.compress}


def tar_of(*members):
    """Members are a name with bytes, or a name with a link's target."""
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as tar:
        for name, content in members:
            info = tarfile.TarInfo(name)
            if isinstance(content, str):
                info.type, info.linkname, content = tarfile.SYMTYPE, content, b""
            info.size = len(content)
            tar.addfile(info, io.BytesIO(content))
    return buffer.getvalue()


def test_a_folder_keeps_everything(tmp_path, container, profile):
    top = shutil.copytree(EXAMPLES, tmp_path / "top é")
    write(top / "a b" / os.fsdecode(b"\xff\n%.cube"), CUBE)
    write(top / ("d" * 200) / ("e" * 200) / "long.cube", CUBE)
    write(top / "empty", "").chmod(0o400)
    write(top / "noise.gz", gzip.compress(CUBE) + bytes(3_000_000)).chmod(0o755)
    (top / "hollow" / "inside").mkdir(parents=True)
    (top / "hollow").chmod(0o550)
    (top / "dangling").symlink_to("/nowhere")
    (top / "loop").symlink_to("..")
    os.utime(top / "empty", ns=(0, -123456789))
    with qcvault.open(round_trip(top, container, profile=profile).store) as store:
        assert store.kind == ""
        assert {name: entry.kind for name, entry in store.entries.items()} == {
            os.fsdecode(b"a b/\xff\n%.cube"): "cube",
            f"{'d' * 200}/{'e' * 200}/long.cube": "cube",
            "water_density.cube": "cube",
            "water_orbitals.cube": "cube",
            "water.fchk": "fchk",
            "water_librpa": "librpa",
        }
        assert "entries/a%20b%2F%FF%0A%25.cube/grid/values" in store


def test_several_sources_are_entries(tmp_path):
    qcvault.pack([EXAMPLES / "water.fchk", EXAMPLES / "water_librpa"], tmp_path / "a.h5")
    assert {"entries/water.fchk/orbitals/energies", "entries/water_librpa/ri/1_1/cells"} < set(
        arrays_of(tmp_path / "a.h5")
    )
    qcvault.unpack(tmp_path / "a.h5", tmp_path / "out", ["band_*", "water.fchk"])
    assert sorted(snapshot(tmp_path / "out")) == [".", "water.fchk", "water_librpa", "water_librpa/band_out"]
    with pytest.raises(qcvault.UsageError, match="under the same name"):
        qcvault.pack([EXAMPLES / "water.fchk", write(tmp_path / "water.fchk", "")], tmp_path / "b.h5")


def test_the_output_may_lie_inside_the_source(tmp_path):
    write(tmp_path / "a.cube", CUBE)
    os.mkfifo(tmp_path / "pipe")
    for force in (False, True):
        result = qcvault.pack(tmp_path, tmp_path / "self.zarr", force=force)
        assert result.files == 1
        assert "pipe or a device" in result.warnings[0]


def test_force_replaces_only_stores(tmp_path):
    source = write(tmp_path / "data.zarr" / "a.cube", CUBE)
    with pytest.raises(qcvault.UsageError, match="is the output, or lies inside it"):
        qcvault.pack(source, source.parent, force=True)
    with pytest.raises(qcvault.QcvaultError, match="is a folder and not a store"):
        qcvault.pack(EXAMPLES / "water.fchk", source.parent, force=True)


@pytest.mark.parametrize("suffix", COMPRESSORS)
def test_compressed_sources(tmp_path, suffix):
    compress = COMPRESSORS[suffix]
    source = write(tmp_path / f"a.cube.{suffix.upper()}", compress(CUBE[:999]) + compress(CUBE[999:]))
    qcvault.pack(source, tmp_path / "a.h5")
    qcvault.verify(tmp_path / "a.h5", against=source)
    qcvault.unpack(tmp_path / "a.h5", tmp_path / "out")
    assert (tmp_path / "out/a.cube").read_bytes() == CUBE
    assert "grid/values" in arrays_of(tmp_path / "a.h5")

    cut = write(tmp_path / f"cut.{suffix}", compress(CUBE)[:-5])
    assert "cannot be expanded" in refusal(cut)
    assert "kept unparsed" in round_trip(cut, keep_going=True).warnings


def test_a_tarball_is_its_folder(tmp_path):
    folder = shutil.copytree(EXAMPLES / "water_librpa", tmp_path / "set")
    os.link(folder / "band_out", folder / "hard link")
    (folder / "soft").symlink_to("band_out")
    for path in (*folder.iterdir(), folder):
        os.utime(path, (1e9, 1e9), follow_symlinks=False)
    qcvault.pack(shutil.make_archive(tmp_path / "any", "xztar", tmp_path, "set"), tmp_path / "a.h5")
    qcvault.unpack(tmp_path / "a.h5", tmp_path / "out")
    assert {p: s[0::2] for p, s in snapshot(tmp_path / "out/set").items()} == {
        p: s[0::2] for p, s in snapshot(folder).items()
    }
    assert_same_arrays(arrays_of(tmp_path / "a.h5"), round_trip(folder).arrays)


def test_inside_folders_only_with_expand(tmp_path):
    write(tmp_path / "top/a.cube.gz", gzip.compress(CUBE))
    write(tmp_path / "top/b.tar", tar_of(("b/c.cube", CUBE)))
    write(tmp_path / "top/d.gz", gzip.compress(b"packed"))
    write(tmp_path / "top/d", "another")
    assert round_trip(tmp_path / "top").arrays == {}
    assert "would collide" in qcvault.pack(tmp_path / "top", tmp_path / "a.h5", expand=True).warnings[0]
    qcvault.verify(tmp_path / "a.h5", against=tmp_path / "top")
    qcvault.unpack(tmp_path / "a.h5", tmp_path / "out")
    assert sorted(snapshot(tmp_path / "out/top")) == [".", "a.cube", "b", "b/c.cube", "d", "d.gz"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (tar_of(("../escape", b"x")), "leads outside the archive"),
        (tar_of(("/absolute", b"x")), "leads outside the archive"),
        (tar_of(("link", ".."), ("link/escape", b"x")), "lies below a link"),
        (tar_of(("a/" * 300 + "b", b"x")), "folders deep"),
        (tar_of(("a", CUBE))[:2000], "truncated"),
        (tar_of(("a", b"x"), ("b", b"y"))[:1024], "no end mark"),
        (tar_of(("a", b"x"), ("b", b"y")).replace(b"b\0\0\0", b"c\0\0\0"), "a bad header"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_tarballs_are_refused(tmp_path, content, message):
    assert message in refusal(write(tmp_path / "a.tar", content))


def test_the_expansion_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION_BYTES", 1 << 20)
    bomb = write(tmp_path / "a.bz2", bz2.compress(bytes(5 << 20)))
    assert "expands beyond the limit" in refusal(bomb)
    config = write(tmp_path / "a.toml", "[limits]\nexpansion = 1000000")
    assert qcvault.pack(bomb, tmp_path / "a.h5", config=config).source_bytes == 5 << 20


def test_verify_against_names_each_difference(tmp_path):
    top = shutil.copytree(EXAMPLES / "water_librpa", tmp_path / "top")
    qcvault.pack(top, tmp_path / "a.h5")
    qcvault.verify(tmp_path / "a.h5", against=EXAMPLES / "water_librpa")
    (top / "band_out").rename(top / "new")
    write(top / "stru_out", (top / "stru_out").read_bytes()[::-1])
    with pytest.raises(qcvault.PartialFailure) as failure:
        qcvault.verify(tmp_path / "a.h5", against=top)
    assert failure.value.problems == (
        f"{top}/new: is not in the store",
        f"{top}/stru_out: differs from the stored file",
        f"top/band_out: is in the store, but missing from {top}",
    )
