"""The C library gives the Python API's numbers, bit for bit."""

import itertools
import shutil
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest
from hpc_binding import COMPLEX, INT64, REAL, CError
from hpc_tools import EXAMPLES, ROOT, corpus_files, cube_frame
from librpa_samples import Dataset

import qcvault
from qcvault._config import load_config
from qcvault.store.views.group import Group
from qcvault.store.writer import StoreWriter


def assert_same(actual, expected):
    assert (actual.shape, actual.dtype) == (expected.shape, expected.dtype)
    assert actual.tobytes() == expected.tobytes()


def boxes(shape, count=3):
    """The whole, then random parts: the start, the count and the slices of each."""
    random = np.random.default_rng(sum(shape))
    edges = [(0, length) for length in shape]
    for _ in range(count + 1):
        yield (
            tuple(a for a, _ in edges),
            tuple(b - a for a, b in edges),
            tuple(slice(*edge) for edge in edges),
        )
        edges = [sorted(random.integers(0, length + 1, 2).tolist()) for length in shape]


def compare_nodes(handle, node, path=""):
    for name, value in node.attrs.items():
        if isinstance(value, str):
            assert handle.text("attribute_text", path, name) == value
        else:
            assert (
                handle.rows((), np.float64, "attribute_numbers", path, name).tolist()
                == np.ravel(value).tolist()
            )
    if isinstance(node, Group):
        assert handle.members(path) == {name: isinstance(node[name], Group) for name in node}
        for name in set(node) - {"entries"}:
            compare_nodes(handle, node[name], f"{path}/{name}".lstrip("/"))
        return
    values = node[...]
    for start, count, slices in reversed(list(boxes(values.shape))):
        assert_same(handle.slab(path, start, count, handle.describe(path)[0]), values[slices])
    assert_same(handle.read(path), values)
    assert_same(handle.read(path, COMPLEX), values.astype(complex))


def compare_eigenvectors(handle, group, states):
    array = states.coefficients
    for k, spin in itertools.product(*(range(1, length + 1) for length in array.shape[:2])):
        if k not in array.attrs.get("missing", ()):
            expected = states.eigenvectors(k, spin)
            assert_same(handle.eigenvectors(group, k, spin, COMPLEX), expected.astype(complex))
            if expected.dtype == float:
                assert_same(handle.eigenvectors(group, k, spin, REAL), expected)


def compare_ri(handle, group, ri):
    assert_same(handle.rows((2,), np.int64, "ri_pairs", group), np.array(ri.pairs))
    for i, j in ri.pairs:
        cells, blocks = ri.cells(i, j), ri.pair(i, j)
        assert_same(handle.rows((3,), np.int64, "ri_cells", group, i, j), cells)
        assert_same(handle.pair(group, i, j), blocks)
        for cell, block in zip(cells.tolist(), blocks, strict=True):
            assert_same(handle.block(group, i, j, cell), block)


def compare_coulomb(handle, coulomb):
    assert handle.rows((), np.int64, "coulomb_kpoints").tolist() == coulomb.kpoints
    for k in coulomb.kpoints:
        for kind in coulomb[str(k)]:
            for start, count, slices in boxes(handle.integers(2, "coulomb_shape", kind, k), 8):
                for order in "CF":
                    assert_same(handle.tile(kind, k, start, count, order), coulomb.matrix(k, kind, *slices))


def compare_kpoint_map(handle, entry):
    try:
        expected = entry.kpoint_map()
    except qcvault.NotFoundError:
        with pytest.raises(CError, match=r"^NOT_FOUND.*weights of the k-points"):
            handle.kpoint_map()
        return
    representatives, weights = handle.kpoint_map()
    assert_same(representatives, expected.representatives)
    assert weights == pytest.approx(expected.weights, 1e-15)


def compare_grid(handle, values):
    for field, expected in enumerate(values, 1):
        for start, count, slices in boxes(expected.shape):
            assert_same(handle.filled(count, np.float64, "grid_slab", field, start, count), expected[slices])


def compare_record(actual, expected):
    if isinstance(expected, str):
        assert actual == expected
    else:
        expected = np.atleast_1d(expected)
        assert_same(actual, expected.astype(np.int64) if expected.dtype == bool else expected)


