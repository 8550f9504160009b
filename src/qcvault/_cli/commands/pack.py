"""qcvault pack"""

import argparse
from typing import Any

import qcvault
from qcvault._base.messages import count
from qcvault._cli.flags import add_output, command_parser
from qcvault._cli.printing import print_packed, say
from qcvault._cli.tables import size
from qcvault.ingest.options import LENGTH_UNITS

SUMMARY = "store files and folders"
_LARGE_GRID_BYTES = 8 << 20


def parser() -> argparse.ArgumentParser:
    flags = command_parser(
        SUMMARY,
        "--profile --config --jobs --force --discard "
        "--expand --series --older-than --recovery --remove-sources",
        "pack rho.cube -o rho.h5",
        "pack dataset/ water.fchk.gz -o all.zarr --profile dense",
        "pack finished/ -o all.zarr --add --older-than 7d --remove-sources",
    )
    flags.add_argument("sources", nargs="+", metavar="SOURCE", help="a file or a folder")
    add_output(flags, "STORE", "*.h5, *.zarr or *.zarr.zip, on a disk or at s3://BUCKET/")
    flags.add_argument(
        "--keep-going", action="store_true", help="keep damaged files unparsed, with a warning"
    )
    flags.add_argument("--add", action="store_true", help="add the sources to the store, if it exists")
    flags.add_argument(
        "--length-unit",
        choices=LENGTH_UNITS,
        help="of cubes with a negative voxel count; all-angstrom is for every cube",
    )
    return flags


def run(**arguments: Any) -> None:
    result = qcvault.pack(**arguments, progress=True)
    would_gain = result.profile == "portable" and result.grid_bytes >= _LARGE_GRID_BYTES
    hint = "; --profile dense makes grids much smaller" if would_gain else ""
    if arguments["add"]:  # a ratio would compare these files with all that the store holds
        say(
            f"added {count(result.files)}, {size(result.source_bytes)}, to {result.path} in "
            f"{result.seconds:.2f} s; the store now takes {size(result.stored_bytes)}{hint}"
        )
    else:
        print_packed("packed", result, hint)
