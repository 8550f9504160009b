"""Commands and flags. Each flag's destination is the keyword of the function behind its command."""

import argparse
import sys
from collections.abc import Sequence
from typing import Any

from qcvault import __version__

EXPORT_FORMATS = ("cube", "fchk", "xyz", "librpa-text", "librpa-binary", "librpa-v1")

_SHARED: dict[str, dict[str, Any]] = {
    "--profile": {
        "choices": ("portable", "dense", "raw"),
        "help": "portable opens anywhere, dense is smallest",
    },
    "--config": {"metavar": "FILE", "help": "settings in TOML"},
    "--jobs": {"type": int, "metavar": "N", "help": "workers (default: the cores granted to this process)"},
    "--force": {"action": "store_true", "help": "replace what exists"},
    "--entry": {"metavar": "NAME", "help": "the calculation, where the store holds several"},
    "--remove-sources": {
        "action": "store_true",
        "help": "delete each source once its store is verified from disk",
    },
}


def parse_arguments(argv: Sequence[str] | None) -> dict[str, Any]:
    argv = sys.argv[1:] if argv is None else argv
    parser = _parser(
        "Lossless HDF5 and Zarr archives of CUBE, FCHK and LibRPA files.",
        "pack rho.cube -o rho.h5",
        "verify rho.h5 --against rho.cube",
        "unpack rho.h5 -o restored",
        "bulk projects -o archive --profile dense",
    )
    parser.add_argument("--version", action="version", version=f"qcvault {__version__}")
    listed = parser.add_subparsers(dest="command", required=True, metavar="COMMAND", title="commands")
    commands = {
        command.prog.split()[1]: command
        for command in (
            f() for f in (_pack, _unpack, _verify, _info, _repack, _export, _bulk, _ls, _plot, _plugin)
        )
    }
    for name, command in commands.items():
        listed.add_parser(name, help=command.description)
    if not argv or argv[0] not in commands:
        parser.parse_args(argv)
        parser.error("the command must come first")
    return {"command": argv[0], **vars(commands[argv[0]].parse_intermixed_args(argv[1:]))}


def _parser(description: str, *examples: str, name: str = "") -> argparse.ArgumentParser:
    epilog = "examples:\n" + "".join(f"  qcvault {example}\n" for example in examples)
    formatter = argparse.RawDescriptionHelpFormatter
    return argparse.ArgumentParser(
        f"qcvault {name}".strip(), None, description, epilog, formatter_class=formatter, allow_abbrev=False
    )


def _command(description: str, shared: str, *examples: str) -> argparse.ArgumentParser:
    parser = _parser(description, *examples, name=examples[0].split()[0])
    for flag in shared.split():
        parser.add_argument(flag, *["-j"] * (flag == "--jobs"), **_SHARED[flag])
    return parser


def _output(parser: argparse.ArgumentParser, metavar: str, about: str) -> None:
    parser.add_argument("-o", "--output", required=True, metavar=metavar, help=about)


def _pack() -> argparse.ArgumentParser:
    parser = _command(
        "store files and folders",
        "--profile --config --jobs --force --remove-sources",
        "pack rho.cube -o rho.h5",
        "pack dataset/ water.fchk.gz -o all.zarr --profile dense",
    )
    parser.add_argument("sources", nargs="+", metavar="SOURCE")
    _output(parser, "STORE", "*.h5, *.zarr or *.zarr.zip")
    parser.add_argument(
        "--keep-going", action="store_true", help="keep damaged files unparsed, with a warning"
    )
    parser.add_argument(
        "--expand", action="store_true", help="read through compressed files inside folders too"
    )
    parser.add_argument(
        "--length-unit", choices=("bohr", "angstrom"), help="of cubes with a negative voxel count"
    )
    return parser


def _unpack() -> argparse.ArgumentParser:
    parser = _command(
        "regenerate the sources, byte for byte",
        "--jobs --force",
        "unpack all.h5 -o restored",
        "unpack archive '*.fchk' -o restored",
        "unpack all.h5 band_out --stdout | head",
    )
    parser.add_argument("store", metavar="STORE", help="a store, or the output folder of bulk")
    parser.add_argument(
        "patterns", nargs="*", metavar="PATTERN", default=[], help="only these files or folders"
    )
    parser.add_argument("-o", "--output", metavar="DIR", help="gets each source under its own name")
    parser.add_argument(
        "--stdout", action="store_true", help="write the files' bytes to standard output instead"
    )
    return parser


def _verify() -> argparse.ArgumentParser:
    parser = _command(
        "regenerate every file and check its SHA-256",
        "--jobs",
        "verify *.h5",
        "verify archive --against projects",
    )
    parser.add_argument("stores", nargs="+", metavar="STORE", help="a store, or the output folder of bulk")
    parser.add_argument(
        "--against", action="append", metavar="SOURCE", help="also compare with this; repeatable"
    )
    return parser


