import re
import subprocess
import sys
import types

import pytest
from support import PROJECT, round_trip, write

import qcvault
from qcvault.ingest.formats import registry


def test_the_kinds_need_no_numpy():
    script = "import sys, qcvault.ingest.formats.registry, qcvault.ingest.options\n"
    script += "sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_example_reader(tmp_path, monkeypatch):
    page = (PROJECT / "docs/development/adding-a-format.md").read_text()
    (example,) = re.findall(r"^```python\n(.*?)^```", page, re.MULTILINE | re.DOTALL)
    reader = types.ModuleType("qcvault.ingest.formats.grid")
    exec(example, vars(reader))
    monkeypatch.setitem(sys.modules, reader.__name__, reader)
    monkeypatch.setattr(registry, "FILE_KINDS", (*registry.FILE_KINDS, "grid"))
    packed = round_trip(write(tmp_path / "a", "GRID 1 1 2\n0.5 1.5\n"))
    assert packed.arrays["grid/values"].tolist() == [[[[0.5, 1.5]]]]
    with qcvault.open(packed.store) as store:
        assert store.kind == "grid"


@pytest.mark.parametrize(
    ("path", "alone", "with_series"),
    [
        ("run/stru_out", "run", "run"),
        ("run/pyatb_librpa_df/band_out", "run", "run"),
        ("Cs_data_0.txt", ".", "."),
        ("md2/rho-1_20.cube.gz", None, "md2/rho-#_#.cube.gz"),
        ("md2/rho.cube", None, None),
        ("run/log1.txt", None, None),
    ],
)
def test_which_files_stay_together(path, alone, with_series):
    assert registry.calculation_key(path) == alone
    assert registry.calculation_key(path, series=True) == with_series
