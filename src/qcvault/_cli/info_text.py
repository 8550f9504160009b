"""What `info` prints for people, fitted to the terminal. Names are never cut, so that they can be copied."""

import shutil
import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from qcvault._api.views.names import by_name
from qcvault._base.messages import count, printable
from qcvault._cli.tables import aligned, size
from qcvault.store import schema

_Info = Mapping[str, Any]
_Row = dict[str, str]

_FILES_SHOWN, _NUMBERED_GROUPS_SHOWN = 20, 12
_RIGHT_ALIGNED = ("energy/Eh", "gap/eV", "atoms", "frames", "size", "stored")


def heading(info: _Info) -> Iterator[str]:
    if "stores" in info:
        what = f"an archive of {count(len(info['stores']), 'store')}"
    else:
        what = f"format {info['format_version']}, profile {info['profile']}, written by {info['writer']}"
    yield from _wrapped(f"{info['path']}: {what}")
    files = count(sum(file["type"] == "file" for file in info["files"]), "file")
    ratio = info["source_bytes"] / max(1, info["stored_bytes"])
    yield f"{files}, {size(info['source_bytes'])} -> {size(info['stored_bytes'])} ({ratio:.1f}x)"


def calculation_table(info: _Info) -> Iterator[str]:
    kinds = Counter(calculation["kind"] for calculation in info["calculations"])
    shares = ", ".join(f"{number} {kind}" for kind, number in kinds.most_common())
    yield from _wrapped(f"{count(kinds.total(), 'calculation')}: {shares}" if kinds else "no calculations")
    yield ""
    if "stores" in info:
        named = by_name(info["calculations"])
    else:  # the name of the top folder would only fill the line
        named = {one["entry"] or one["path"]: one for one in info["calculations"]}
    rows = [{"entry": name} | _calculation_row(calculation) for name, calculation in named.items()]
    yield from _fitted(
        rows, dispensable=("atoms", "gap/eV", "basis", "frames", "method", "energy/Eh", "formula")
    )


def one_calculation(info: _Info, everything: bool) -> Iterator[str]:
    """`info` describes a single entry."""
    (calculation,) = info["calculations"]
    row = _calculation_row(calculation)
    name, kind = calculation["path"], row.pop("kind")
    row |= {key: str(calculation.get(key, "")) for key in ("charge", "multiplicity")}
    details = "".join(f", {_in_words(column, cell)}" for column, cell in row.items() if cell)
    yield from _wrapped(f"{name}: {kind}{details}")
    yield from array_table(info, schema.entry_group(calculation["entry"]), everything)


def array_table(info: _Info, top: str, everything: bool) -> Iterator[str]:
    prefix = f"{top}/" if top else ""
    paths = [
        path.removeprefix(prefix).split("/") for path in (*info["groups"], *info["arrays"]) if path != top
    ]
    rows, numbered = [], Counter[str]()
    for parts in sorted(paths, key=lambda parts: [_numbers_in_order(name) for name in parts]):
        if len(parts) > 1 and parts[1][:1].isdigit() and parts[0] != "records" and not everything:
            if len(parts) == 2:
                numbered[parts[0]] += 1
            if numbered[parts[0]] > _NUMBERED_GROUPS_SHOWN:
                continue
        rows.append(_array_row(parts, info["arrays"].get(prefix + "/".join(parts))))
    yield from _fitted(rows, dispensable=("type", "units", "stored"))
    for group, total in numbered.items():
        if total > _NUMBERED_GROUPS_SHOWN:
            yield f"{group}/ has {total - _NUMBERED_GROUPS_SHOWN} more groups; --all lists them."


def file_table(info: _Info, everything: bool) -> Iterator[str]:
    files = [file for file in info["files"] if file["type"] == "file"]
    shown = files if everything else files[:_FILES_SHOWN]
    yield from _fitted([{"source": file["path"], "size": size(file["size"])} for file in shown])
    if len(shown) < len(files):
        yield f"There are {len(files) - len(shown)} more files; --all lists them."


def remarks(info: _Info) -> Iterator[str]:
    for file in info["files"]:
        if "problem" in file:
            yield from _wrapped(f"{file['path']} was damaged when it was packed: {file['problem']}")
    for addition in info.get("additions", ()):
        yield from _wrapped(f"{addition} was added by another program.")


def _calculation_row(calculation: _Info) -> _Row:
    def cell(key: str, spec: str = "") -> str:
        return "" if calculation.get(key) is None else format(calculation[key], spec)

    return {
        **{key: cell(key) for key in ("kind", "formula", "atoms", "frames", "method", "basis")},
        "energy/Eh": cell("energy", ".6f"),
        "gap/eV": cell("gap", ".2f"),
        "size": size(calculation["source_bytes"]),
    }


def _in_words(column: str, cell: str) -> str:
    name, _, unit = column.partition("/")
    return f"{name} {cell} {unit}".strip()


def _array_row(parts: list[str], array: _Info | None) -> _Row:
    name = "  " * (len(parts) - 1) + parts[-1]
    if array is None:
        return {"path": f"{name}/", **dict.fromkeys(("shape", "type", "units", "stored", "coverage"), "")}
    coverage = array.get("coverage", "full")
    return {
        "path": name,
        "shape": str(array["shape"]),
        "type": array["dtype"],
        "units": array.get("units", ""),
        "stored": size(array["stored_bytes"]),
        "coverage": "" if coverage == "full" else coverage,
    }


def _numbers_in_order(name: str) -> list[str]:
    """A key by which 1_2 comes before 1_10."""
    return [part.rjust(20) if part.isdecimal() else part for part in name.split("_")]


def _fitted(rows: list[_Row], dispensable: Sequence[str] = ()) -> list[str]:
    """Leaves out empty columns, and then the dispensable ones, in their order, until the table fits."""
    if not rows:
        return []
    widths = {
        column: max(len(column), *(len(printable(row[column])) for row in rows))
        for column in rows[0]
        if any(row[column] for row in rows)
    }
    for column in dispensable:
        if sum(widths.values()) + 2 * (len(widths) - 1) > _width():
            widths.pop(column, None)
    right = [i for i, column in enumerate(widths) if column in _RIGHT_ALIGNED]
    return list(aligned(list(widths), ([row[column] for column in widths] for row in rows), right))


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(
        printable(text), _width(), subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )


def _width() -> int:
    return shutil.get_terminal_size().columns
