"""qcvault mount"""

import argparse
import shlex
import sys
from typing import Any

import qcvault
from qcvault._cli.flags import command_parser
from qcvault._cli.printing import say

SUMMARY = "show the stored files in a read-only folder, without unpacking them"


def parser() -> argparse.ArgumentParser:
    flags = command_parser(SUMMARY, "--jobs", "mount all.h5 files", "mount s3://bucket/archive files")
    flags.add_argument("store", metavar="STORE|DIR", help="a store or the output folder of bulk, or its URL")
    flags.add_argument("mountpoint", metavar="MOUNTPOINT", help="an empty folder, which is made if need be")
    flags.add_argument("--as-of", type=int, metavar="RUN", help="show an archive as it was after this run")
    return flags


def run(mountpoint: str, **arguments: Any) -> None:
    def announce() -> None:
        say(f"mounted at {mountpoint}; end it with Ctrl-C or: fusermount3 -u {shlex.quote(mountpoint)}")
        sys.stdout.flush()

    qcvault.mount(mountpoint=mountpoint, on_ready=announce, **arguments)
