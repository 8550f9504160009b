"""qcvault export"""

import argparse
from typing import Any

import qcvault
from qcvault._cli.flags import add_output, command_parser
from qcvault._cli.printing import say
from qcvault._export.formats.registry import FORMATS
from qcvault._export.formats.streams import is_stream

SUMMARY = "write a calculation in another format"


def parser() -> argparse.ArgumentParser:
    flags = command_parser(
        SUMMARY,
        "--entry --force",
        "export orbitals.h5 --as cube --field 2 --stride 2 -o preview.cube",
        "export water.fchk --as molden -o -",
        "export dataset.h5 --as librpa-v1 --ranks 4 -o dataset_v1",
    )
    add_calculation(flags)
    flags.add_argument("--as", required=True, choices=FORMATS, dest="format", help="the format to write")
    add_output(flags, "PATH", "a file, or - for standard output; for LibRPA a folder")
    flags.add_argument("--stride", type=int, metavar="N", help="cube: every Nth point of each axis")
    flags.add_argument(
        "--digits", type=int, metavar="N", help="cube, chgcar: significant digits (default: all)"
    )
    flags.add_argument(
        "--record",
        "--records",
        action="append",
        dest="records",
        metavar="LABEL",
        help="fchk: write only this record; repeatable",
    )
    flags.add_argument("--ranks", type=int, metavar="N", help="librpa: split the large families over N files")
    return flags


def add_calculation(flags: argparse.ArgumentParser) -> None:
    """The input, and the flags that pick a part of its grid. `plot` has them too."""
    flags.add_argument("store", metavar="INPUT", help="a store, an archive folder, or a source file")
    flags.add_argument("--frame", type=int, metavar="N", help="this frame of a trajectory, counted from 1")
    flags.add_argument("--field", type=int, metavar="N", help="this field of a grid, counted from 1")
    flags.add_argument("--orbital", type=int, metavar="ID", help="the field that the cube lists with this id")


def run(**arguments: Any) -> None:
    qcvault.export(**arguments)
    if is_stream(arguments["output"]):  # it may be standard output, which must hold the export alone
        return
    say(f"exported {arguments['output']} as {arguments['format']}")
    for line in FORMATS[arguments["format"]].advice.splitlines():
        say(line)
