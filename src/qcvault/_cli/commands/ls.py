"""qcvault ls"""

import argparse
import json
from collections.abc import Callable
from typing import Any

import qcvault
from qcvault._cli import tables
from qcvault._cli.flags import command_parser
from qcvault.ingest.formats.registry import KINDS

SUMMARY = "list the calculations or the files in an archive or a store"

_FILE_TABLE = ("path", "size", "sha256", "store", "run", "status")
_CALCULATION_TABLE = (
    *("path", "kind", "formula", "method", "basis", "atoms", "charge", "multiplicity", "energy", "gap"),
    *("source_bytes", "stored_bytes", "ratio", "status"),
)
_SPELLINGS: dict[str, Callable[[Any], str]] = {
    "energy": "{:.6f}".format,
    "gap": "{:.2f}".format,
    "source_bytes": tables.size,
    "stored_bytes": tables.size,
    "current": lambda is_current: "yes" if is_current else "no",
}


def parser() -> argparse.ArgumentParser:
    flags = command_parser(
        SUMMARY,
        "",
        "ls archive --kind fchk --element Fe --csv",
        "ls archive --where 'gap>2' --where charge=0 --sort energy",
        "ls archive --files --all-versions",
    )
    flags.add_argument("folder", metavar="STORE|DIR", help="a store, or the output folder of bulk")
    flags.add_argument("--files", action="store_true", help="list every file, with its size and SHA-256")
    flags.add_argument("--all-versions", action="store_true", help="list the old versions too")
    flags.add_argument("--kind", choices=(*KINDS, "unparsed"), help="only calculations of this kind")
    flags.add_argument(
        "--element",
        action="append",
        default=[],
        metavar="SYMBOL",
        help="only calculations with this element; repeatable",
    )
    flags.add_argument("--path", metavar="PATTERN", help="only paths that match")
    flags.add_argument(
        "--where",
        action="append",
        default=[],
        metavar="CONDITION",
        help="only rows that meet it, such as 'atoms<=12'; repeatable",
    )
    flags.add_argument("--sort", default="path", metavar="COLUMN", help="sort by this column, such as energy")
    flags.add_argument("--reverse", action="store_true", help="sort from the largest value down")
    flags.add_argument("--rebuild", action="store_true", help="write the catalogue anew from the stores")
    style = flags.add_mutually_exclusive_group()
    style.add_argument("--json", action="store_const", const="json", dest="style", help="print JSON")
    style.add_argument("--csv", action="store_const", const="csv", dest="style", help="print CSV")
    return flags


def run(style: str | None, **arguments: Any) -> None:
    from qcvault._bulk.rows import CALCULATION_COLUMNS, FILE_COLUMNS

    rows, files = qcvault.ls(**arguments), arguments["files"]
    current = ("current",) if arguments["all_versions"] else ()
    if style == "json":
        print(json.dumps(rows, indent=1))
    elif style == "csv":
        tables.write_csv((*(FILE_COLUMNS if files else CALCULATION_COLUMNS), *current), rows)
    elif files:
        _print_table((*_FILE_TABLE, *current), [_with_target(row) for row in rows])
    else:
        _print_table((*_CALCULATION_TABLE, "run", *current) if current else _CALCULATION_TABLE, rows)


def _with_target(row: dict[str, Any]) -> dict[str, Any]:
    return row | {"sha256": f"link to {row['target']}"} if row["type"] == "link" else row


def _cell(column: str, value: Any) -> str:
    return "" if value is None else _SPELLINGS.get(column, str)(value)


def _print_table(columns: tuple[str, ...], rows: list[dict[str, Any]]) -> None:
    """A column in which no row has a value is left out."""
    from qcvault._bulk.rows import HEADINGS

    shown = [column for column in columns if not rows or any(row[column] is not None for row in rows)]
    cells = [[_cell(column, row[column]) for column in shown] for row in rows]
    numeric = [i for i, column in enumerate(shown) if any(type(row[column]) in (int, float) for row in rows)]
    print(*tables.aligned([HEADINGS.get(column, column) for column in shown], cells, numeric), sep="\n")
