"""qcvault pack"""

import argparse
from typing import Any

import qcvault
from qcvault._cli.flags import add_output, command_parser
from qcvault._cli.printing import print_packed

SUMMARY = "store files and folders"
_LARGE_GRID_BYTES = 8 << 20


def parser() -> argparse.ArgumentParser:
    flags = command_parser(
        SUMMARY,
        "--profile --config --jobs --force --remove-sources",
        "pack rho.cube -o rho.h5",
        "pack dataset/ water.fchk.gz -o all.zarr --profile dense",
    )
    flags.add_argument("sources", nargs="+", metavar="SOURCE")
    add_output(flags, "STORE", "*.h5, *.zarr or *.zarr.zip")
    flags.add_argument(
        "--keep-going", action="store_true", help="keep damaged files unparsed, with a warning"
    )
    flags.add_argument(
        "--expand", action="store_true", help="read through compressed files inside folders too"
    )
    flags.add_argument(
        "--length-unit", choices=("bohr", "angstrom"), help="of cubes with a negative voxel count"
    )
    return flags


def run(**arguments: Any) -> None:
    result = qcvault.pack(**arguments, progress=True)
    would_gain = result.profile == "portable" and result.grid_bytes >= _LARGE_GRID_BYTES
    print_packed("packed", result, "; --profile dense makes grids much smaller" * would_gain)
