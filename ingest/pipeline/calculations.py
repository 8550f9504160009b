"""Finds the calculations in a tree and packs each, then everything else as literals."""

from collections.abc import Callable
from pathlib import Path

from qcvault.ingest.options import ReadOptions
from qcvault.ingest.pipeline.discovery import CalculationFinder
from qcvault.ingest.pipeline.execution import Pipeline
from qcvault.ingest.pipeline.summary import summarise
from qcvault.ingest.sources.tree import Tree
from qcvault.store import schema


def pack_tree(
    tree: Tree,
    pipeline: Pipeline,
    options: ReadOptions,
    scratch: Path,
    warn: Callable[[str], None],
    taken_groups: set[str],
) -> None:
    """With options.keep_going, damaged files are added to tree.problems."""
    parsed: set[str] = set()
    for path, plan, sources in CalculationFinder(tree, options, scratch, warn).calculations():
        name = _entry_name(path, tree.root, taken_groups)
        taken_groups.add(schema.entry_group(name))
        for message in plan.warnings:
            warn(message)
        plan.describe("", source=name or path)
        pipeline.manifest.calculations.append(summarise(path, name, plan, sources))
        pipeline.add_calculation(plan, schema.entry_group(name), sources)
        parsed.update(source.path for source in sources)
    pipeline.add_files([source for source in tree.sources if source.path not in parsed])
    for source in tree.sources:
        if source.path in tree.problems:
            warn(f"{source.label}: {tree.problems[source.path]}; the file is kept unparsed")
    pipeline.finish()


def _entry_name(path: str, root: str | None, taken_groups: set[str]) -> str:
    """Its path below the root. If an older entry has that name, the whole path, and then with a number."""
    name = path[len(root) + 1 :] if root is not None and f"{path}/".startswith(f"{root}/") else path
    number = 1
    while schema.entry_group(name) in taken_groups:
        name = (path or "dataset") + (f"~{number}" if number > 1 else "")
        number += 1
    return name
