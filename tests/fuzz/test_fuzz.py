"""Short seeded runs. tools/fuzz runs the same fuzzers for longer, all under sanitizers."""

import subprocess

from readers_fuzz import fuzz
from support import PROJECT


def test_text_kernels_against_the_standard_library(tmp_path):
    kernels = [*(PROJECT / "native/text").glob("*.cpp"), *(PROJECT / "native/filters").glob("*.cpp")]
    program = tmp_path / "text_fuzz"
    build = [
        "c++",
        "-std=c++17",
        "-O1",
        f"-I{PROJECT / 'native'}",
        PROJECT / "tests/fuzz/text_fuzz.cpp",
        *kernels,
    ]
    subprocess.run([*build, "-o", program], check=True)
    done = subprocess.run([program, "1", "20000"], capture_output=True, text=True, errors="replace")
    assert (done.returncode, done.stderr) == (0, "")


def test_readers():
    assert 40 < fuzz(seed=1, iterations=120) < 120
