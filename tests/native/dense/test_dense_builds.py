"""The codec compiled afresh: at both ends of optimisation, and under sanitizers with the fuzzer."""

import shutil
import subprocess
from pathlib import Path

import pytest
from dense_golden import digest, golden_chunks

TESTS = Path(__file__).parents[2]
SOURCES = sorted((TESTS.parent / "native" / "dense").glob("*.cpp"))

pytestmark = pytest.mark.skipif(not shutil.which("g++"), reason="needs g++")


def build(main: Path, flags: str, folder: Path) -> Path:
    # One translation unit compiles faster, and gives the optimiser the most freedom.
    unit = "".join(f'#include "{source}"\n' for source in [*SOURCES, main])
    program = folder / main.stem
    command = ["g++", "-std=gnu++17", *flags.split(), "-x", "c++", "-", "-o", str(program)]
    subprocess.run(command, input=unit, text=True, check=True)
    return program


@pytest.mark.parametrize("flags", ["-O0", "-O3 -march=native -ffp-contract=fast"])
def test_golden_chunks_decode_to_the_same_bits(flags: str, tmp_path: Path) -> None:
    program = build(TESTS / "native/dense" / "decode_chunk.cpp", flags, tmp_path)
    for name, (stream, expected) in golden_chunks().items():
        chunk = subprocess.run([program], input=stream, capture_output=True, check=True).stdout
        assert digest(chunk) == expected, name


def test_fuzzer_reaches_every_model_and_finds_nothing(tmp_path: Path) -> None:
    flags = "-Og -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"
    program = build(TESTS / "fuzz" / "dense_fuzz.cpp", flags, tmp_path)
    result = subprocess.run([program, "2", "60"], capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    assert all(int(count) > 0 for count in result.stdout.split()[1::2]), result.stdout
