"""Finds the calculations in a tree and packs each, then everything else as literals."""

from collections.abc import Callable
from pathlib import Path

from qcvault.ingest.options import ReadOptions
from qcvault.ingest.pipeline.discovery import CalculationFinder
from qcvault.ingest.pipeline.execution import Pipeline
from qcvault.ingest.pipeline.summary import summarise
from qcvault.ingest.sources.tree import Tree
from qcvault.store import schema
from qcvault.store.recipe import UNUSED


def pack_tree(
    tree: Tree, pipeline: Pipeline, options: ReadOptions, scratch: Path, warn: Callable[[str], None]
) -> None:
    """With options.keep_going, damaged files are added to tree.problems."""
    parsed: set[str] = set()
    partly_parsed: dict[str, str] = {}
    for path, plan, sources in CalculationFinder(tree, options, scratch, warn).calculations():
        name = _entry_name(path, tree.root)
        for message in plan.warnings:
            warn(message)
        plan.describe("", source=name or path)
        pipeline.add_calculation(plan, schema.entry_group(name), sources)
        pipeline.manifest.calculations.append(summarise(path, name, plan, sources))
        partly_parsed |= plan.problems
        parsed.update(source.path for source in sources)
    pipeline.add_files([source for source in tree.sources if source.path not in parsed])
    labels = {source.path: source.label for source in tree.sources if source.path in tree.problems}
    for record in pipeline.manifest.files:
        record.only_copy = record.path in tree.only_copies
        if record.path in tree.unused:
            record.role = UNUSED
        if record.path in partly_parsed:
            record.problem = partly_parsed[record.path]
        if record.path in labels:
            record.problem = tree.problems[record.path]
            warn(f"{labels[record.path]}: {record.problem}; the file is kept unparsed")
    pipeline.manifest.expanded = options.expand
    pipeline.finish()


def _entry_name(path: str, root: str | None) -> str:
    return path[len(root) + 1 :] if root is not None and f"{path}/".startswith(f"{root}/") else path
