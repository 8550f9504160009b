"""qcvault verify"""

import argparse
from typing import Any

import qcvault
from qcvault._base.messages import count
from qcvault._cli.flags import command_parser
from qcvault._cli.printing import print_totals

SUMMARY = "regenerate every file and check its SHA-256"


def parser() -> argparse.ArgumentParser:
    flags = command_parser(
        SUMMARY,
        "--jobs",
        "verify *.h5",
        "verify archive --against projects",
        "verify archive --budget 6h",
    )
    flags.add_argument("stores", nargs="+", metavar="STORE", help="a store, or the output folder of bulk")
    flags.add_argument(
        "--against", action="append", metavar="SOURCE", help="also compare with this; repeatable"
    )
    flags.add_argument(
        "--budget",
        metavar="TIME",
        help="for an archive: stop after this time, such as 6h, taking the stalest stores first",
    )
    return flags


def run(**arguments: Any) -> None:
    totals = qcvault.verify(**arguments, progress=True)
    print_totals("verified", totals)
    if totals.postponed_stores:
        left = count(totals.postponed_stores, "store")
        print(f"the time is up; the next check begins with the {left} that this one left out")
