import numpy as np
import pytest
from samples import checkpoint, field, record
from support import CORPUS, needs_corpus, refusal, round_trip, same_bits, write

import qcvault

ALPHA, BETA = field(2, 5, 8)
FUNCTIONS = record("Number of basis functions", 8)


def test_orbitals_of_two_spins_with_fewer_states_than_functions(tmp_path):
    energies = [
        record(f"{spin} Orbital Energies", values[:, 0])
        for spin, values in (("Alpha", ALPHA), ("Beta", BETA))
    ]
    text = checkpoint(
        FUNCTIONS, *energies, record("Alpha MO coefficients", ALPHA), record("Beta MO coefficients", BETA)
    )
    packed = round_trip(write(tmp_path / "a.fchk", text))
    assert same_bits(packed.arrays["orbitals/coefficients"], [[ALPHA, BETA]])
    assert same_bits(packed.arrays["orbitals/energies"], [[ALPHA[:, 0], BETA[:, 0]]])
    with qcvault.open(packed.store) as store:
        assert (store.attrs["method"], store.attrs["basis"]) == ("UHF", "STO-3G")
        assert same_bits(store.records.value("Beta MO coefficients"), BETA.ravel())


@pytest.mark.parametrize("length", [41, 8 * 8 * 8])
def test_what_does_not_fit_stays_flat(tmp_path, length):
    records = (
        record("Alpha MO coefficients", field(length)),
        record("Current cartesian coordinates", field(4)),
    )
    arrays = round_trip(write(tmp_path / "a.fchk", checkpoint(FUNCTIONS, *records))).arrays
    assert arrays["records/Alpha MO coefficients"].shape == (length,)
    assert not [path for path in arrays if not path.startswith("records/")]


def test_all_record_types_and_odd_labels(tmp_path):
    header_like = record("Charge", 5)[:60]
    text = checkpoint(
        record("Total Energy", -75.5),
        f"{'Converged':43}L     T\n{'Version':43}C     ES64L-G16\n",
        f"{'Frozen':43}L   N={3:12d}\nTFT\n{'Tags':43}H   N={2:12d}\nfirst   second\n",
        f"{'Route':43}C   N={11:12d}\n{header_like}\n\n 1.0 2.0\n\n",
        "A label alone\n",
        record(" ../a/b: 100% <-->" + "x" * 300 + "  ", [1, 2]),
        *(record(name, [7]) for name in ("zarr.json", "_index", "..")),
        record("Nothing", np.empty(0)),
        record("Steps", [1.0]),
        record("Steps", 2),
        record("Steps", [3.0]),
    )
    for container in ("h5", "zarr"):
        with qcvault.open(round_trip(write(tmp_path / "a.fchk", text), container).store) as store:
            value = store.records.value
            assert (value("Total Energy"), value("Converged"), value("Version")) == (-75.5, True, "ES64L-G16")
            assert (value("Frozen").tolist(), value("Tags")) == ([True, False, True], "first   second")
            assert value("Route") == f"{header_like}{'':60} 1.0 2.0"
            assert value("../a/b: 100% <-->" + "x" * 300).tolist() == [1, 2]
            assert [value(name).tolist() for name in ("zarr.json", "_index", "..", "Nothing")] == [
                [7],
                [7],
                [7],
                [],
            ]
            assert [value("Steps", 1), value("Steps", 2), value("Steps"), store["records/Steps"][0]] == [
                1,
                2,
                3,
                3,
            ]
            assert "Charge" not in store.records.labels


def test_without_orbitals_the_last_geometry_counts(tmp_path):
    first, last = field(2, 2, 3)
    text = checkpoint(*(record("Current cartesian coordinates", step) for step in (first, last)))
    arrays = round_trip(write(tmp_path / "a.fchk", text)).arrays
    assert same_bits(arrays["geometry/positions"], last)
    assert same_bits(arrays["records/Current cartesian coordinates#1"], first.ravel())


@pytest.mark.parametrize("heading", ["", "only a title\n", "\n\n"])
def test_missing_heading(tmp_path, heading):
    packed = round_trip(
        write(tmp_path / "job", heading + record("Charge", 1) + record("Atomic numbers", [8, 1]))
    )
    with qcvault.open(packed.store) as store:
        assert store.geometry.attrs["charge"] == 1


