"""Results as text for people and for spreadsheets."""

import csv
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from qcvault._base.messages import count, printable

__all__ = ["aligned", "count", "size", "write_csv"]

_FILES_SHOWN = 20


def size(byte_count: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if byte_count < 999.95:
            return f"{byte_count:.{int(unit != 'B')}f} {unit}"
        byte_count /= 1000
    return f"{byte_count:.1f} TB"


def aligned(
    heading: Sequence[str], rows: Iterable[Sequence[str]], right: Sequence[int] = ()
) -> Iterator[str]:
    lines = [heading, *([printable(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (
            cell.rjust(widths[i]) if i in right else cell.ljust(widths[i]) for i, cell in enumerate(line)
        )
        yield "  ".join(cells).rstrip()


def write_csv(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_inert(row[column]) for column in columns] for row in rows)


def _inert(cell: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    if not isinstance(cell, str):
        return cell
    return "'" * cell.lstrip().startswith(("=", "+", "-", "@")) + printable(cell)


def info_lines(info: Mapping[str, Any]) -> Iterator[str]:
    files = [file for file in info["files"] if file["type"] == "file"]
    sizes = f"{size(info['source_bytes'])} -> {size(info['stored_bytes'])}"
    yield "{path}: format {format_version}, profile {profile}, written by {writer}".format_map(info)
    yield f"{count(len(files))}, {sizes} ({info['source_bytes'] / info['stored_bytes']:.1f}x)"
    yield ""
    yield from aligned(("path", "shape", "type", "units", "stored", ""), _tree_rows(info), right=(4,))
    yield ""
    shown = [file for i, file in enumerate(files) if i < _FILES_SHOWN or "problem" in file]
    rows = (
        (f["path"], size(f["size"]), f"damaged, kept unparsed: {f['problem']}" if "problem" in f else "")
        for f in shown
    )
    yield from aligned(("source", "size", ""), rows, right=(1,))
    if len(shown) < len(files):
        yield f"and {len(files) - len(shown)} more; --json lists them all"


def _tree_rows(info: Mapping[str, Any]) -> Iterator[tuple[str, ...]]:
    for path in sorted(
        [*info["groups"], *info["arrays"]],
        key=lambda path: [(len(n) * n[:1].isdigit(), n) for n in path.split("/")],
    ):
        name = "  " * path.count("/") + path.rpartition("/")[2]
        if array := info["arrays"].get(path):
            coverage = array.get("coverage", "full")
            details = str(array["shape"]), array["dtype"], array.get("units", ""), size(array["stored_bytes"])
            yield name, *details, coverage * (coverage != "full")
        else:
            about = (str(info["groups"][path].get(key, "")) for key in ("kind", "method", "basis"))
            yield f"{name}/", "", "", "", "", " ".join(about).strip()