def _info() -> argparse.ArgumentParser:
    parser = _command("show what a store holds", "", "info rho.h5", "info rho.h5 --json")
    parser.add_argument("store", metavar="STORE")
    parser.add_argument("--json", action="store_true", dest="as_json", help="for programs")
    return parser


def _repack() -> argparse.ArgumentParser:
    parser = _command(
        "change a store's profile or container",
        "--profile --config --jobs --force",
        "repack rho.h5 -o small.h5 --profile dense",
        "repack rho.h5 -o rho.zarr",
    )
    parser.add_argument("store", metavar="STORE")
    _output(parser, "STORE", "*.h5, *.zarr or *.zarr.zip")
    return parser


def _export() -> argparse.ArgumentParser:
    parser = _command(
        "write a calculation in another encoding",
        "--entry --force",
        "export orbitals.h5 --as cube --field 2 --stride 2 -o preview.cube",
        "export dataset.h5 --as librpa-v1 --ranks 4 -o dataset_v1",
    )
    parser.add_argument("store", metavar="STORE")
    parser.add_argument("--as", required=True, choices=EXPORT_FORMATS, dest="format")
    _output(parser, "PATH", "a file; for LibRPA a folder")
    parser.add_argument(
        "--field", type=int, metavar="N", help="cube: only this field, counted from 1, or its id"
    )
    parser.add_argument("--stride", type=int, metavar="N", help="cube: every Nth point of each axis")
    parser.add_argument(
        "--digits", type=int, metavar="N", help="cube: significant digits (default: all there are)"
    )
    parser.add_argument(
        "--record",
        "--records",
        action="append",
        dest="records",
        metavar="LABEL",
        help="fchk: only these; repeatable",
    )
    parser.add_argument(
        "--ranks", type=int, metavar="N", help="librpa: split the large families over N files"
    )
    return parser


def _bulk() -> argparse.ArgumentParser:
    parser = _command(
        "convert a whole tree; run it again to resume or update",
        "--profile --config --jobs --remove-sources",
        "bulk projects -o archive --dry-run",
        "bulk projects -o archive --profile dense --exclude '*.tmp'",
    )
    parser.add_argument("tree", metavar="TREE")
    _output(parser, "DIR", "the folder for the stores, the catalogue and the report")
    parser.add_argument("--container", choices=("h5", "zarr", "zarr.zip"), help="default: h5")
    for flag, about in (("--include", "take only these files"), ("--exclude", "leave these out")):
        parser.add_argument(flag, action="append", default=[], metavar="PATTERN", help=f"{about}; repeatable")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    parser.add_argument("--dry-run", action="store_true", help="show the plan and write nothing")
    return parser


def _ls() -> argparse.ArgumentParser:
    parser = _command(
        "list the calculations in a folder of stores", "", "ls archive --kind fchk --element Fe --csv"
    )
    parser.add_argument("folder", metavar="DIR")
    parser.add_argument("--kind", choices=("cube", "fchk", "librpa", "h5cube", "unparsed"))
    parser.add_argument("--element", action="append", default=[], metavar="SYMBOL", help="repeatable")
    parser.add_argument("--path", metavar="PATTERN")
    parser.add_argument("--rebuild", action="store_true", help="write the catalogue anew from the stores")
    style = parser.add_mutually_exclusive_group()
    style.add_argument("--json", action="store_const", const="json", dest="style")
    style.add_argument("--csv", action="store_const", const="csv", dest="style")
    return parser


def _plot() -> argparse.ArgumentParser:
    parser = _command(
        "draw what a calculation holds",
        "--entry --force",
        "plot rho.h5 -o rho.png",
        "plot dataset.h5 --panel coulomb --k 2 -o coulomb.pdf",
    )
    parser.add_argument("store", metavar="STORE")
    _output(parser, "FILE", "*.png, *.pdf or *.svg")
    panels = ("slice", "average", "bands", "coulomb", "ri")
    parser.add_argument(
        "--panel", action="append", dest="panels", choices=panels, help="default: all that apply"
    )
    parser.add_argument("--field", type=int, metavar="N", help="of a grid, counted from 1, or its id")
    parser.add_argument("--axis", choices=("x", "y", "z"), help="across which to slice and average")
    parser.add_argument(
        "--index", type=int, metavar="N", help="of the slice, from 0 (default: through most atoms)"
    )
    parser.add_argument("--k", type=int, metavar="N", help="of the Coulomb matrix (default: the first)")
    return parser


def _plugin() -> argparse.ArgumentParser:
    return _command("print the folder for HDF5_PLUGIN_PATH, to read dense stores", "", "plugin-path")