def test_a_short_body_before_more_records_is_kept(tmp_path):
    packed = round_trip(
        write(tmp_path / "a.fchk", checkpoint(record("Short", field(7), count=12), FUNCTIONS))
    )
    assert same_bits(packed.arrays["records/Short"], field(7))
    assert "line 3: 'Short' has 7 of its 12 values" in packed.warnings


def test_overflowed_integers_become_nan(tmp_path):
    text = checkpoint(
        record("Reals", field(90)), record("Counts", [1, 777, 777, 4] * 20).replace(f"{777:12d}", "*" * 12)
    )
    packed = round_trip(write(tmp_path / "a.fchk", text))
    assert same_bits(packed.arrays["records/Counts"], [1, np.nan, np.nan, 4] * 20)


GOOD = checkpoint(record("Counts", np.arange(100, 190)), record("Values", field(41)), record("Energy", -1.25))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GOOD[:-300], "line 25: the file is truncated: it ends where value 28 of the 41 of 'Values'"),
        (GOOD[:-50], "line 29: the file is truncated inside the header"),
        (GOOD[:-6], "line 29: the file is truncated inside the value of 'Energy'"),
        (
            GOOD.replace("-1.250000000000000E+00", "oops"),
            "line 29: expected the value of 'Energy', found 'oops'",
        ),
        (GOOD.replace(" 103", "oops"), "line 4: expected value 4 of the 90 of 'Counts', found 'oops'"),
        (GOOD.replace(" 106", "oops"), "line 5: expected value 7 of the 90 of 'Counts', found 'oops'"),
        (GOOD.replace(f"{field(41)[40]:.8E}", "oops"), "line 28: expected value 41 of the 41 of 'Values'"),
        (checkpoint(record("Z", [8, 1, 17]))[:-2], "line 4: the file is truncated inside the last number"),
        (checkpoint(record("R", [1.2e-12]))[:-2], "line 4: the file is truncated inside the last number"),
        (checkpoint(record("Charge", 0)[:-1] + " 5\n", FUNCTIONS), "line 3: expected a record's header"),
        (GOOD.replace(" 103", "10.3"), "line 4: expected an integer, found 10.3"),
        (GOOD.replace("          41", "          39"), "line 27: too many values"),
        (GOOD.replace("          41", "          40"), "line 28: too many values"),
        (GOOD.replace("          41", "          -1"), "line 19: expected the count of 'Values'"),
        (checkpoint(f"{'Route':43}C   N={11:12d}\n#p hf\n"), "line 4: the file is truncated"),
    ],
    ids=lambda value: value[:60] if value.startswith("line") else "",
)
def test_damage_is_named(tmp_path, text, message):
    source = write(tmp_path / "a.fchk", text)
    assert refusal(source).startswith(f"{source}: {message}")
    assert round_trip(source, keep_going=True).arrays == {}


@needs_corpus
def test_the_damaged_corpus_is_refused(tmp_path):
    for source in (CORPUS / "damaged").iterdir():
        with pytest.raises(qcvault.SourceError, match=rf"{source.name}: line \d+: .*truncated"):
            qcvault.pack(source, tmp_path / "a.h5")


@pytest.mark.parametrize("title", ["alkane C N=12", "a long title " * 5 + "model I 2"])
def test_titles_that_look_like_records(tmp_path, title):
    with qcvault.read(write(tmp_path / "a.fchk", checkpoint(FUNCTIONS).replace("title", title))) as store:
        assert (store.attrs["title"], store.attrs["method"]) == (title, "UHF")


def test_text_in_a_double_spaced_file(tmp_path):
    text = checkpoint(FUNCTIONS, f"{'Route':43}C   N={6:12d}\n#p hf\nsp\n", FUNCTIONS).replace("\n", "\n\n")
    with qcvault.read(write(tmp_path / "a.fchk", text)) as store:
        assert store.records.value("Route") == f"{'#p hf':60}sp"


def test_doubts_are_voiced(tmp_path):
    text = checkpoint(
        record("Number of atoms", 3), record("Atomic numbers", [8, 1]), f"{'Route':43}C   N={2:12d}\n#p h"
    )
    warnings = round_trip(write(tmp_path / "a.fchk", text)).warnings
    assert "disagree on the number of atoms" in warnings
    assert "ends inside 'Route'" in warnings


def orbitals(spin, seed):
    values = field(3, 2, seed=seed)
    return record(f"{spin} Orbital Energies", values[0]) + record(f"{spin} MO coefficients", values[1:])


