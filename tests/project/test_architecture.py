import ast
import importlib.metadata

from support import PROJECT

import qcvault

# A layer may import itself and those that follow it.
LAYERS = (
    *("_cli", "_api", "_mount", "_verify", "_bulk", "_plot", "_removal", "_recovery", "_packing", "_config"),
    *("_export", "ingest", "store", "_specs", "_base", "configs", "_native", "__version__"),
)


def imported_layers(file):
    names = [
        f"{node.module}.{name.name}" if isinstance(node, ast.ImportFrom) else name.name
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for name in node.names
    ]
    return {name.split(".")[1] for name in names if name.startswith("qcvault.")}


def layer_of(file):
    parts = file.relative_to(PROJECT).with_suffix("").parts
    return parts[2] if parts[0] == "src" else {"export": "_export"}.get(parts[0], parts[0])


def test_imports_run_one_way():
    files = [file for top in ("src", "export", "ingest", "store") for file in (PROJECT / top).rglob("*.py")]
    upward = {
        str(file): wrong
        for file in files
        if layer_of(file) not in ("__init__", "__main__")
        and (wrong := imported_layers(file).difference(LAYERS[LAYERS.index(layer_of(file)) :]))
    }
    assert upward == {}


def test_the_public_names_exist():
    assert all(callable(getattr(qcvault, name)) for name in qcvault.__all__)


def test_one_version():
    assert importlib.metadata.version("qcvault") == qcvault.__version__
