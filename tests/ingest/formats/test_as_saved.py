"""Files as people save them give the arrays of the clean file, and still come back exactly."""

import re
import shutil

import pytest
from support import EXAMPLES, assert_same_arrays, round_trip, write

WAYS = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be": lambda text: f"\ufeff{text}".encode("utf-16-be"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "latin-1": lambda text: text.replace("water", "Å wäter").encode("latin-1"),
    "tabs": lambda text: re.sub(" {2,}", "\t", text).encode(),
    "blank lines": lambda text: text.replace("\n", "\n\n").encode(),
    "trailing blanks": lambda text: text.replace("\n", "  \n").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "dos end mark": lambda text: f"{text}\x1a".encode(),
}


@pytest.fixture(scope="module", params=["water_orbitals.cube", "water.fchk", "water_librpa"])
def example(request, tmp_path_factory):
    """The clean file or folder, and what packing it gives."""
    original, clean = EXAMPLES / request.param, tmp_path_factory.mktemp("clean") / request.param
    (shutil.copytree if original.is_dir() else shutil.copy)(original, clean)
    return clean, round_trip(clean)


@pytest.mark.parametrize("way", WAYS)
def test_same_arrays(tmp_path, example, way):
    clean, expected = example
    saved = tmp_path / f"é ü {clean.name.upper()}"
    for file in clean.iterdir() if clean.is_dir() else [clean]:
        write(saved / file.relative_to(clean), WAYS[way](file.read_text()))
    packed = round_trip(saved)
    assert_same_arrays(packed.arrays, expected.arrays)
    assert packed.warnings == ""
    assert way == "tabs" or packed.literal_bytes < expected.literal_bytes * 1.2 + 3000
