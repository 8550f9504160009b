"""qcvault verify"""

import argparse
from typing import Any

import qcvault
from qcvault._cli.flags import command_parser
from qcvault._cli.printing import print_totals

SUMMARY = "regenerate every file and check its SHA-256"


def parser() -> argparse.ArgumentParser:
    flags = command_parser(
        SUMMARY,
        "--jobs",
        "verify *.h5",
        "verify archive --against projects",
    )
    flags.add_argument("stores", nargs="+", metavar="STORE", help="a store, or the output folder of bulk")
    flags.add_argument(
        "--against", action="append", metavar="SOURCE", help="also compare with this; repeatable"
    )
    return flags


def run(**arguments: Any) -> None:
    print_totals("verified", qcvault.verify(**arguments, progress=True))
