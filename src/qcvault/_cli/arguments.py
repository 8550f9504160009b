"""Finds the command that was asked for, and parses its arguments."""

import importlib
import pkgutil
import sys
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

from qcvault import __version__
from qcvault._cli import commands
from qcvault._cli.flags import parser_with_examples

_COMMANDS = [module.name.replace("_", "-") for module in pkgutil.iter_modules(commands.__path__)]


def parse_arguments(argv: Sequence[str] | None) -> tuple[Callable[..., None], dict[str, Any]]:
    """The function that runs the command, and its keywords."""
    argv = sys.argv[1:] if argv is None else argv
    if argv and argv[0] in _COMMANDS:
        command = _load(argv[0])
        return command.run, vars(command.parser().parse_intermixed_args(argv[1:]))
    parser = parser_with_examples(
        "Lossless HDF5 and Zarr archives of CUBE, FCHK, VASP and LibRPA files.",
        "pack rho.cube -o rho.h5",
        "verify rho.h5 --against rho.cube",
        "unpack rho.h5 -o restored",
        "bulk projects -o archive --profile dense",
    )
    parser.add_argument("--version", action="version", version=f"qcvault {__version__}")
    listed = parser.add_subparsers(dest="command", required=True, metavar="COMMAND", title="commands")
    for name in _COMMANDS:
        listed.add_parser(name, help=_load(name).SUMMARY)
    parser.parse_args(argv)
    parser.error("the command must come first")


def _load(name: str) -> ModuleType:
    return importlib.import_module(f"{commands.__name__}.{name.replace('-', '_')}")
