import contextlib
import hashlib
import json
import shutil

import pytest
from samples import checkpoint, record
from support import CORPUS, EXAMPLES, needs_corpus, run, write

import qcvault
from qcvault._bulk.checked_lines import decode_line, encode_line

pytestmark = pytest.mark.usefixtures("no_workers")


@pytest.fixture(params=["store", "archive"])
def place(request, tmp_path):
    """The examples, an ion, and a checkpoint that has nothing but a charge."""
    top = tmp_path / "top"
    for source in (*EXAMPLES.glob("water.fchk"), *EXAMPLES.glob("water_librpa/*")):
        write(top / source.relative_to(EXAMPLES), source.read_bytes())
    ion = record("Charge", -1), record("Atomic numbers", [9]), record("Total Energy", -99.5)
    write(top / "ion.fchk", checkpoint(*ion))
    write(top / "bare.fchk", checkpoint(record("Charge", 2)))
    if request.param == "store":
        return qcvault.pack(top, tmp_path / "top.h5").path
    qcvault.bulk(top, tmp_path / "archive")
    return tmp_path / "archive"


def names(place, **options):
    return [row["path"].removeprefix("top/") for row in qcvault.ls(place, **options)]


def test_facts(place):
    (water,) = qcvault.ls(place, path="water.fchk")
    assert (water["charge"], water["multiplicity"], water["atoms"]) == (0, 1, 3)
    assert (water["energy"], water["gap"]) == pytest.approx((-75.983993, 19.19), abs=5e-3)
    assert qcvault.ls(place, path="bare.fchk")[0]["energy"] is None
    assert "-75.983993" in run("ls", place).stdout


def test_filters_say_what_they_could_not_judge(place, caplog):
    assert names(place, where=["energy < -80", "kind = FCHK"]) == ["ion.fchk"]
    assert "could not judge 1 calculation with unknown energy" in caplog.text
    assert names(place, element="f") == ["ion.fchk"]
    assert "could not judge 2 calculations with unknown elements" in caplog.text


def test_a_column_goes_by_its_heading_too(place):
    where = ["mult=1", "source>100", "stored>0", "gap/eV>2"]
    assert names(place, where=where, sort="energy/Eh") == ["water.fchk"]


def test_a_cut_trajectory_has_one_row(archive, tmp_path):
    frame = (EXAMPLES / "water_density.cube").read_bytes()
    top = write(tmp_path / "top/cut.cube", frame + frame[:5000]).parent
    write(top / "lost.cube", frame[:5000])
    with contextlib.suppress(qcvault.PartialFailure):
        qcvault.bulk(top, archive)
    for place in (archive, qcvault.pack(top, tmp_path / "top.h5", keep_going=True).path):
        rows = qcvault.ls(place)
        assert [(row["kind"], row["status"]) for row in rows] == [
            ("cube", "damaged"),
            ("unparsed", "damaged"),
        ]
        assert qcvault.ls(place, kind="unparsed") == rows


@pytest.mark.parametrize("source", [EXAMPLES, EXAMPLES / "water.fchk"], ids=["folder", "file"])
@pytest.mark.parametrize("describe", [qcvault.ls, qcvault.info])
def test_an_original_is_to_be_packed_first(describe, source):
    with pytest.raises(qcvault.StoreError, match="run `qcvault pack` on it first"):
        describe(source)


def test_rows_without_a_value_are_sorted_last(place):
    unknown = ["bare.fchk", "water_librpa"]
    assert names(place, sort="energy") == ["ion.fchk", "water.fchk", *unknown]
    assert names(place, sort="energy", reverse=True) == ["water.fchk", "ion.fchk", *unknown]


def test_files(place):
    rows = json.loads(run("ls", place, "--files", "--json").stdout)
    contents = {row["path"]: (place.parent / row["path"]).read_bytes() for row in rows}
    assert len(rows) == 13
    assert [(row["size"], row["sha256"], row["store"]) for row in rows] == [
        (len(content), hashlib.sha256(content).hexdigest(), "top.h5") for content in contents.values()
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": "gap"}, "is not a condition"),
        ({"where": "gap > wide"}, "must be compared with a number"),
        ({"sort": "enrgy"}, "there is no column 'enrgy'"),
        ({"files": True, "kind": "cube"}, "cannot be used with --files"),
    ],
)
def test_wrong_usage(options, message):
    with pytest.raises(qcvault.UsageError, match=message):
        qcvault.ls(EXAMPLES, **options)


@pytest.fixture
def with_ghosts(tmp_path):
    """Hydrogen fluoride beside so many ghost atoms that the packer does not keep their charges in memory."""
    atoms = record("Atomic numbers", [1, 9] + [8] * 30), record("Nuclear charges", [1.0, 9.0] + [0.0] * 30)
    return write(tmp_path / "top/ghosts.fchk", checkpoint(*atoms)).parent


def test_a_formula_has_no_ghost_atoms(with_ghosts, archive, tmp_path):
    qcvault.bulk(with_ghosts, archive)
    for place in (archive, qcvault.pack(with_ghosts, tmp_path / "top.h5").path):
        for (row,) in (qcvault.ls(place), qcvault.info(place)["calculations"]):
            assert (row["formula"], row["atoms"]) == ("FH", 32)
        assert qcvault.ls(place, element="O") == []


def test_facts_of_an_older_catalogue_are_read_again(with_ghosts, archive):
    qcvault.bulk(with_ghosts, archive)
    catalogue = archive / "catalogue.jsonl"
    current = catalogue.read_bytes()
    older = decode_line(current) | {"has_facts": True}
    older["calculations"][0]["formula"] = "FHO30"
    catalogue.write_text(encode_line(older) + "\n")
    assert qcvault.ls(archive)[0]["formula"] == "FH"
    qcvault.bulk(with_ghosts, archive)
    assert catalogue.read_bytes() == current


def test_facts_that_damage_hid_are_shown_after_a_repair(with_ghosts, archive):
    qcvault.bulk(with_ghosts, archive, container="zarr")
    chunk = next((archive / "top.zarr").glob("**/atomic_numbers/c*"))
    chunk = chunk if chunk.is_file() else next(chunk.iterdir())
    sound = chunk.read_bytes()
    chunk.write_bytes(bytes(len(sound)))
    assert qcvault.ls(archive, rebuild=True)[0]["atoms"] is None
    chunk.write_bytes(sound)
    assert qcvault.ls(archive)[0]["atoms"] == 32


@pytest.mark.parametrize(
    "folders",
    [[EXAMPLES], pytest.param([CORPUS / "fchk", CORPUS / "h5cube"], marks=needs_corpus)],
    ids=["examples", "corpus"],
)
def test_the_packer_knows_the_same_facts_as_the_store(folders, archive, tmp_path):
    for folder in folders:
        shutil.copytree(folder, tmp_path / "top" / folder.name)
    qcvault.bulk(tmp_path / "top", archive, profile="raw")
    from_the_packer = (archive / "catalogue.jsonl").read_text()
    qcvault.ls(archive, rebuild=True)
    assert (archive / "catalogue.jsonl").read_text() == from_the_packer
