"""qcvault plot"""

import argparse
from typing import Any

import qcvault
from qcvault._cli.commands.export import add_calculation
from qcvault._cli.flags import add_output, command_parser
from qcvault._cli.printing import say
from qcvault._plot.registry import AXES, PANELS, SUFFIXES

SUMMARY = "draw what a calculation holds"


def parser() -> argparse.ArgumentParser:
    flags = command_parser(
        SUMMARY,
        "--entry --force",
        "plot rho.h5 -o rho.png",
        "plot orbitals.cube --orbital 5 -o homo.png",
        "plot dataset.h5 --panel coulomb --k 2 -o coulomb.pdf",
    )
    add_calculation(flags)
    add_output(flags, "FILE", f"the picture, ending in {', '.join(SUFFIXES)}")
    flags.add_argument(
        "--panel",
        action="append",
        dest="panels",
        choices=PANELS,
        help="a panel to draw; repeatable (default: all that apply)",
    )
    flags.add_argument("--axis", choices=AXES, help="the axis across which to slice and average")
    flags.add_argument(
        "--index", type=int, metavar="N", help="the slice, counted from 0 (default: through most atoms)"
    )
    flags.add_argument("--k", type=int, metavar="N", help="the Coulomb matrix's k-point (default: the first)")
    return flags


def run(**arguments: Any) -> None:
    panels = qcvault.plot(**arguments)
    say(f"drew {', '.join(panels)} in {arguments['output']}")