def compare_entry(handle, entry):
    compare_nodes(handle, entry)
    compare_kpoint_map(handle, entry)
    for group in ("orbitals", "band_path"):
        if group in entry and "coefficients" in entry[group]:
            compare_eigenvectors(handle, group, getattr(entry, group))
    for group in ("ri", "ri_shrunk"):
        if group in entry:
            compare_ri(handle, group, getattr(entry, group))
    if "coulomb" in entry:
        compare_coulomb(handle, entry.coulomb)
    if "grid" in entry and "values" in entry.grid:
        compare_grid(handle, entry.grid.values[...])
    if entry.kind == "fchk":
        for label in entry.records.labels:
            compare_record(handle.record(label), entry.records.value(label))
            compare_record(handle.record(label, 1), entry.records.value(label, 1))


def compare_store(library, path):
    with qcvault.open(path) as store, library.open(path) as root:
        assert root.entries() == list(store.entries)
        compare_entry(root, store)
        for name, entry in store.entries.items():
            with library.open(path, name) as handle:
                compare_entry(handle, entry)


@pytest.mark.parametrize("small_chunks", [False, True])
@pytest.mark.parametrize("example", EXAMPLES)
def test_examples(library, packed, example, profile, small_chunks):
    compare_store(library, packed(example, profile, small_chunks))


@pytest.mark.parametrize(
    ("profile", "pattern"),
    [
        *(
            ("portable", f"librpa/*_{code}.tar.gz")
            for code in ("007e", "162d", "56df", "60fa", "93f4", "3da8", "d3d5")
        ),
        *(("raw", f"librpa/*_{code}.tar.gz") for code in ("272d", "6511")),
        *(("dense", f"librpa/*_{code}.tar.gz") for code in ("0e31", "9ebf", "6511")),
        ("portable", "fchk/*"),
        ("dense", "fchk/g09_ump5*"),
        ("portable", "cube/gaussian_*"),
        ("dense", "cube/orca_*"),
    ],
)
def test_real_files(library, tmp_path, profile, pattern):
    qcvault.pack(corpus_files(pattern), tmp_path / "real.h5", profile=profile)
    compare_store(library, tmp_path / "real.h5")


@pytest.mark.parametrize("store", ["portable.h5", "raw.h5", "dense.h5"])
def test_stores_of_format_1(library, store):
    compare_store(library, ROOT / "tests/golden" / store)


K_ROWS = "0 0 0\n0.1 0 0\n0.2 0 0\n"


@pytest.mark.parametrize(
    ("k_section", "has_sampling", "representatives", "weights"),
    [
        ("", True, [1, 2, 2], [0.25, 0.375, 0.375]),
        (f"3 1 1\n{K_ROWS}1\n2\n2\n", False, [1, 2, 2], [1 / 3] * 3),
        (f"3 1 1\n{K_ROWS}", False, [1, 2, 3], [1 / 3] * 3),
        (f"2 2 1\n{K_ROWS}1\n2\n3\n3\n", False, [1, 2, 3], [0.25, 0.25, 0.5]),
        (f"2 2 2\n{K_ROWS}", False, [1, 2, 3], [0.125, 0.5, 0.375]),
        (f"2 2 1\n{K_ROWS}0.3 0 0\n1\n2\n2\n4\n", False, [1, 2, 3], [0.125, 0.5, 0.375]),
    ],
    ids=["sampling", "map", "no map", "reduced with map", "reduced", "whole list beside a reduced set"],
)
def test_the_kpoint_map_of_every_generation(
    library, tmp_path, k_section, has_sampling, representatives, weights
):
    dataset = Dataset(tmp_path / "set").structure(tail=k_section).bands()
    blocks = (f"1 1 1 1 1\n{k} {weight}\n1.0 0.0\n" for k, weight in enumerate([0.25, 1.0, 0.75], 1))
    dataset.put("coulomb_mat_0.txt", "3\n" + "".join(blocks))  # these weights add up to 2, as for spinors
    if has_sampling:
        dataset.sampling()
    path = qcvault.pack(dataset.folder, tmp_path / "set.h5").path
    with library.open(path) as handle, qcvault.open(path) as store:
        for found in (handle.kpoint_map(), store.kpoint_map()):
            assert [values.tolist() for values in found] == [representatives, weights]


