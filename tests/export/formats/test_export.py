import ase.io
import iodata
import numpy as np
import pytest
from ase.io.cube import read_cube
from librpa_samples import Dataset
from samples import checkpoint, record
from support import (
    EXAMPLES,
    arrays_of,
    assert_same_arrays,
    corpus_cases,
    extract_dataset,
    needs_corpus,
    same_bits,
    write,
)

import qcvault

ENCODINGS = ["text", "binary", "v1"]


def there_and_back(source, scratch, format, name=None, **options):
    """The exported path, and the arrays before and after."""
    first, exported = (
        qcvault.pack(source, scratch / "first.h5", force=True).path,
        scratch / (name or f"new.{format}"),
    )
    qcvault.export(first, exported, format=format, **options)
    return (
        exported,
        arrays_of(first),
        arrays_of(qcvault.pack(exported, scratch / "second.h5", force=True).path),
    )


def check_cube(source, scratch):
    exported, before, after = there_and_back(source, scratch, "cube")
    assert_same_arrays({path: after[path] for path in before}, before)
    with exported.open() as file:
        read = read_cube(file)
    assert same_bits(read.get("datas", read["data"][None]), before["grid/values"])


def check_checkpoint(source, scratch):
    exported, before, after = there_and_back(source, scratch, "fchk")
    for arrays in (before, after):  # a label that stood alone is no record
        lines = arrays.pop("records/_index").tobytes().splitlines()
        arrays["index"] = np.frombuffer(b"".join(line for line in lines if line[:1] != b"-"), np.uint8)
    assert_same_arrays(after, before)
    try:
        original = iodata.load_one(str(source), fmt="fchk")
    except iodata.utils.LoadError:
        return False
    assert same_bits(iodata.load_one(str(exported)).mo.coeffs, original.mo.coeffs)
    return True


def check_dataset(source, scratch, encoding, ranks):
    exported, before, after = there_and_back(source, scratch, f"librpa-{encoding}", encoding, ranks=ranks)
    for path in list(before):
        if path.endswith(("/bare", "/cut")) and encoding == "v1":  # v1 has no lower atom pairs
            assert not np.isnan(after[path][np.triu_indices(len(after[path]))]).any()
            before[path] = np.where(np.isnan(after[path]), after[path], before[path])
    if encoding == "v1" and set(before["geometry/types"]) == {1}:
        del before["geometry/types"]
    assert_same_arrays({path: after[path] for path in before}, before)
    for prefix in ("Cs_data", "coulomb_mat"):
        heads = [file.read_bytes()[:12] for file in exported.glob(f"{prefix}*")]
        assert {"v1" if head[3:4] > b"\xfd" else "binary" if b"\0" in head else "text" for head in heads} == {
            encoding
        }
    pairs = sum(path.startswith("ri/") and path.endswith("/cells") for path in before)
    assert len(list(exported.glob("Cs_data*"))) == (min(ranks, pairs) if encoding == "v1" else ranks)
    return exported


@pytest.mark.parametrize("name", ["water_density.cube", "water_orbitals.cube"])
def test_cube(tmp_path, name):
    check_cube(EXAMPLES / name, tmp_path)


def test_one_field_thinned_and_rounded(tmp_path):
    _, before, after = there_and_back(
        EXAMPLES / "water_orbitals.cube", tmp_path, "cube", field=5, stride=2, digits=3
    )
    expected = [float(f"{value:.2e}") for value in before["grid/values"][1, ::2, ::2, ::2].flat]
    assert same_bits(after["grid/values"], np.reshape(expected, (1, 5, 6, 7)))
    assert same_bits(after["grid/axes"], 2 * before["grid/axes"])


def test_checkpoint(tmp_path):
    assert check_checkpoint(EXAMPLES / "water.fchk", tmp_path)
    assert (tmp_path / "new.fchk").read_text() == (EXAMPLES / "water.fchk").read_text()


def test_some_records_with_all_their_digits(tmp_path):
    text = checkpoint(
        record("Charge", 0), record("Other", [1]), record("Fine", [1.5]).replace("000E", "000001E")
    )
    exported, _, after = there_and_back(
        write(tmp_path / "a.fchk", text), tmp_path, "fchk", records=["Fine", "Charge"]
    )
    assert after["records/Fine"].tolist() == [1.50000000001]
    assert "Other" not in exported.read_text()


