"""The conformance suite: every container, in every profile, must pass it."""

import json

import h5py
import numpy as np
import pytest
import tensorstore
import zarr
from support import EXAMPLES, same_bits, write

import qcvault
from qcvault import _native
from qcvault._config import load_config
from qcvault.store.backends.hdf5 import direct
from qcvault.store.backends.hdf5 import options as hdf5_options
from qcvault.store.backends.hdf5.calls import PublicCalls
from qcvault.store.chunks import assembly
from qcvault.store.chunks.slices import Region
from qcvault.store.growing import GrowingArray
from qcvault.store.reader import StoreReader
from qcvault.store.recipe import Manifest
from qcvault.store.writer import StoreWriter

RANDOM = np.random.default_rng(0)
BITS = RANDOM.integers(-(2**63), 2**63, (2, 9, 10, 11))
ARRAYS = {
    "grid/values": BITS.view(np.float64),
    "coulomb/1/bare": RANDOM.normal(size=(70, 140)).view(np.complex128),
    "coulomb/1/cut": np.tile(RANDOM.normal(size=14), (70, 10)).view(np.complex128),
    "ri/1_2/coefficients": np.array([0.0, -0.0, np.inf, 5e-324]).repeat(6).reshape(1, 2, 3, 4),
    "records/Some integers": BITS.ravel(),
    "records/Empty": np.empty(0),
    "entries/a%2Fb/geometry/positions": RANDOM.normal(size=(2, 3)),
}
ATTRIBUTES = {"title": "é 水", "comment": "", "weight": -0.0, "charge": -1, "counts": [1, 2, 3]}
LITERALS = RANDOM.bytes(50_000)


@pytest.fixture(params=["h5", "h5 through h5py alone", "zarr", "zarr.zip"])
def container(request, monkeypatch):
    if request.param == "h5 through h5py alone":
        monkeypatch.setattr(direct, "best_calls", PublicCalls)
    return request.param.split()[0]


@pytest.fixture
def store(tmp_path, container, profile):
    config = write(tmp_path / "a.toml", "[storage]\nchunk_bytes = 20000\ngrid_chunk = [4, 4, 6]")
    path = tmp_path / f"a.{container}"
    with StoreWriter(path, load_config(config, profile).profile, 2, "test") as writer:
        writer.add_group("grid", ATTRIBUTES)
        for name, values in ARRAYS.items():
            writer.add_table(name, values)
        literals = GrowingArray(writer, "sources/literals")
        for start in range(0, len(LITERALS), 7777):
            literals.append(LITERALS[start : start + 7777])
        literals.close()
        writer.finish()
    return path


def test_everything_comes_back(store):
    with StoreReader(store) as reader:
        assert {path for path, kind in reader.walk() if kind == "array"} == {*ARRAYS, "sources/literals"}
        assert [
            name for name, values in ARRAYS.items() if not same_bits(reader.array(name)[...], values)
        ] == []
        assert [reader.array(name).dtype for name in ARRAYS] == [values.dtype for values in ARRAYS.values()]
        assert reader.array("sources/literals")[...].tobytes() == LITERALS
        assert json.dumps(reader.attributes("grid"), sort_keys=True) == json.dumps(ATTRIBUTES, sort_keys=True)
        assert [reader.node_type(path) for path in ("ri", "ri/9_9", "grid/values/x", "a/b")] == [
            "group",
            "",
            "",
            "",
        ]
        positions = reader.array("entries/a%2Fb/geometry/positions")
        assert (positions.dimensions, positions.attrs["units"]) == (("atom", "xyz"), "bohr")


def test_slices_are_numpy_slices(store):
    keys = (
        np.s_[1],
        np.s_[..., 3],
        np.s_[-1, 2:8:3, ::-2, -4:],
        np.s_[0, 1, 2, 3],
        np.s_[:, 5:2],
        np.s_[1, ..., 9:99],
    )
    with StoreReader(store) as reader:
        values = reader.array("grid/values")
        assert [key for key in keys if not same_bits(values[key], ARRAYS["grid/values"][key])] == []
        for key, error in ((2, IndexError), ((0,) * 5, IndexError), ([0, 1], TypeError)):
            with pytest.raises(error):
                values[key]


