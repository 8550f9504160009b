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
        "--profile --config --jobs --force --discard --recovery",
        "repack rho.h5 -o small.h5 --profile dense",
        "repack rho.h5 -o rho.zarr",
        "repack damaged.h5 -o saved.h5 --keep-going",
    )
    flags.add_argument("store", metavar="STORE", help="the store to copy, as a path or a URL")
    flags.add_argument(
        "--keep-going",
        action="store_true",
        help="save what can be read of a damaged store, and list the rest",
    )
    add_output(flags, "STORE", "the new store: *.h5, *.zarr or *.zarr.zip, as a path or an s3:// URL")
    return flags


def run(**arguments: Any) -> None:
    print_packed("repacked", qcvault.repack(**arguments, progress=True))