def test_xyz(tmp_path):
    store = qcvault.pack(EXAMPLES, tmp_path / "a.h5").path
    for entry in ("water.fchk", "water_librpa"):
        qcvault.export(store, tmp_path / "a.xyz", format="xyz", entry=entry, force=True)
        with qcvault.open(store) as opened:
            found, expected = ase.io.read(tmp_path / "a.xyz"), opened.entries[entry].geometry.to_ase()
        np.testing.assert_allclose(found.positions, expected.positions, atol=1e-14)
        assert (found.symbols == expected.symbols).all()
        assert same_bits(found.cell, expected.cell.array)


@pytest.mark.parametrize("source", ENCODINGS)
@pytest.mark.parametrize("target", ENCODINGS)
def test_datasets_between_all_encodings(tmp_path, source, target):
    spins, spinor = (1, True) if source == "v1" else (2, False)
    dataset = (
        Dataset(tmp_path / "set", spins, spinor, shrunk=True)
        .complete(source, source, source.replace("binary", "text"))
        .band_path()
    )
    Dataset(tmp_path / "set/pyatb_librpa_df", spins, spinor).bands().eigenvectors("pyatb").velocity("v1")
    (tmp_path / "set/band_out").rename(tmp_path / "set/levels")
    dataset.put("librpa.in", "task = rpa\nfn_eigocc_scf = levels\n").put("notes/a.txt", "mine")
    exported = check_dataset(tmp_path / "set", tmp_path, target, 4)
    assert (exported / "librpa.in").read_text() == "task = rpa\n# fn_eigocc_scf = levels\n"
    assert (exported / "notes/a.txt").read_text() == "mine"


def test_v1_derives_types_basis_and_sampling(tmp_path):
    dataset = Dataset(tmp_path / "set").structure((1, 1, 1), "3 1 1\n0 0 0\n0.1 0 0\n0.2 0 0\n1\n2\n2\n")
    dataset.bands().ri("text").coulomb("text")
    with qcvault.read(check_dataset(tmp_path / "set", tmp_path, "v1", 1)) as found:
        assert (found.geometry.types.tolist(), found.kpoints.representatives.tolist()) == (
            [1, 2, 2],
            [1, 2, 2],
        )
        np.testing.assert_allclose(
            found.kpoints.fractional @ found.geometry.reciprocal_lattice, found.kpoints.cartesian, atol=1e-15
        )


def test_what_cannot_be_exported_is_named(tmp_path):
    Dataset(tmp_path / "set").bands().eigenvectors("text").ri("text")
    (tmp_path / "set/KS_eigenvector_1.txt").unlink()
    store = qcvault.pack(tmp_path / "set", tmp_path / "a.h5").path
    for options, message in (
        ({"format": "librpa-v1"}, "the atoms in stru_out and bz_sampling_out"),
        ({"format": "librpa-text"}, "/orbitals/coefficients is incomplete"),
        ({"format": "cube"}, "holds no values on a grid"),
        ({"format": "xyz", "ranks": 2}, "ranks does not apply to xyz"),
    ):
        with pytest.raises(qcvault.QcvaultError, match=message):
            qcvault.export(store, tmp_path / "out", **options)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.h5", "set"]


@needs_corpus
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("source", [*corpus_cases("cube"), *corpus_cases("fchk")], ids=lambda path: path.name)
def test_corpus_files(tmp_path, source):
    if source.suffix == ".fchk":
        check_checkpoint(source, tmp_path)
    elif "headeronly" in source.name:
        with pytest.raises(qcvault.NotFoundError, match="no /grid/values"):
            check_cube(source, tmp_path)
    else:
        check_cube(source, tmp_path)


@needs_corpus
@pytest.mark.parametrize("tarball", corpus_cases("librpa"), ids=lambda path: path.name[-11:-7])
def test_corpus_datasets(tmp_path, tarball):
    source = extract_dataset(tarball, tmp_path / "in")
    check_dataset(source, tmp_path, "text", 1)
    check_dataset(source, tmp_path, "binary", 3)
    if "geometry/positions" in arrays_of(tmp_path / "first.h5"):
        check_dataset(source, tmp_path, "v1", 2)
    else:
        with pytest.raises(qcvault.QcvaultError, match="needs the atoms in stru_out"):
            check_dataset(source, tmp_path, "v1", 2)


def test_force_spares_a_folder_with_other_files(tmp_path):
    store = qcvault.pack(EXAMPLES / "water_librpa", tmp_path / "a.h5").path
    qcvault.export(store, tmp_path / "set", format="librpa-v1", ranks=3)
    qcvault.export(store, tmp_path / "set", format="librpa-text", force=True)
    result = write(tmp_path / "set/results/gw.out", "precious")
    with pytest.raises(qcvault.QcvaultError, match="is not part of the export"):
        qcvault.export(store, tmp_path / "set", format="librpa-v1", force=True)
    assert result.exists()
