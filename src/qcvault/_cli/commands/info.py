"""qcvault info"""

import argparse
import json

import qcvault
from qcvault._base.messages import printable
from qcvault._cli import tables
from qcvault._cli.flags import command_parser

SUMMARY = "show what a store holds"


def parser() -> argparse.ArgumentParser:
    flags = command_parser(SUMMARY, "", "info rho.h5", "info rho.h5 --json")
    flags.add_argument("store", metavar="STORE")
    flags.add_argument("--json", action="store_true", dest="as_json", help="for programs")
    return flags


def run(store: str, as_json: bool) -> None:
    found = qcvault.info(store)
    print(json.dumps(found, indent=1) if as_json else "\n".join(map(printable, tables.info_lines(found))))