def test_the_matrix_in_the_full_basis(library, tmp_path):
    dataset = Dataset(tmp_path / "set", shrunk=True).coulomb("text", "cut").coulomb("text", "cut_unshrunk")
    path, upper = (
        qcvault.pack(dataset.folder, tmp_path / "set.h5").path,
        dataset.expected["coulomb/2/cut_unshrunk"],
    )
    compare_store(library, path)
    with library.open(path) as handle:
        assert handle.tile("cut_unshrunk", 2, (14, 0), (1, 1)) == upper[0, 14].conjugate()


def test_frames_by_number(library, tmp_path, profile):
    values = np.random.default_rng(2).integers(-999, 999, (3, 2, 4, 3, 5)) / 8
    positions = [np.arange(3.0 * atoms).reshape(-1, 3) + atoms for atoms in (2, 3, 1)]
    (tmp_path / "run.cube").write_text("".join(map(cube_frame, positions, values)))
    with library.open(
        qcvault.pack(tmp_path / "run.cube", tmp_path / "run.h5", profile=profile).path
    ) as handle:
        assert [handle.size(name) for name in ("frame", "frame_field", "field")] == [3, 2, 6]
        for frame, field in np.ndindex(3, 2):
            assert_same(handle.rows((3,), float, "frame_positions", frame + 1), positions[frame])
            for start, count, slices in boxes(values.shape[2:]):
                found = handle.filled(count, float, "frame_slab", frame + 1, field + 1, start, count)
                assert_same(found, values[frame, field][slices])
        for frame, field, message in [
            (4, 1, "frame 4 is outside 1 to 3"),
            (1, 3, "field 3 is outside 1 to 2"),
        ]:
            with pytest.raises(CError, match=f"^RANGE.*{message}"):
                handle.filled(1, float, "frame_slab", frame, field, (0, 0, 0), (1, 1, 1))


def test_a_single_cube_is_one_frame(library, packed):
    with library.open(packed("water_orbitals.cube")) as handle:
        values = handle.read("grid/values")
        assert (handle.size("frame"), handle.size("frame_field")) == (1, len(values))
        assert_same(handle.rows((3,), float, "frame_positions", 1), handle.read("geometry/positions"))
        assert_same(
            handle.filled((2, 2, 2), float, "frame_slab", 1, 2, (0, 0, 0), (2, 2, 2)), values[1, :2, :2, :2]
        )


def test_the_factor_of_a_vasp_grid_gives_the_electrons(library, tmp_path):
    """Two electrons, spread evenly over a cell of 24 cubic angstrom."""
    header = "H2\n1.0\n2 0 0\n0 3 0\n0 0 4\nH\n2\nDirect\n0.0 0.0 0.0\n0.5 0.5 0.5\n\n 2 2 5\n"
    (tmp_path / "CHGCAR").write_text(header + (" 0.20000000000E+01" * 5 + "\n") * 4)
    with library.open(qcvault.pack(tmp_path / "CHGCAR", tmp_path / "a.h5").path) as handle:
        texts = [
            handle.text("attribute_text", "grid/values", name) for name in ("quantity", "physical_units")
        ]
        (factor,) = handle.rows((), float, "attribute_numbers", "grid/values", "factor")
        values = handle.filled((2, 2, 5), float, "frame_slab", 1, 1, (0, 0, 0), (2, 2, 5))
    assert texts == ["density", "e/angstrom^3"]
    assert values.mean() * factor * 24 == pytest.approx(2)


