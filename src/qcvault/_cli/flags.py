"""What the commands share. A flag's destination is the keyword of the function behind its command."""

import argparse
from typing import Any

from qcvault.configs import PROFILES

_SHARED: dict[str, dict[str, Any]] = {
    "--profile": {
        "choices": PROFILES,
        "help": "portable opens anywhere, dense is smallest",
    },
    "--config": {"metavar": "FILE", "help": "settings in TOML"},
    "--jobs": {
        "type": int,
        "metavar": "N",
        "help": "workers (default: the cores granted to this process, and at most 8 for one store)",
    },
    "--force": {"action": "store_true", "help": "replace what exists"},
    "--entry": {"metavar": "NAME", "help": "the calculation, where the store holds several"},
    "--discard": {
        "action": "store_true",
        "help": "replace the store even if it holds the only copy of a file",
    },
    "--recovery": {
        "type": float,
        "metavar": "PERCENT",
        "help": "write this much error-correcting data beside each store, for `repair`",
    },
    "--older-than": {"metavar": "AGE", "help": "leave files alone that changed within this time, such as 7d"},
    "--expand": {"action": "store_true", "help": "read through compressed files inside folders too"},
    "--series": {"action": "store_true", "help": "join the numbered cubes of a folder into a trajectory"},
    "--remove-sources": {
        "action": "store_true",
        "help": "delete each source once its store is verified from disk",
    },
}
_SHORT_FORMS = {"--jobs": ["-j"]}


def parser_with_examples(description: str, *examples: str, name: str = "") -> argparse.ArgumentParser:
    epilog = "examples:\n" + "".join(f"  qcvault {example}\n" for example in examples)
    formatter = argparse.RawDescriptionHelpFormatter
    return argparse.ArgumentParser(
        f"qcvault {name}".strip(), None, description, epilog, formatter_class=formatter, allow_abbrev=False
    )


def command_parser(description: str, shared: str, *examples: str) -> argparse.ArgumentParser:
    parser = parser_with_examples(description, *examples, name=examples[0].split()[0])
    for flag in shared.split():
        parser.add_argument(flag, *_SHORT_FORMS.get(flag, ()), **_SHARED[flag])
    return parser


def add_output(parser: argparse.ArgumentParser, metavar: str, about: str) -> None:
    parser.add_argument("-o", "--output", required=True, metavar=metavar, help=about)
