import numpy as np
import pytest
from samples import cube, cube_body, cube_header, field
from support import refusal, round_trip, same_bits, snapshot, write

import qcvault
from qcvault.ingest.formats.numbered import find_series

STEPS = field(3, 1, 3, 4, 7)  # frame, field, x, y, z


def frame(step, values=None, comments=None):
    """The origin and the first atom move with the step."""
    text = cube(STEPS[step] if values is None else values).replace("-1.500000", f"{-1.5 - step:.6f}")
    text = text.replace(f"{0.1:12.6f}", f"{step:12.6f}", 1)
    return text.replace("title\ncomment\n", f"MD\nstep {step}\n" if comments is None else comments)


def grid_attributes(store, path="grid/values"):
    with qcvault.open(store) as opened:
        return dict(opened[path].attrs)


@pytest.mark.parametrize(("container", "profile"), [("h5", "portable"), ("zarr", "dense")])
def test_appended_cubes_are_frames(tmp_path, container, profile):
    packed = round_trip(write(tmp_path / "a.cube", "".join(map(frame, range(3)))), container, profile=profile)
    arrays = packed.arrays
    assert same_bits(arrays["grid/values"], STEPS[:, 0])
    assert arrays["frames/positions"][:, 0, 1].tolist() == [0, 1, 2]
    assert arrays["frames/origin"][:, 0].tolist() == [-1.5, -2.5, -3.5]
    assert same_bits(arrays["frames/axes"], [np.eye(3) / 2] * 3)
    assert same_bits(arrays["geometry/positions"], arrays["frames/positions"][0])
    assert arrays["frames/comments"].tobytes() == b"MD\nstep 0\nMD\nstep 1\nMD\nstep 2\n"
    assert "frames/atomic_numbers" not in arrays
    assert (grid_attributes(packed.store)["fields_per_frame"], packed.warnings) == (1, "")


@pytest.mark.parametrize(
    ("comments", "between"),
    [
        ("\n\n", ""),
        ("\n\n", "\n\n\n"),
        ("12\n\n", ""),
        ("0.5 fs\n3 0.0 0.0 0.0\n", ""),
        ("step\n3 of 9\n", "\n"),
        ("\nsecond only\n", "\n"),
    ],
)
def test_comments_may_look_like_anything(tmp_path, comments, between):
    text = between.join(frame(step, comments=comments) for step in range(3))
    assert same_bits(round_trip(write(tmp_path / "a.cube", text)).arrays["grid/values"], STEPS[:, 0])


def test_the_fields_of_a_frame_stay_together(tmp_path):
    values = field(3, 2, 3, 4, 7)
    lists = "2 4 5\n", "2 4 5\n", "2 5 4\n"
    text = "".join(
        cube_header((3, 4, 7), -2) + ids + cube_body(v) for ids, v in zip(lists, values, strict=True)
    )
    packed = round_trip(write(tmp_path / "a.cube", text))
    assert same_bits(packed.arrays["grid/values"], values.reshape(6, 3, 4, 7))
    assert packed.arrays["grid/ids"].tolist() == [4, 5]
    assert packed.arrays["frames/ids"].tolist() == [[4, 5], [4, 5], [5, 4]]
    assert grid_attributes(packed.store)["fields_per_frame"] == 2


def test_atoms_may_come_and_go(tmp_path):
    text = "".join(cube_header((3, 4, 7), atoms) + cube_body(STEPS[0]) for atoms in (2, 3, 0))
    arrays = round_trip(write(tmp_path / "a.cube", text)).arrays
    assert arrays["frames/atomic_numbers"].tolist() == [[8, 8, 0], [8, 8, 8], [0, 0, 0]]
    assert same_bits(arrays["frames/positions"][:, :, 0], [[0, 1, np.nan], [0, 1, 2], [np.nan] * 3])