@pytest.mark.filterwarnings("error")
def test_plain_libraries_read_it(store, container, profile):
    if profile == "dense":
        qcvault.register_codecs()
    with h5py.File(store) if container == "h5" else zarr_store(store) as opened:
        root = opened if container == "h5" else zarr.open_group(opened, mode="r", use_consolidated=True)
        assert [name for name, values in ARRAYS.items() if not same_bits(root[name][...], values)] == []
        assert root["sources/literals"][...].tobytes() == LITERALS
        assert root.attrs["format_version"] == 2


def zarr_store(path):
    return zarr.storage.LocalStore(path, read_only=True) if path.is_dir() else zarr.storage.ZipStore(path)


@pytest.mark.parametrize("container", ["zarr"])
@pytest.mark.parametrize("profile", ["portable", "raw"])
def test_tensorstore_reads_it_from_two_files_an_array(store):
    for name, values in ARRAYS.items():
        opened = tensorstore.open(
            {"driver": "zarr3", "kvstore": {"driver": "file", "path": str(store / name)}}
        )
        assert same_bits(opened.result().read().result(), values)
        assert len(list((store / name).rglob("*"))) <= 2


@pytest.mark.parametrize("memory", [0, 1 << 20])
def test_tiles_in_any_order_with_holes(tmp_path, container, monkeypatch, memory):
    monkeypatch.setattr(assembly, "MEMORY_BYTES", memory)
    config, path = write(tmp_path / "a.toml", "[storage]\nchunk_bytes = 2000"), tmp_path / f"a.{container}"
    expected = np.full((70, 70), complex(np.nan, np.nan))
    corners = RANDOM.permutation([(row, column) for row in range(0, 70, 7) for column in range(row, 70, 7)])
    with StoreWriter(path, load_config(config).profile, 2, "test") as writer:
        matrix = writer.add_array(writer.spec("coulomb/1/bare", (70, 70), "complex128"), 49 * len(corners))
        for row, column in corners.tolist():
            tile = np.s_[row : row + 7, column : column + 7]
            expected[tile] = ARRAYS["coulomb/1/bare"][tile]
            matrix.put([Region((row, column), (1, 1), expected[tile])])
        writer.finish()
    with StoreReader(path) as reader:
        assert same_bits(reader.array("coulomb/1/bare")[...], expected)


def test_an_unfilled_array_fails_the_store(tmp_path, container):
    with StoreWriter(tmp_path / f"a.{container}", load_config().profile, 1, "test") as writer:
        writer.add_array(writer.spec("coulomb/1/bare", (2, 2), "complex128"))
        with pytest.raises(qcvault.QcvaultError, match="did not get all its values"):
            writer.finish()


def test_hdf5_metadata_that_leaves_the_cache_while_arrays_are_open(tmp_path, monkeypatch):
    monkeypatch.setattr(hdf5_options, "_METADATA_CACHE_BYTES", 1024)
    config = write(tmp_path / "a.toml", "[storage]\nchunk_bytes = 2000")
    tables = {f"entries/{i // 7}/records/{i}": RANDOM.normal(size=i % 300) for i in range(900)}
    with StoreWriter(tmp_path / "a.h5", load_config(config).profile, 1, "test") as writer:
        literals = GrowingArray(writer, "sources/literals")
        for i, (name, values) in enumerate(tables.items()):
            writer.add_group(name.partition("/records")[0], {f"n{i}": i})
            writer.add_table(name, values)
            literals.append(LITERALS[50 * i : 50 * i + 50])
            writer.close_arrays()
        literals.close()
        writer.finish()
    with h5py.File(tmp_path / "a.h5") as file:
        assert [name for name, values in tables.items() if not same_bits(file[name], values)] == []
        assert dict(file["entries/3"].attrs) == {f"n{i}": i for i in range(21, 28)}
        assert file["sources/literals"][...].tobytes() == LITERALS[:45_000]


