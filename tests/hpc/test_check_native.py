"""tools/check-native finds what it is there to find."""

import pytest
from hpc_tools import ROOT, need, run, unavailable

CLEAN = "int twice(int number) { return 2 * number; }\n"


@pytest.mark.parametrize(
    ("name", "code", "complaint"),
    [
        ("clean.cpp", CLEAN, ""),
        ("crowded.cpp", CLEAN.replace(" * ", "*"), "is not formatted"),
        ("unused.c", CLEAN.replace("2 * number", "2"), "unused-parameter"),
        ("unused.hpp", CLEAN.replace("2 * number", "2"), "unused-parameter"),
    ],
)
def test_layout_and_warnings(tmp_path, name, code, complaint):
    need("cc", "c++", "pkg-config", "mpicc")
    if not (ROOT / ".venv/bin/clang-format").exists():
        unavailable("clang-format is not in .venv")
    (tmp_path / name).write_text(code)
    done = run(ROOT / "tools/check-native", tmp_path / name, status=1 if complaint else 0)
    assert complaint in done.stderr
