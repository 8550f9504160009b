"""qcvault export"""

import argparse
from typing import Any

import qcvault
from qcvault._cli.flags import add_output, command_parser
from qcvault._cli.printing import say

SUMMARY = "write a calculation in another encoding"
EXPORT_FORMATS = ("cube", "fchk", "xyz", "librpa-text", "librpa-binary", "librpa-v1")


def parser() -> argparse.ArgumentParser:
    flags = command_parser(
        SUMMARY,
        "--entry --force",
        "export orbitals.h5 --as cube --field 2 --stride 2 -o preview.cube",
        "export dataset.h5 --as librpa-v1 --ranks 4 -o dataset_v1",
    )
    flags.add_argument("store", metavar="STORE")
    flags.add_argument("--as", required=True, choices=EXPORT_FORMATS, dest="format")
    add_output(flags, "PATH", "a file; for LibRPA a folder")
    flags.add_argument(
        "--field", type=int, metavar="N", help="cube: only this field, counted from 1, or its id"
    )
    flags.add_argument("--stride", type=int, metavar="N", help="cube: every Nth point of each axis")
    flags.add_argument(
        "--digits", type=int, metavar="N", help="cube: significant digits (default: all there are)"
    )
    flags.add_argument(
        "--record",
        "--records",
        action="append",
        dest="records",
        metavar="LABEL",
        help="fchk: only these; repeatable",
    )
    flags.add_argument("--ranks", type=int, metavar="N", help="librpa: split the large families over N files")
    return flags


def run(**arguments: Any) -> None:
    qcvault.export(**arguments)
    say(f"exported {arguments['output']} as {arguments['format']}")
    if arguments["format"] == "librpa-v1":  # the default prefixes select these files, so none is needed
        print("to name the readers in librpa.in:\nversion_coul_reader = 1\nversion_lri_reader = 1")
