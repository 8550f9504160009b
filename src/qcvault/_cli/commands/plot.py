"""qcvault plot"""

import argparse
from typing import Any

import qcvault
from qcvault._cli.flags import add_output, command_parser
from qcvault._cli.printing import say

SUMMARY = "draw what a calculation holds"


def parser() -> argparse.ArgumentParser:
    flags = command_parser(
        SUMMARY,
        "--entry --force",
        "plot rho.h5 -o rho.png",
        "plot dataset.h5 --panel coulomb --k 2 -o coulomb.pdf",
    )
    flags.add_argument("store", metavar="STORE")
    add_output(flags, "FILE", "*.png, *.pdf or *.svg")
    panels = ("slice", "average", "bands", "coulomb", "ri")
    flags.add_argument(
        "--panel", action="append", dest="panels", choices=panels, help="default: all that apply"
    )
    flags.add_argument("--field", type=int, metavar="N", help="of a grid, counted from 1, or its id")
    flags.add_argument("--axis", choices=("x", "y", "z"), help="across which to slice and average")
    flags.add_argument(
        "--index", type=int, metavar="N", help="of the slice, from 0 (default: through most atoms)"
    )
    flags.add_argument("--k", type=int, metavar="N", help="of the Coulomb matrix (default: the first)")
    return flags


def run(**arguments: Any) -> None:
    panels = qcvault.plot(**arguments)
    say(f"drew {', '.join(panels)} in {arguments['output']}")