def test_what_users_add_is_passed_over(library, packed, tmp_path):
    path = shutil.copy(packed(ROOT / "examples"), tmp_path)
    with h5py.File(path, "r+") as file:
        dataset = file["entries/water_librpa"]
        for group in (file["entries"], dataset, dataset["ri"], dataset["coulomb"]):
            group["_"], group["note"], group["single"] = 1.5, "text", np.ones(3, np.float32)
            group["soft"], group["far"] = h5py.SoftLink("/nowhere"), h5py.ExternalLink("other.h5", "/")
            group.attrs["flag"] = True
        dataset["ri"].create_group("mine")["plain"] = [1.0, 2.0]
        dataset["coulomb"].create_group("1st")
    with qcvault.open(packed(ROOT / "examples")) as store, library.open(path, "water_librpa") as handle:
        assert handle.entries() == list(store.entries)
        compare_ri(handle, "ri", store.entries["water_librpa"].ri)
        compare_coulomb(handle, store.entries["water_librpa"].coulomb)
        assert list(handle.members("coulomb")) == ["1", "1st", "_", "note", "single"]
        assert handle.read("ri/mine/plain").tolist() == [1, 2]
        for name in ("_", "note", "single"):
            with pytest.raises(CError, match=r"^TYPE"):
                handle.read(name)


def test_sizes(library, packed):
    for example, path, dimensions in [
        ("water_librpa", "orbitals/coefficients", "k spin state basis"),
        ("water.fchk", "orbitals/coefficients", "k spin state basis"),
        ("water.fchk", "geometry/atomic_numbers", "atom"),
        ("water.fchk", "basis/shell_atoms", "shell"),
        ("water.fchk", "basis/coefficients", "primitive"),
        ("water_librpa", "coulomb/1/bare", "aux aux"),
        ("water_orbitals.cube", "grid/values", "field x y z"),
    ]:
        with library.open(packed(example)) as handle, h5py.File(packed(example)) as file:
            assert tuple(map(handle.size, dimensions.split())) == file[path].shape


def test_complex_upper_triangle_and_gaps(library, tmp_path):
    """Tiles of 2 x 2 in the upper half of a matrix of 12, but for one. The k-points sort as numbers."""
    random = np.random.default_rng(1)
    half = random.normal(size=(12, 12)) + 1j * random.normal(size=(12, 12))
    matrix, lines = half + half.conj().T, ["2"]
    for k, row, column in itertools.product((10, 2), range(0, 12, 2), range(0, 12, 2)):
        if row <= column and (k, row, column) != (10, 2, 8):
            lines += [f"12 {row + 1} {row + 2} {column + 1} {column + 2}", f"{k} 0.5"]
            lines += [f"{z.real:.17e} {z.imag:.17e}" for z in matrix[row : row + 2, column : column + 2].flat]
    (tmp_path / "data").mkdir()
    (tmp_path / "data/coulomb_mat_0.txt").write_text("\n".join(lines) + "\n")
    (tmp_path / "small.toml").write_text("[storage]\nchunk_bytes = 240\n")
    qcvault.pack(tmp_path / "data", tmp_path / "half.h5", config=tmp_path / "small.toml")
    compare_store(library, tmp_path / "half.h5")
    with library.open(tmp_path / "half.h5") as handle:
        assert np.array_equal(handle.tile("bare", 2, (0, 0), (12, 12)), matrix)
        assert np.isnan(handle.tile("bare", 10, (0, 0), (12, 12))).sum() == 8
        wider = np.zeros((9, 20), complex)
        handle.call("coulomb_tile", "bare", 2, 4, 1, 7, 9, 1, 20, wider, wider.size)
        assert np.array_equal(wider[:, :7].T, matrix[4:11, 1:10]) and not wider[:, 7:].any()


def test_odd_entry_names(library, tmp_path):
    names = ["a b/50%.fchk", "__é~.fchk", "/".join(["long" * 20] * 3) + ".fchk", "x" * 194 + ".fchk"]
    for name in names:
        (tmp_path / "tree" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / "examples/water.fchk", tmp_path / "tree" / name)
    qcvault.pack(tmp_path / "tree", tmp_path / "tree.h5")
    with library.open(tmp_path / "tree.h5") as root:
        assert sorted(root.entries()) == sorted(names)
        with pytest.raises(CError, match=r"NOT_FOUND.*entries are .*a b/50%"):
            root.size("atom")
    for name in names:
        with library.open(tmp_path / "tree.h5", name) as handle:
            assert handle.text("attribute_text", "", "source") == name


def test_the_root_opens_by_the_name_of_its_source(library, packed):
    with library.open(packed("water.fchk"), "water.fchk") as handle:
        assert handle.size("atom") == 3