def test_hdf5_headers_are_made_with_the_room_they_need(tmp_path):
    text = (EXAMPLES / "water.fchk").read_bytes()
    sources = [write(tmp_path / f"{i}.fchk", b"%d" % i + text) for i in range(30)]
    content = qcvault.pack(sources, tmp_path / "a.h5").path.read_bytes()
    assert content.count(b"OCHK") < content.count(b"OHDR") / 10  # continuations, and headers


def test_a_huge_grid_gets_thin_chunks_that_are_not_small():
    chunk_shape = load_config().profile.chunk_shape
    assert chunk_shape("grid", (1, 320, 320, 320), 8) == (1, 16, 64, 64)
    assert chunk_shape("grid", (50, 200, 200, 200), 8) == (1, 4, 67, 200)


def test_the_kernel_copies_only_rows_of_like_arrays():
    source = RANDOM.normal(size=(4, 5, 6))
    sources = (
        source[::-1, ::2, 1:4],
        source.view(np.int64),
        source.astype(complex),
        source.T,
        source[..., ::2],
    )
    like = [
        (np.zeros((4, 9, 9), values.dtype)[:, : values.shape[1], : values.shape[2]], values)
        for values in sources[:3]
    ]
    unlike = [(np.zeros(values.shape), values) for values in sources[1:]] + [(np.zeros((4, 5, 7)), source)]
    assert list(map(id, _native.copy_rows(like + unlike))) == list(map(id, unlike))
    assert all(same_bits(*pair) for pair in like)
    assert not any(target.any() for target, _ in unlike)


def test_hdf5_arrays_of_more_shapes_than_are_remembered(tmp_path):
    tables = {f"records/{i}": RANDOM.normal(size=i % 700) for i in range(1500)}
    with StoreWriter(tmp_path / "a.h5", load_config().profile, 1, "test") as writer:
        for name, values in tables.items():
            writer.add_table(name, values, {"sizes": list(range(len(values) % 9))})
        writer.finish()
    with h5py.File(tmp_path / "a.h5") as file:
        assert [name for name, values in tables.items() if not same_bits(file[name], values)] == []
        assert all(len(file[name].attrs["sizes"]) == len(values) % 9 for name, values in tables.items())


def test_the_direct_calls_are_used_only_where_they_work(monkeypatch):
    def fail(*arguments):
        raise OSError("not the library that h5py uses")

    assert type(direct.best_calls.__wrapped__()) is direct.DirectCalls
    monkeypatch.setattr(direct.DirectCalls, "open_group", fail)
    assert type(direct.best_calls.__wrapped__()) is PublicCalls
    monkeypatch.delattr(h5py._objects, "phil")
    assert type(direct.best_calls.__wrapped__()) is PublicCalls


def test_a_whole_tree_with_a_copy_and_an_addition(tmp_path, container):
    copy = write(tmp_path / "copy.fchk", (EXAMPLES / "water.fchk").read_bytes())
    store = qcvault.pack([EXAMPLES, copy], tmp_path / f"a.{container}").path
    qcvault.pack(write(tmp_path / "new.log", "new"), store, add=True)
    qcvault.verify(store, against=[EXAMPLES, copy, tmp_path / "new.log"])


def test_the_first_part_of_the_recipes_may_end_while_the_second_is_open(tmp_path, container):
    """The first part is `sources` itself, and ends only once its arrays are encoded."""
    path = tmp_path / f"a.{container}"
    with StoreWriter(path, load_config().profile, 1, "test") as writer:
        writer.add_group("sources/1", {})
        writer.end_group("sources")
        writer.add_bytes("sources/1/literals", b"text")
        writer.add_manifest(Manifest())
        writer.finish()
    with StoreReader(path) as reader:
        assert reader.array("sources/1/literals")[...].tobytes() == b"text"
