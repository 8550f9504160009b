"""Stored files read by position."""

import codecs
import contextlib
import io
import random
import shutil

import ase.io.cube
import h5py
import numpy as np
import pytest
import samples
from librpa_samples import Dataset
from support import EXAMPLES, PROJECT, flip_bit, write

import qcvault
from qcvault._export.restore import stored_file, streaming
from qcvault._export.restore.excerpts import Excerpts
from qcvault._export.restore.replay import Recipes
from qcvault._mount.files import StoredFiles
from qcvault.store.reader import StoreReader


@pytest.fixture(scope="module")
def large_cube(tmp_path_factory):
    """5 MB, in four layers of four chunks."""
    plane = samples.cube_body(samples.field(1, 1, 70, 90))
    bodies = (plane.replace("E-0", f"E-{x % 10}") for x in range(64))
    return write(
        tmp_path_factory.mktemp("large") / "a.cube", samples.cube_header((64, 70, 90)) + "".join(bodies)
    )


@pytest.fixture
def large_store(large_cube, tmp_path):
    qcvault.pack(large_cube, tmp_path / "a.h5")
    return tmp_path / "a.h5"


def read_at(file, offset, size):
    file.seek(offset)
    return file.read(size)


def test_every_range_of_every_kind_of_recipe(tmp_path):
    top, values = tmp_path / "top", samples.field(2, 2, 40, 101)
    shutil.copytree(EXAMPLES, top, ignore=shutil.ignore_patterns("*.cube"))
    Dataset(top / "set").complete()
    several_segments = samples.cube_header((30, 40, 101), per_voxel=2) + samples.cube_body(values) * 15
    write(top / "two.cube", several_segments)
    write(top / "crlf.cube", several_segments.replace("\n", "\r\n"))
    write(top / "patched.cube", samples.cube(values[:1]).replace("1E-05", "1e-05", 40))
    write(top / "ragged.cube", samples.cube(values[:1]).replace("  ", " "))
    qcvault.pack(top, tmp_path / "a.h5")
    draw, cut_short = random.Random(0), set()
    with StoreReader(tmp_path / "a.h5") as reader:
        recipes = Recipes(reader)
        for record in (record for record in reader.manifest.files if record.size):
            content, excerpts = (tmp_path / record.path).read_bytes(), Excerpts(recipes, record)
            for _ in range(12):
                start = draw.randrange(record.size)
                stop = min(record.size, start + draw.choice([1, 2, 13, 80, 5000]))
                excerpt = excerpts.render(start, stop)
                assert excerpt.start <= start < stop <= excerpt.stop
                assert excerpt.text == content[excerpt.start : excerpt.stop]
                if len(excerpt.text) < 200:
                    cut_short.add(record.path)
    assert {"top/two.cube", "top/crlf.cube"} <= cut_short


@pytest.mark.parametrize(
    ("container", "profile"), [("h5", "dense"), ("zarr", "raw"), ("zarr.zip", "portable")]
)
def test_it_behaves_like_a_file(container, profile, tmp_path):
    content = (EXAMPLES / "water.fchk").read_bytes()
    write(tmp_path / "examples/water.fchk", content)
    qcvault.pack(tmp_path / "examples", tmp_path / f"a.{container}", profile=profile)
    with qcvault.open(tmp_path / f"a.{container}") as store:
        with store.open_file("examples/water.fchk") as file:
            assert (file.seekable(), file.readable(), file.writable()) == (True, True, False)
            assert list(file) == content.splitlines(keepends=True)
            assert (file.seek(-5, io.SEEK_END), file.read(9), file.read()) == (
                len(content) - 5,
                content[-5:],
                b"",
            )
            assert read_at(file, len(content) + 7, 1) == b""
            with pytest.raises(OSError, match="cannot seek"):
                file.seek(-1 - len(content), io.SEEK_END)
        with pytest.raises(ValueError, match="closed"):
            file.read()
        assert store.open_file("water.fchk").read() == content


def test_ase_reads_a_cube(tmp_path):
    qcvault.pack(EXAMPLES / "water_density.cube", tmp_path / "a.h5")
    with qcvault.open(tmp_path / "a.h5") as store, store.open_file("water_density.cube") as file:
        cube = ase.io.cube.read_cube(io.TextIOWrapper(file))
        assert np.array_equal(cube["data"], store.grid.values[0])
        assert cube["atoms"].get_chemical_formula() == "H2O"


@pytest.mark.parametrize("jobs", [1, 3])
def test_reading_straight_on_and_jumping(large_cube, large_store, jobs, monkeypatch):
    monkeypatch.setattr(streaming, "_STEP_BYTES", 300_000)
    content, draw = large_cube.read_bytes(), random.Random(0)
    files = StoredFiles.at(large_store)
    with contextlib.closing(files), files.opened(files.tree.node("a.cube"), jobs) as file:
        assert file.read(0, 1 << 30) == content
        for _ in range(12):
            offset, size = draw.randrange(len(content)), draw.choice([1, 300_000, 2_000_000])
            assert file.read(offset, size) == content[offset : offset + size]