def test_odd_records(library, tmp_path):
    labels = ["_a/b #1 50%.", "zarr.json", "Größe", "long " * 50 + "a", "long " * 50 + "b", "Twice", "Twice"]
    lines = [f"{label:<40}   R   N={2:12}\n{n:16.8E}{-n:16.8E}" for n, label in enumerate(labels, 1)]
    lines += [f"{'Count':<40}   I     {n:12}" for n in (7, 8)] + [f"{'Flag':<40}   L     T"]
    lines += [f"{'Flags':<40}   L   N={3:12}\nTFT", f"{'Route':<40}   C   N={1:12}\n#P HF       "]
    source = tmp_path / "odd.fchk"
    source.write_text((ROOT / "examples/water.fchk").read_text() + "\n".join(lines) + "\n")
    qcvault.pack(source, tmp_path / "odd.h5")
    compare_store(library, tmp_path / "odd.h5")
    with library.open(tmp_path / "odd.h5") as handle:
        assert [handle.record(label)[0] for label in labels] == [1, 2, 3, 4, 5, 7, 7]
        assert [handle.record("Twice", 1)[0], handle.record("Count", 1)[0], handle.record("Count")[0]] == [
            6,
            7,
            8,
        ]
        assert [handle.record("Flags").tolist(), handle.record("Route")] == [[1, 0, 1], "#P HF"]
        assert handle.filled(1, np.float64, "record_numbers", "Count", 0, REAL) == 8.0
        with pytest.raises(CError, match="TYPE"):
            handle.filled(12, np.int64, "record_numbers", "Route", 0, INT64)


@pytest.mark.parametrize("options", [{}, {"chunks": (2, 3, 4, 5), "compression": "gzip"}])
def test_an_array_that_another_tool_has_rewritten(library, packed, tmp_path, options):
    path = shutil.copy(packed("water_orbitals.cube"), tmp_path)
    with h5py.File(path, "r+") as file:
        values = file["grid/values"][...]
        del file["grid/values"]
        file.create_dataset("grid/values", data=values, **options).attrs["units"] = (
            "a string of variable length"
        )
    with library.open(path) as handle:
        compare_grid(handle, values)
        assert handle.text("attribute_text", "grid/values", "units") == "a string of variable length"


def test_large_reads_before_and_after_they_are_cached(library, tmp_path):
    values = np.random.default_rng(0).normal(size=(1, 150, 40, 190))
    with StoreWriter(tmp_path / "a.h5", load_config().profile, 1, "test") as writer:
        writer.add_table("grid/values", values)
        writer.finish()
    with library.open(tmp_path / "a.h5") as handle:
        for y in (3, 4, 5):
            assert_same(
                handle.slab("grid/values", (0, 0, y, 0), (1, 150, 1, 190), REAL), values[:, :, y : y + 1]
            )


def test_offsets_beyond_32_bits(library, packed, tmp_path):
    path, size = shutil.copy(packed("water.fchk"), tmp_path), 2**33
    with h5py.File(path, "r+") as file:
        file.create_dataset("records/Long", (size,), float, chunks=(2**16,), fletcher32=True)[-2:] = 3, 4
    with library.open(path) as handle:
        assert handle.describe("records/Long") == (REAL, (size,))
        assert handle.slab("records/Long", (size - 2,), (2,), REAL).tolist() == [3, 4]


@pytest.mark.parametrize("cache_bytes", [0, 5000])
def test_a_small_cache(library, packed, cache_bytes):
    with qcvault.open(packed("water_librpa")) as store, library.open(packed("water_librpa")) as handle:
        compare_coulomb(handle, store.coulomb)
        handle.call("set_cache_bytes", cache_bytes)
        compare_entry(handle, store)


def test_threads_with_a_shared_handle_and_their_own(library, packed, profile):
    path = packed("water_density.cube", profile)
    with qcvault.open(path) as store:
        values = store.grid.values[...]

    def read(_):
        with library.open(path) as own:
            for handle in (own, shared):
                compare_grid(handle, values)

    with library.open(path) as shared, ThreadPoolExecutor(4) as pool:
        shared.call("set_cache_bytes", 0)
        list(pool.map(read, range(8)))
