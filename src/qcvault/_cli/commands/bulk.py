"""qcvault bulk"""

import argparse
from typing import Any

import qcvault
from qcvault._base.errors import PartialFailure
from qcvault._cli import tables
from qcvault._cli.flags import add_output, command_parser
from qcvault._cli.tables import count, size

SUMMARY = "convert a whole tree; run it again to resume or update"


def parser() -> argparse.ArgumentParser:
    flags = command_parser(
        SUMMARY,
        "--profile --config --jobs --remove-sources",
        "bulk projects -o archive --dry-run",
        "bulk projects -o archive --profile dense --exclude '*.tmp'",
    )
    flags.add_argument("tree", metavar="TREE")
    add_output(flags, "DIR", "the folder for the stores, the catalogue and the report")
    flags.add_argument("--container", choices=("h5", "zarr", "zarr.zip"), help="default: h5")
    for flag, about in (("--include", "take only these files"), ("--exclude", "leave these out")):
        flags.add_argument(flag, action="append", default=[], metavar="PATTERN", help=f"{about}; repeatable")
    flags.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    flags.add_argument("--dry-run", action="store_true", help="show the plan and write nothing")
    return flags


def run(**arguments: Any) -> None:
    result = qcvault.bulk(**arguments, progress=True)
    if arguments["dry_run"]:
        rows = [
            ("rewrite" if p.exists else "write", str(p.files), size(p.source_bytes), p.store)
            for p in result.planned
        ]
        print(*tables.aligned(("action", "files", "size", "store"), rows, right=(1, 2)), sep="\n")
        files, total = (
            sum(plan.files for plan in result.planned),
            sum(plan.source_bytes for plan in result.planned),
        )
        print(
            f"would pack {count(files)}, {size(total)}, into {count(len(rows), 'store')}; "
            f"{result.unchanged} unchanged"
        )
        print(result.job_script, end="")
    else:
        sizes = f"{size(result.source_bytes)} -> {size(result.stored_bytes)}"
        ratio = f" ({result.source_bytes / result.stored_bytes:.1f}x)" if result.stored_bytes else ""
        removed = f", {result.removed} removed" * arguments["remove_sources"]
        print(
            f"packed {count(result.files)} into {count(result.stores, 'store')}, {sizes}{ratio} in "
            f"{result.seconds:.2f} s; {result.unchanged} unchanged{removed}, {len(result.failures)} failed"
        )
    if result.failures:
        problems = ((f"{path}: {cause}") for path, cause in result.failures)
        report = "" if arguments["dry_run"] else (f"; see {arguments['output']}/report.json")
        raise PartialFailure(f"{count(len(result.failures), 'failure')}{report}", problems)
