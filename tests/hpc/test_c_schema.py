"""Holds the C library, the Fortran module and their manual to store/schema.py and to each other."""

import re

from hpc_binding import CONSTANTS, DECLARATIONS
from hpc_tools import ROOT, need, run

import qcvault
from qcvault.store import schema

NAMES = (ROOT / "hpc/src/schema.hpp").read_text()
MANUAL = (ROOT / "docs/reference/c-api.md").read_text()


def paths_in(source):
    code = re.sub(r"//.*|#include.*", "", source)
    return {text for text in re.findall(r'"((?:[^"\\\n]|\\.)*)"', code) if re.fullmatch(r"\w+/[\w/*]+", text)}


def test_paths():
    paths = paths_in(NAMES)
    assert len(paths) > 20 and paths <= set(schema.FIELDS)
    assert {path for path in schema.FIELDS if "*" in path and not path.startswith("sources/")} <= paths
    for source in (ROOT / "hpc/src").iterdir():
        assert source.name == "schema.hpp" or not paths_in(source.read_text()), source


def test_constants():
    found = dict(re.findall(r'k(\w+)(?:\[\])? = "?([\w/]+)"?;', NAMES))
    assert (found["Format"], int(found["FormatVersion"])) == (schema.FORMAT, schema.FORMAT_VERSION)
    assert (found["RecordIndex"], found["RecordScalars"]) == (schema.RECORD_INDEX, schema.RECORD_SCALARS)
    assert found["FieldsPerFrame"] == schema.FIELDS_PER_FRAME
    assert f"{found['Entries']}/a" == schema.entry_group("a")
    assert f"{found['Coulomb']}/*/bare" in schema.FIELDS


def test_dimensions():
    rows = re.findall(r'\{"(\w+)", "([\w/]+)", (\d)\}', NAMES)
    assert len(rows) > 15
    for name, path, axis in rows:
        assert schema.FIELDS[path].dimensions[int(axis)] == name


def test_fortran_has_the_constants_of_c():
    source = (ROOT / "hpc/fortran/qcvault_c.f90").read_text()
    assert {name: int(value) for name, value in re.findall(r"QCV_(\w+) = (\d+)", source)} == CONSTANTS


def test_the_manual_gives_the_fortran_axes_of_every_array():
    documented = {
        path: tuple(axes.split(", "))
        for paths, axes in re.findall(r"^\| (`\w+/.*`) \| `\((.*)\)` \|$", MANUAL, flags=re.M)
        for path in paths.replace("`", "").split(", ")
    }
    assert documented == {
        path: field.dimensions[::-1]
        for path, field in schema.FIELDS.items()
        if len(field.dimensions) > 1 and not path.startswith("sources/")
    }


def test_the_manual_names_every_call_and_error():
    names = [f"qcv_{name}" for _, name, _ in DECLARATIONS] + [f"QCV_{c}" for c in CONSTANTS if "ERROR" in c]
    assert [name for name in names if f"`{name}`" not in MANUAL] == []


def test_the_library_exports_only_its_interface(library):
    need("nm")
    symbols = run("nm", "--dynamic", "--defined-only", "--format=just-symbols", library.path).stdout.split()
    assert set(symbols) == {f"qcv_{name}" for _, name, _ in DECLARATIONS} | {"qcv_fortran_report"}
    assert library.functions["version"]().decode() == qcvault.__version__
