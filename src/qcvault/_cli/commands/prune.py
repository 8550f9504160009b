"""qcvault prune"""

import argparse
from typing import Any

import qcvault
from qcvault._base.messages import count
from qcvault._cli.flags import command_parser
from qcvault._cli.tables import aligned, size

SUMMARY = "drop the old versions of files from an archive, for good"


def parser() -> argparse.ArgumentParser:
    flags = command_parser(SUMMARY, "--jobs", "prune archive --dry-run", "prune archive")
    flags.add_argument("folder", metavar="DIR", help="the output folder of bulk")
    flags.add_argument(
        "--dry-run", action="store_true", help="list what would be dropped, and change nothing"
    )
    flags.add_argument(
        "--displaced", action="store_true", help="also drop files whose place something else has taken"
    )
    flags.add_argument("--forget-lost", action="store_true", help="accept that the missing stores are lost")
    flags.add_argument("--keep-versions", action="store_true", help="with --forget-lost: drop no old version")
    return flags


def run(**arguments: Any) -> None:
    result = qcvault.prune(**arguments, progress=True)
    what = f"{count(len(result.versions), 'old version')} from {count(result.stores, 'store')}"
    if not arguments["dry_run"]:
        print(f"dropped {what}, and freed {size(max(0, result.freed_bytes))} in {result.seconds:.2f} s")
        return
    rows = [(v["path"], size(v["size"]), str(v["run"]), v["store"]) for v in result.versions]
    if rows:
        print(*aligned(("path", "size", "run", "store"), rows, right=(1, 2)), sep="\n")
    print(f"would drop {what}, and free about {size(result.freed_bytes)}")