def step(number):
    return record("Current cartesian coordinates", [0.0, 0, number]) + record("SCF Energy", -1.0 - number)


def job(method, number, *rest, title="title"):
    heading = f"{title}\n{'SP':10}{method:30}Gen\n"
    counts = (
        record("Number of atoms", 1) + record("Charge", number) + record("Number of alpha electrons", number)
    )
    return heading + counts + step(number) + "".join(rest)


def state_of(packed):
    """The method, the charge, the step, the energy and the orbitals' first coefficients."""
    with qcvault.open(packed.store) as store:
        geometry = store["geometry"].attrs
        first = packed.arrays["orbitals/coefficients"][0, :, 0, 0].tolist()
        z = packed.arrays["geometry/positions"][0, 2]
        return store.attrs["method"], geometry["charge"], z, geometry["energy"], first


def first_coefficients(*seeds):
    return [field(3, 2, seed=seed)[1, 0] for seed in seeds]


def test_dynamics_keeps_the_orbitals_with_their_step(tmp_path):
    packed = round_trip(write(tmp_path / "a.fchk", job("RHF", 1, orbitals("Alpha", 1), step(2), step(3))))
    assert state_of(packed) == ("RHF", 1, 1, -2, first_coefficients(1))
    assert packed.arrays["frames/positions"].tolist() == [[[0, 0, 1]], [[0, 0, 2]], [[0, 0, 3]]]
    assert packed.warnings == ""


def test_later_orbitals_take_nothing_from_earlier_ones(tmp_path):
    text = job("R", 1, orbitals("Alpha", 1), orbitals("Beta", 2), step(2), orbitals("Alpha", 3), step(3))
    assert state_of(round_trip(write(tmp_path / "a.fchk", text))) == ("R", 1, 2, -3, first_coefficients(3))


@pytest.mark.parametrize("title", ["second job", "", "2", "E = -1.5E+01, N=2"])
def test_the_last_job_with_orbitals_counts(tmp_path, title):
    unrestricted = job("UHF", 1, orbitals("Alpha", 1), orbitals("Beta", 2))
    restricted = job("RHF", 2, orbitals("Alpha", 3), title=title)
    packed = round_trip(write(tmp_path / "a.fchk", unrestricted + restricted + job("MP2", 3, title=title)))
    assert state_of(packed) == ("RHF", 2, 2, -3, first_coefficients(3))
    assert "several jobs" in packed.warnings
    assert "frames/positions" not in packed.arrays
    with qcvault.open(packed.store) as store:
        assert (store.attrs.get("title", ""), store["orbitals"].attrs["alpha_electrons"]) == (title, 2)
        assert same_bits(store.records.value("Beta MO coefficients"), field(3, 2, seed=2)[1:].ravel())


def test_labels_that_stand_alone_begin_no_job(tmp_path):
    text = job("RHF", 1, "Force Field\nMolecular dipole\n", orbitals("Alpha", 1))
    assert round_trip(write(tmp_path / "a.fchk", text)).warnings == ""


def test_known_labels_match_in_any_case(tmp_path):
    text = job("UHF", 1, orbitals("Alpha", 1), orbitals("Beta", 2))
    text = text.replace("coefficients", "Coefficients").replace("cartesian coord", "Cartesian Coord")
    packed = round_trip(write(tmp_path / "a.fchk", text))
    assert state_of(packed) == ("UHF", 1, 1, -2, first_coefficients(1, 2))
    with qcvault.open(packed.store) as store:
        assert "Beta MO Coefficients" in store.records.labels


@pytest.mark.parametrize("name", ["a.fchk", "a.chk"])
def test_nul_bytes_after_the_last_record(tmp_path, name):
    packed = round_trip(write(tmp_path / name, GOOD + "\0" * 4096))
    assert same_bits(packed.arrays["records/Values"], field(41))
    assert "NUL bytes" in packed.warnings
    assert "truncated" in refusal(write(tmp_path / name, GOOD[:-300] + "\0" * 4096))


@pytest.mark.parametrize(("start", "has_hint"), [(b"\x01\0\0\0", True), (b"\x89HDF\r\n\x1a\n", False)])
def test_a_binary_checkpoint_gets_a_hint(tmp_path, start, has_hint):
    packed = round_trip(write(tmp_path / "job.chk", start + bytes(range(256)) * 50))
    assert (packed.arrays, "formchk" in packed.warnings) == ({}, has_hint)
