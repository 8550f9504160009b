"""qcvault ls"""

import argparse
import json
from typing import Any

import qcvault
from qcvault._cli import tables
from qcvault._cli.flags import command_parser
from qcvault._cli.tables import size

SUMMARY = "list the calculations in a folder of stores"


def parser() -> argparse.ArgumentParser:
    flags = command_parser(SUMMARY, "", "ls archive --kind fchk --element Fe --csv")
    flags.add_argument("folder", metavar="DIR")
    flags.add_argument("--kind", choices=("cube", "fchk", "librpa", "h5cube", "unparsed"))
    flags.add_argument("--element", action="append", default=[], metavar="SYMBOL", help="repeatable")
    flags.add_argument("--path", metavar="PATTERN")
    flags.add_argument("--rebuild", action="store_true", help="write the catalogue anew from the stores")
    style = flags.add_mutually_exclusive_group()
    style.add_argument("--json", action="store_const", const="json", dest="style")
    style.add_argument("--csv", action="store_const", const="csv", dest="style")
    return flags


def run(style: str | None, **arguments: Any) -> None:
    from qcvault._api.ls import COLUMNS

    rows = qcvault.ls(**arguments)
    if style == "json":
        print(json.dumps(rows, indent=1))
    elif style == "csv":
        tables.write_csv(COLUMNS, rows)
    else:
        cells = [[size(row[c]) if c.endswith("bytes") else str(row[c]) for c in COLUMNS[:-1]] for row in rows]
        print(
            *tables.aligned([c.removesuffix("_bytes") for c in COLUMNS[:-1]], cells, right=(5, 6, 7)),
            sep="\n",
        )
