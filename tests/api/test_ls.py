import hashlib
import json

import pytest
from samples import checkpoint, record
from support import EXAMPLES, run, write

import qcvault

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