@pytest.mark.parametrize(
    ("last", "message"),
    [
        (frame(2)[:-14], "line 95: frame 3: the file is truncated: it ends where value 84"),
        (frame(2)[:-3], "line 96: frame 3: the file is truncated inside its last number"),
        (frame(2)[:2], "line 65: frame 3: 'MD' follows the grid's last value"),
        (cube_header((3, 4, 7)), "line 72: frame 3: the file is truncated: it ends where value 1"),
        (frame(2)[:400] + "\0" * 4096, "line 75: frame 3: "),
        (
            frame(2, field(1, 3, 4, 8)),
            "line 67: frame 3: its grid has 3 x 4 x 8 points, but that of the first",
        ),
        (frame(2, field(2, 3, 4, 7)), "line 67: frame 3: its number of fields is 2"),
        (frame(2) + " 1.0\n", "line 97: frame 3: too many values"),
    ],
    ids=lambda value: value if value.startswith("line") else "",
)
def test_keep_going_keeps_the_whole_frames(tmp_path, last, message):
    source = write(tmp_path / "a.cube", frame(0) + frame(1) + last)
    said = refusal(source)
    assert said.startswith(f"{source}: {message}")
    assert "--keep-going" in said
    kept = round_trip(source, keep_going=True)
    assert same_bits(kept.arrays["grid/values"], STEPS[:2, 0])
    assert len(kept.arrays["frames/positions"]) == 2
    assert "its first 2 frames" in kept.warnings
    assert qcvault.info(kept.store)["files"][0]["status"] == "damaged"


def test_a_spoilt_number_that_planning_jumped_over(tmp_path):
    values = field(1, 10, 20, 24)
    spoilt = cube(values).replace(f"{values.flat[3000]:.5E}", "oops".rjust(len(f"{values.flat[3000]:.5E}")))
    source = write(tmp_path / "a.cube", 2 * cube(values) + spoilt)
    assert "frame 3: expected value 3001" in refusal(source)
    assert same_bits(round_trip(source, keep_going=True).arrays["grid/values"], [values[0]] * 2)


def test_a_series_is_joined_in_numeric_order(tmp_path):
    folder = tmp_path / "md"
    for step, number in enumerate((9, 10, 100)):
        write(folder / f"rho-1_{number}.cube", frame(step))
    write(folder / "rho-1_11.cube", cube(field(1, 2, 2, 2)))
    write(folder / "rho-1_12.cube", frame(0).replace("    8    6.0", "    7    6.0"))
    write(folder / "rho-1_13.cube", frame(0)[:-40])
    write(folder / "spin-1_9.cube", frame(0))
    assert "rho-1_13.cube: line 31: the file is truncated" in refusal(folder, series=True)

    packed = round_trip(folder, series=True, keep_going=True)
    entries = {path.split("/")[1] for path in packed.arrays}
    assert entries == {"rho-1_9.cube", "rho-1_11.cube", "rho-1_12.cube", "spin-1_9.cube"}
    assert same_bits(packed.arrays["entries/rho-1_9.cube/grid/values"], STEPS[:, 0])
    assert packed.arrays["entries/rho-1_9.cube/frames/numbers"].tolist() == [9, 10, 100]
    qcvault.unpack(packed.store, tmp_path / "one", patterns=["md/rho-1_10.cube"])
    assert [path.name for path in (tmp_path / "one/md").iterdir()] == ["rho-1_10.cube"]
    assert snapshot(tmp_path / "one/md/rho-1_10.cube") == snapshot(folder / "rho-1_10.cube")


def test_files_are_joined_only_on_request(tmp_path):
    write(tmp_path / "md/a1.cube", frame(0) + frame(1))
    write(tmp_path / "md/a2.cube", frame(2))
    assert same_bits(round_trip(tmp_path / "md").arrays["entries/a2.cube/grid/values"], STEPS[2])
    joined = round_trip(tmp_path / "md", series=True).arrays
    assert same_bits(joined["entries/a1.cube/grid/values"], STEPS[:, 0])
    assert joined["entries/a1.cube/frames/numbers"].tolist() == [1, 1, 2]


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("f10_h2o.cube f2_h2o.cube f3_h2o.txt", ["f2_h2o.cube f10_h2o.cube"]),
        ("W4-1_0.cub W4-1_5.cub W5-1_0.cub W5-1_5.cub", ["W4-1_0.cub W4-1_5.cub", "W5-1_0.cub W5-1_5.cub"]),
        ("rho.CUBE.002 rho.CUBE.1", ["rho.CUBE.1 rho.CUBE.002"]),
        ("a/r1.cube b/r2.cube a/s2.cube a/r.cube", []),
    ],
)
def test_which_names_form_a_series(names, expected):
    assert [" ".join(series) for series in find_series(names.split())] == expected