def test_a_small_read_decodes_only_its_chunks(large_cube, large_store):
    decoded = []
    with StoreReader(large_store) as reader, StoredFiles.of_store(reader).open("a.cube") as file:
        reader.on_chunk_read = lambda spec, index: decoded.append((spec.path, index))
        assert read_at(file, 2_000_000, 4096) == large_cube.read_bytes()[2_000_000:][:4096]
    layer = [(0, 1, y, z) for y in range(2) for z in range(2)]
    assert sorted(index for path, index in decoded if path == "grid/values") == layer


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf_16(tmp_path, encoding, monkeypatch):
    monkeypatch.setattr(streaming, "_WIDE_STEP_BYTES", 7)  # which cuts through characters
    monkeypatch.setattr(stored_file, "BLOCK_BYTES", 101)
    text = samples.cube(samples.field(1, 2, 3, 4)).replace("title", "é€\U0001f9ea" * 20)
    content = f"{codecs.BOM_UTF8.decode()}{text}".encode(encoding)
    qcvault.pack(write(tmp_path / "a.cube", content), tmp_path / "a.h5")
    with qcvault.open(tmp_path / "a.h5") as store, store.open_file("a.cube") as file:
        assert "grid" in store
        for offset in range(len(content), -1, -37):
            assert read_at(file.raw, offset, 55) == content[offset : offset + 55]


def test_links_are_followed_inside_the_tree_only(tmp_path):
    top = tmp_path / "top"
    write(top / "run/out", "text")
    write(top / "empty", "")
    links = {
        "folder": "run",
        "run/up": "../folder/out",
        "loop": "loop",
        "away": "../../x",
        "root": str(top / "empty"),
    }
    for name, target in links.items():
        (top / name).symlink_to(target)
    qcvault.pack(top, tmp_path / "a.h5")
    with qcvault.open(tmp_path / "a.h5") as store:
        assert store.open_file("top/folder/up").read() == b"text"
        assert store.open_file("top/empty").read() == b""
        causes = {
            "loop": "Too many levels",
            "away": "outside",
            "root": "outside",
            "run": "directory",
            "no": "No such",
        }
        for name, cause in causes.items():
            with pytest.raises(qcvault.NotFoundError, match=f"top/{name}: .*{cause}"):
                store.open_file(f"top/{name}")


def test_damage_spoils_only_its_own_part(large_cube, large_store):
    with h5py.File(large_store) as root:
        chunk = root["grid/values"].id.get_chunk_info_by_coord((0, 48, 0, 0))
    flip_bit(large_store, chunk.byte_offset + 50)
    content, given = large_cube.read_bytes(), b""
    with qcvault.open(large_store) as store, store.open_file("a.cube") as file:
        with pytest.raises(qcvault.StoreError, match=r"a\.cube cannot be regenerated.*is damaged"):
            while block := file.read(1 << 18):
                given += block
        assert content.startswith(given) and len(given) > len(content) * 3 // 4 - (1 << 18)
        assert read_at(file, 1000, 100) == content[1000:1100]


def edit_a_value(store, index):
    """As a user might. The chunk's own checksum is renewed."""
    with h5py.File(store, "r+") as root:
        root["grid/values"][index] = 1.0


def test_an_edited_array_gives_no_wrong_byte(large_cube, large_store):
    edit_a_value(large_store, (0, 32, 5, 5))
    content = large_cube.read_bytes()
    with qcvault.open(large_store) as store, store.open_file("a.cube") as file:
        with pytest.raises(qcvault.StoreError, match="do not match their checksum"):
            read_at(file, len(content) // 2, 10_000)
        assert read_at(file, len(content) - 100, 100) == content[-100:]


def test_an_edited_small_file_gives_no_byte_at_all(tmp_path):
    qcvault.pack(EXAMPLES / "water_density.cube", tmp_path / "a.h5")
    edit_a_value(tmp_path / "a.h5", (0, 5, 5, 5))
    with qcvault.open(tmp_path / "a.h5") as store, store.open_file("water_density.cube") as file:
        for _ in range(2):
            with pytest.raises(qcvault.StoreError, match="do not match their SHA-256"):
                file.read(10)


def test_format_1(tmp_path, monkeypatch):
    monkeypatch.setattr(stored_file, "BLOCK_BYTES", 1000)  # these files have no checksums of blocks
    store = PROJECT / "tests/golden/portable.h5"
    qcvault.unpack(store, tmp_path)
    files = [path for path in tmp_path.rglob("*") if path.is_file() and not path.is_symlink()]
    with qcvault.open(store) as opened:
        assert [opened.open_file(path.relative_to(tmp_path)).read() for path in files] == [
            path.read_bytes() for path in files
        ]
    assert files


def test_an_archive_gives_the_newest_version(small_stores, tmp_path):
    archive, tree = tmp_path / "archive", tmp_path / "tree"
    for number in range(28):  # for more stores than stay open
        write(tree / f"{number // 4}/{number}.log", f"log {number}")
    write(tree / "notes", "top")
    (tree / "link").symlink_to("0")
    qcvault.bulk(tree, archive, config=small_stores, jobs=1)
    write(tree / "notes", "changed")
    qcvault.bulk(tree, archive, config=small_stores, jobs=1)
    expected = {
        f"{path.relative_to(tmp_path)}": path.read_bytes() for path in tree.rglob("*") if path.is_file()
    }
    shutil.rmtree(tree)
    with qcvault.open(archive) as opened:
        files = {path: opened.open_file(path) for path in expected}
        assert {path: file.read() for path, file in files.items()} == expected
        assert opened.open_file("tree/link/1.log").read() == b"log 1"
    with contextlib.closing(StoredFiles.at(archive, as_of=1)) as earlier:
        assert earlier.open("tree/notes").read() == b"top"


def test_stores_without_an_order_must_not_disagree(tmp_path):
    for name in ("one", "two"):
        write(tmp_path / "top/same", "same")
        write(tmp_path / "top/notes", name)
        qcvault.pack(tmp_path / "top", tmp_path / f"stores/{name}.h5")
    with qcvault.open(tmp_path / "stores") as opened:
        assert opened.open_file("top/same").read() == b"same"
        with pytest.raises(qcvault.StoreError, match="hold different files at 'top/notes'"):
            opened.open_file("top/notes")
