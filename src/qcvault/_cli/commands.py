"""Each command calls the function of its name and prints the result."""

import json
import sys
from typing import Any

import qcvault
from qcvault._base.errors import PartialFailure, UsageError
from qcvault._base.messages import printable
from qcvault._cli import tables
from qcvault._cli.tables import count, size

_LARGE_GRID_BYTES = 8 << 20


def pack(**arguments: Any) -> None:
    result = qcvault.pack(**arguments, progress=True)
    would_gain = result.profile == "portable" and result.grid_bytes >= _LARGE_GRID_BYTES
    _print_packed("packed", result, "; --profile dense makes grids much smaller" * would_gain)


def repack(**arguments: Any) -> None:
    _print_packed("repacked", qcvault.repack(**arguments, progress=True))


def unpack(stdout: bool, output: str | None, **arguments: Any) -> None:
    if stdout == (output is not None):
        raise UsageError("give either -o DIR or --stdout")
    totals = qcvault.unpack(
        output=sys.stdout.buffer if output is None else output, **arguments, progress=not stdout
    )
    if not stdout:
        _print_totals("unpacked", totals)


def verify(**arguments: Any) -> None:
    _print_totals("verified", qcvault.verify(**arguments, progress=True))


def info(store: str, as_json: bool) -> None:
    found = qcvault.info(store)
    print(json.dumps(found, indent=1) if as_json else "\n".join(map(printable, tables.info_lines(found))))


def export(**arguments: Any) -> None:
    qcvault.export(**arguments)
    print(printable(f"exported {arguments['output']} as {arguments['format']}"))
    if arguments["format"] == "librpa-v1":  # the default prefixes select these files, so none is needed
        print("to name the readers in librpa.in:\nversion_coul_reader = 1\nversion_lri_reader = 1")


def bulk(**arguments: Any) -> None:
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
        problems = (printable(f"{path}: {cause}") for path, cause in result.failures)
        report = "" if arguments["dry_run"] else printable(f"; see {arguments['output']}/report.json")
        raise PartialFailure(f"{count(len(result.failures), 'failure')}{report}", problems)


def ls(style: str | None, **arguments: Any) -> None:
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


def plot(**arguments: Any) -> None:
    panels = qcvault.plot(**arguments)
    print(printable(f"drew {', '.join(panels)} in {arguments['output']}"))


def plugin_path() -> None:
    print(qcvault.plugin_path())


def _print_packed(verb: str, result: "qcvault.PackResult", hint: str = "") -> None:
    sizes = f"{size(result.source_bytes)} -> {size(result.stored_bytes)} ({result.ratio:.1f}x)"
    print(
        printable(f"{verb} {count(result.files)} into {result.path}, {sizes} in {result.seconds:.2f} s{hint}")
    )


def _print_totals(verb: str, totals: "qcvault.Totals") -> None:
    print(f"{verb} {count(totals.files)}, {size(totals.source_bytes)} in {totals.seconds:.2f} s")
