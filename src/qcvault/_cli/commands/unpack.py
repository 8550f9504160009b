"""qcvault unpack"""

import argparse
import sys
from typing import Any

import qcvault
from qcvault._base.errors import UsageError
from qcvault._cli.flags import command_parser
from qcvault._cli.printing import print_totals

SUMMARY = "regenerate the sources, byte for byte"


def parser() -> argparse.ArgumentParser:
    flags = command_parser(
        SUMMARY,
        "--jobs --force",
        "unpack all.h5 -o restored",
        "unpack archive '*.fchk' -o restored",
        "unpack archive --as-of 3 -o older",
        "unpack all.h5 band_out --stdout | head",
    )
    flags.add_argument("store", metavar="STORE", help="a store, or the output folder of bulk")
    flags.add_argument(
        "patterns", nargs="*", metavar="PATTERN", default=[], help="only these files or folders"
    )
    flags.add_argument("-o", "--output", metavar="DIR", help="gets each source under its own name")
    flags.add_argument(
        "--stdout", action="store_true", help="write the files' bytes to standard output instead"
    )
    flags.add_argument(
        "--as-of", type=int, metavar="RUN", help="give an archive's tree as it was after this run"
    )
    return flags


def run(stdout: bool, output: str | None, **arguments: Any) -> None:
    if stdout == (output is not None):
        raise UsageError("give either -o DIR or --stdout")
    totals = qcvault.unpack(
        output=sys.stdout.buffer if output is None else output, **arguments, progress=not stdout
    )
    if not stdout:
        print_totals("unpacked", totals)
