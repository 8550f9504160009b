"""qcvault info"""

import argparse
import json
from collections.abc import Iterator

import qcvault
from qcvault._cli.flags import command_parser
from qcvault._cli.printing import say

SUMMARY = "show what a store or an archive holds"


def parser() -> argparse.ArgumentParser:
    flags = command_parser(
        SUMMARY, "--entry", "info project.h5", "info project.h5 --entry water.fchk", "info archive --json"
    )
    flags.add_argument("store", metavar="STORE", help="a store, or an archive folder")
    flags.add_argument("--all", action="store_true", dest="everything", help="list every array and file")
    flags.add_argument("--json", action="store_true", dest="as_json", help="print JSON, for programs")
    return flags


def run(store: str, entry: str | None, everything: bool, as_json: bool) -> None:
    if as_json:
        print(json.dumps(qcvault.info(store, entry=entry), indent=1))
        return
    for line in _lines(store, entry, everything):
        say(line)


def _lines(store: str, entry: str | None, everything: bool) -> Iterator[str]:
    from qcvault._api.info import each_calculation, overview  # not at the top, since they need NumPy
    from qcvault._cli import info_text as text

    info = overview(store) if entry is None else qcvault.info(store, entry=entry)
    yield from text.heading(info)
    if entry is not None:
        yield ""
        yield from text.one_calculation(info, everything)
        return
    is_summary = "stores" in info or len(info["calculations"]) > 1
    if is_summary:
        yield from text.calculation_table(info)
    if everything or not is_summary:
        for calculation in each_calculation(store):
            yield ""
            yield from text.one_calculation(calculation, everything)
        if "arrays" in info:
            yield ""
            yield from text.array_table(info, "", everything)
        yield ""
        yield from text.file_table(info, everything)
    else:
        yield ""
        yield "--entry NAME shows the arrays of one calculation, and --all shows everything."
    yield from text.remarks(info)
