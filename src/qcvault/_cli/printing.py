"""The lines with which commands report their results."""

import qcvault
from qcvault._base.messages import count, printable
from qcvault._cli.tables import size


def say(line: str) -> None:
    print(printable(line))


def print_packed(verb: str, result: "qcvault.PackResult", hint: str = "") -> None:
    sizes = f"{size(result.source_bytes)} -> {size(result.stored_bytes)} ({result.ratio:.1f}x)"
    say(f"{verb} {count(result.files)} into {result.path}, {sizes} in {result.seconds:.2f} s{hint}")


def print_totals(verb: str, totals: "qcvault.Totals") -> None:
    print(f"{verb} {count(totals.files)}, {size(totals.source_bytes)} in {totals.seconds:.2f} s")
