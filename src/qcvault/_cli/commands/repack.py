"""qcvault repack"""

import argparse
from typing import Any

import qcvault
from qcvault._cli.flags import add_output, command_parser
from qcvault._cli.printing import print_packed

SUMMARY = "change a store's profile or container"


def parser() -> argparse.ArgumentParser:
    flags = command_parser(
        SUMMARY,
        "--profile --config --jobs --force",
        "repack rho.h5 -o small.h5 --profile dense",
        "repack rho.h5 -o rho.zarr",
    )
    flags.add_argument("store", metavar="STORE")
    add_output(flags, "STORE", "*.h5, *.zarr or *.zarr.zip")
    return flags


def run(**arguments: Any) -> None:
    print_packed("repacked", qcvault.repack(**arguments, progress=True))
