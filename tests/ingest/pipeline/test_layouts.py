"""Arrays printed in random styles and layouts come back exactly, wherever buffers and chunks end."""

import contextlib
import importlib
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import cube_header, field, lines_of
from support import round_trip, same_bits, write

from qcvault import _native
from qcvault.store.layouts import Layout, Notation


def scientific(value, decimals, letter="E", exponent_digits=2):
    mantissa, exponent = f"{value:.{decimals}e}".split("e")
    return f"{mantissa}{letter}{int(exponent):+0{exponent_digits + 1}d}"


def fortran(value, decimals, letter="E", exponent_digits=2):
    mantissa, exponent = f"{abs(value):.{decimals - 1}e}".split("e")
    power = f"{int(exponent) + 1 if value else 0:+0{exponent_digits + 1}d}"
    letter *= len(power) == exponent_digits + 1
    return f"{'-' * bool(np.signbit(value))}0.{mantissa.replace('.', '')}{letter}{power}"


STYLES = {
    "scientific": scientific,
    "fortran": fortran,
    "no leading zero": lambda *style: fortran(*style).replace("-0.", "-."),
    "plus": lambda value, *style: "+" * (not np.signbit(value)) + scientific(value, *style),
    "fixed": lambda value, decimals, *_: f"{value:.{decimals}f}",
    "general": lambda value, decimals, *_: f"{value:.{decimals}g}",
    "shortest": lambda value, *_: repr(value),
}


def value_of(word):
    word = word.upper().replace("D", "E")
    return float(
        word
        if "E" in word or word[-4:-3] not in ("+", "-") or "." not in word[:-4]
        else f"{word[:-4]}E{word[-4:]}"
    )


@contextlib.contextmanager
def small_buffers(window, batch, memory):
    sizes = {
        "ingest.scanning.text.WINDOW_BYTES": window,
        "ingest.scanning.lines.WINDOW_BYTES": window,
        "ingest.scanning.text.LOOK_AHEAD": 1000,
        "ingest.scanning.lines.LOOK_AHEAD": 1000,
        "ingest.limits.LINE_BYTES": window,
        "ingest.pipeline.batches.BATCH_BYTES": batch,
        "ingest.pipeline.batches._TABLE_NUMBERS": 0,
        "_export.restore.replay._BATCH_BYTES": batch,
        "_export.restore.replay._SMALL_BYTES": 0,
        "store.chunks.assembly.MEMORY_BYTES": memory,
        "store.reader.CACHE_BYTES": memory,
    }
    with contextlib.ExitStack() as stack:
        for name, size in sizes.items():
            module, _, constant = f"qcvault.{name}".rpartition(".")
            stack.enter_context(patch.object(importlib.import_module(module), constant, size))
        yield


@settings(max_examples=120)
@given(
    st.data(), st.sampled_from(list(STYLES)), st.integers(1, 21), st.sampled_from("EeD"), st.integers(2, 3)
)
def test_any_style_and_layout_comes_back(tmp_path_factory, data, style, decimals, letter, exponent_digits):
    def draw(low, high):
        return data.draw(st.integers(low, high))

    folder, random = tmp_path_factory.mktemp("layout"), np.random.default_rng(draw(0, 999))
    fields, *counts = shape = draw(1, 3), draw(1, 7), draw(1, 7), draw(2, 17)
    reach = 6 if style == "fixed" else data.draw(st.sampled_from([3, 30, 320]))
    values = random.normal(size=np.prod(shape)) * 10.0 ** np.minimum(
        random.integers(-reach, reach, np.prod(shape)), 300
    )
    values[random.random(len(values)) < 0.1] *= 0
    words = [STYLES[style](value, decimals, letter, exponent_digits) for value in values.tolist()]
    for index in random.integers(0, len(words), draw(0, 3)):
        words[index] = data.draw(
            st.sampled_from(["NaN", "-Infinity", "1.5", "-0.0", "4.9e-324", "1" * 30 + "."])
        )
    width, gap, end = (
        draw(0, 32),
        data.draw(st.sampled_from([" ", "  ", "\t"])),
        data.draw(st.sampled_from(["\n", " \r\n"])),
    )
    body = lines_of(
        [word.rjust(width) for word in words], draw(1, 8), fields * counts[2] * draw(0, 1), gap, end
    )
    source = write(folder / "a.cube", cube_header(counts, per_voxel=fields) + body)
    chunks = f"[storage]\nchunk_bytes = {draw(64, 900)}\ngrid_chunk = {[draw(1, 5), draw(2, 6), draw(2, 9)]}"
    options = {"config": write(folder / "chunks.toml", chunks), "jobs": draw(1, 3)}

    with small_buffers(draw(1000, 3000), draw(50, 5000), draw(0, 4000)):
        packed = round_trip(source, data.draw(st.sampled_from(["h5", "zarr"])), **options)
    expected = np.reshape([value_of(word) for word in words], (*counts, fields))
    assert same_bits(packed.arrays["grid/values"], np.moveaxis(expected, 3, 0))


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(
    ("width", "per_line", "row", "gap", "end"),
    [(16, 6, 23, "", "\n"), (0, 5, 0, " ", " \r\n"), (0, 1, 0, "", "\n"), (18, 6, 23 * 20, "\t", "\n")],
)
def test_regular_layouts_need_next_to_no_patches(tmp_path, style, width, per_line, row, gap, end):
    words = [STYLES[style](value, 6, "E", 2).rjust(width) for value in field(10 * 20 * 23).tolist()]
    header = cube_header((10, 20, 23))
    packed = round_trip(write(tmp_path / "a.cube", header + lines_of(words, per_line, row, gap, end)))
    assert packed.literal_bytes < len(header) + 200


