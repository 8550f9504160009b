"""qcvault bulk"""

import argparse
from typing import Any

import qcvault
from qcvault._base.errors import PartialFailure
from qcvault._base.messages import count
from qcvault._cli import tables
from qcvault._cli.flags import add_output, command_parser
from qcvault._cli.tables import size
from qcvault.store.backends.registry import CONTAINERS

SUMMARY = "convert a whole tree; run it again to resume or update"


def parser() -> argparse.ArgumentParser:
    flags = command_parser(
        SUMMARY,
        "--profile --config --jobs --expand --series --older-than --recovery --remove-sources",
        "bulk projects -o archive --dry-run",
        "bulk projects -o archive --profile dense --exclude '*.tmp'",
        "bulk projects -o archive --profile dense --older-than 7d --remove-sources",
    )
    flags.add_argument("tree", metavar="TREE", help="the folder to archive")
    add_output(flags, "DIR", "the folder for the stores, the catalogue and the report")
    flags.add_argument("--container", choices=CONTAINERS, help="the kind of store (default: h5)")
    for flag, about in (("--include", "take only these files"), ("--exclude", "leave these out")):
        flags.add_argument(flag, action="append", default=[], metavar="PATTERN", help=f"{about}; repeatable")
    flags.add_argument(
        "--moved", action="store_true", help="the tree is the archived one of this name, moved"
    )
    flags.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    flags.add_argument("--dry-run", action="store_true", help="show the plan and write nothing")
    return flags


def run(**arguments: Any) -> None:
    result = qcvault.bulk(**arguments, progress=True)
    if arguments["dry_run"]:
        _print_plan(result, arguments["remove_sources"])
    else:
        _print_result(result, arguments["remove_sources"])
    if result.failures:
        problems = (f"{path}: {cause}" for path, cause in result.failures)
        report = "" if arguments["dry_run"] else f"; see {arguments['output']}/report.json"
        raise PartialFailure(f"{count(len(result.failures), 'failure')}{report}", problems)


def _print_plan(result: "qcvault.BulkResult", would_remove: bool) -> None:
    rows = [("write", str(plan.files), size(plan.source_bytes), plan.store) for plan in result.planned]
    print(*tables.aligned(("action", "files", "size", "store"), rows, right=(1, 2)), sep="\n")
    files = sum(plan.files for plan in result.planned)
    stores = count(len(rows), "store")
    total = sum(plan.source_bytes for plan in result.planned)
    print(f"would pack {count(files)}, {size(total)}, into {stores}; {result.unchanged} unchanged")
    if would_remove:
        print(f"would delete {count(result.removable)}, unless the real run finds a file damaged or in use")
    print(result.job_script, end="")


def _print_result(result: "qcvault.BulkResult", has_removed: bool) -> None:
    sizes = f"{size(result.source_bytes)} -> {size(result.stored_bytes)}"
    ratio = f" ({result.source_bytes / result.stored_bytes:.1f}x)" if result.stored_bytes else ""
    removed = f", {result.removed} removed" if has_removed else ""
    failed = len(result.failures)
    number = f"; this is run {result.run}" if result.stores else ""
    print(
        f"packed {count(result.files)} into {count(result.stores, 'store')}, {sizes}{ratio} in "
        f"{result.seconds:.2f} s; {result.unchanged} unchanged{removed}, {failed} failed{number}"
    )
