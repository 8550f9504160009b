import ast
import importlib.metadata
import re

import pytest
from support import PROJECT

import qcvault

MAY_USE = {
    "store": {"store", "_native"},
    "ingest": {"ingest", "store", "_native"},
    "export": {"export", "store", "_native"},
}


@pytest.mark.parametrize("layer", MAY_USE)
def test_imports_run_one_way(layer):
    imported = {
        f"{node.module}.{name.name}" if isinstance(node, ast.ImportFrom) else name.name
        for file in (PROJECT / layer).rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for name in node.names
    }
    assert {name.split(".")[1] for name in imported if name.startswith("qcvault.")} == MAY_USE[layer]


def test_the_public_names_exist_and_are_documented():
    manual = (PROJECT / "docs/python.md").read_text()
    assert all(callable(getattr(qcvault, name)) for name in qcvault.__all__)
    assert [name for name in qcvault.__all__ if not re.search(rf"`(qcvault\.)?{name}\b", manual)] == []


def test_one_version():
    assert importlib.metadata.version("qcvault") == qcvault.__version__
