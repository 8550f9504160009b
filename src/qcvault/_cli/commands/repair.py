"""qcvault repair"""

import argparse
from typing import Any

import qcvault
from qcvault._base.messages import count
from qcvault._cli.flags import command_parser
from qcvault._cli.printing import say

SUMMARY = "mend stores from their recovery data, or give them some"


def parser() -> argparse.ArgumentParser:
    flags = command_parser(SUMMARY, "--recovery --jobs", "repair rho.h5", "repair archive --recovery 5")
    flags.add_argument("stores", nargs="+", metavar="STORE", help="a store, or a folder of stores")
    flags.add_argument(
        "--force",
        action="store_true",
        help="also restore a damaged store that seems to have been edited, and keep the edited one beside it",
    )
    return flags


def run(**arguments: Any) -> None:
    result = qcvault.repair(**arguments, progress=True)
    for path in result.repaired:
        say(f"repaired {path}")
    for path in result.protected:
        say(f"wrote recovery data for {path}")
    summary = f"checked {count(len(result.stores), 'store')} in {result.seconds:.2f} s; no damage is left"
    if result.unprotected:
        lacking = count(len(result.unprotected), "store")
        summary += f". There is no recovery data for {lacking}; --recovery 5 adds it"
    say(summary)
