"""Finds the calculations in a tree and packs each, then everything else as literals."""

from collections.abc import Callable
from pathlib import Path

from qcvault.ingest.options import ReadOptions
from qcvault.ingest.pipeline.adding import Base
from qcvault.ingest.pipeline.discovery import CalculationFinder
from qcvault.ingest.pipeline.execution import Pipeline
from qcvault.ingest.pipeline.summary import outline_of, summarise
from qcvault.ingest.sources.tree import Tree
from qcvault.store import schema


def pack_tree(
    tree: Tree,
    pipeline: Pipeline,
    options: ReadOptions,
    scratch: Path,
    warn: Callable[[str], None],
    base: Base,
) -> None:
    """With options.keep_going, damaged files are added to tree.problems."""
    parsed: set[str] = set()
    for path, plan, sources in CalculationFinder(tree, options, scratch, warn).calculations():
        name = base.name_entry(path)
        for message in plan.warnings:
            warn(message)
        plan.describe("", source=name or path)
        pipeline.manifest.calculations.append(summarise(path, name, plan, sources))
        if tree.outlines is not None:
            tree.outlines[name] = outline_of(plan)
        pipeline.add_calculation(plan, schema.entry_group(name), sources)
        parsed.update(source.path for source in sources)
    pipeline.add_files([source for source in tree.sources if source.path not in parsed])
    for source in tree.sources:
        if source.path in tree.problems:
            warn(f"{source.label}: {tree.problems[source.path]}; the file is kept unparsed")
    pipeline.finish()