def test_a_file_in_which_every_number_needs_a_patch(tmp_path):
    values = field(1, 6, 7, 50)
    words = [
        " " * (1 + i * i % 7) + f"{v:.5e}".replace("e", "0" * (i % 5) + "e")
        for i, v in enumerate(values.flat)
    ]
    packed = round_trip(write(tmp_path / "a.cube", cube_header((6, 7, 50)) + lines_of(words, 6)))
    assert same_bits(packed.arrays["grid/values"], values)


@settings(max_examples=600)
@given(st.floats(allow_nan=False, allow_infinity=False), st.integers(1, 25))
def test_numbers_are_rounded_as_python_rounds_them(value, decimals):
    for notation, word in (
        (Notation.SCIENTIFIC, scientific(value, decimals)),
        (Notation.FORTRAN, fortran(value, decimals)),
        (Notation.FIXED, f"{value:.{decimals}f}"),
        (Notation.GENERAL, f"{value:.{decimals}G}"),
        (Notation.SHORTEST, repr(value).upper()),
    ):
        assert (
            _native.spell(value, Layout(notation, decimals, drops_letter=notation == Notation.FORTRAN))
            == word.encode()
        )
        assert same_bits(_native.numbers(word.encode(), 0)[0], [value_of(word)])


@pytest.mark.parametrize(
    "spoil",
    [
        lambda lines: [*lines[:900], " " * (len(lines[900]) - 1) + "\n", *lines[900:]],
        lambda lines: [*lines[:900], " " + lines[900], *lines[901:]],
        lambda lines: [*lines[:900], lines[900][:13] + "\n" + lines[900][13:], *lines[901:]],
    ],
    ids=["a blank line as long as the others", "a longer line", "a broken line"],
)
def test_regular_lines_are_only_a_guess(tmp_path, spoil):
    values = field(1, 20, 20, 24)
    lines = spoil(lines_of([f"{value:13.5E}" for value in values.flat], 6).splitlines(keepends=True))
    packed = round_trip(write(tmp_path / "a.cube", cube_header((20, 20, 24)) + "".join(lines)))
    assert same_bits(packed.arrays["grid/values"], values)


def test_an_overflow_among_regular_lines_is_noticed(tmp_path):
    words = [f"{value:13.5E}" for value in field(9600)]
    words[5000:5002] = ["*" * 13] * 2
    packed = round_trip(write(tmp_path / "a.cube", cube_header((20, 20, 24)) + lines_of(words, 6)))
    assert np.flatnonzero(np.isnan(packed.arrays["grid/values"])).tolist() == [5000, 5001]
    assert "line 842: a field overflowed" in packed.warnings


def test_a_sample_that_misleads_costs_no_patches(tmp_path):
    values = field(1, 3, 2, 5003)  # no row ends among the first numbers
    header = cube_header((3, 2, 5003))
    body = lines_of([f"{value:13.5E}" for value in values.flat], 6, 5003)
    packed = round_trip(write(tmp_path / "a.cube", header + body))
    assert packed.literal_bytes < len(header) + 200
    assert same_bits(packed.arrays["grid/values"], values)
