"""Decides what a copy of a store is to hold: all of it, or all that can still be read."""

from dataclasses import dataclass, field, replace

from qcvault._base.errors import StoreError
from qcvault._base.messages import log
from qcvault._base.paths import parents
from qcvault._base.progress import Advance
from qcvault._base.workers import Workers
from qcvault._export.restore.audit import failing_files
from qcvault._export.restore.replay import Recipes
from qcvault.store import ownership, schema
from qcvault.store.chunks.slices import chunk_indices
from qcvault.store.copying import is_written_anew
from qcvault.store.profile import Shape
from qcvault.store.reader import StoreReader
from qcvault.store.recipe import FileRecord, Manifest
from qcvault.store.survey import Finding, original_of, survey


@dataclass
class Contents:
    manifest: Manifest
    nodes: list[Finding]
    lost_chunks: dict[str, set[Shape]] = field(default_factory=dict)  # of the arrays that are kept in part
    losses: list[str] = field(default_factory=list)  # a sentence for each


def whole_contents(reader: StoreReader) -> Contents:
    """Raises StoreError for damage that no spare copy makes up for."""
    nodes = _surveyed(reader, reader.manifest)
    for node in nodes:
        if node.type == "unreadable":
            raise StoreError(node.damage)
        if node.damage:
            log.warning(f"the copy is made from a spare copy of the metadata: {node.damage}")
    return Contents(reader.manifest, nodes)


def readable_contents(reader: StoreReader, workers: Workers, advance: Advance) -> Contents:
    """The files that still match their SHA-256, and the arrays that can still be read."""
    manifest, losses = remaining_manifest(reader)
    failures = list(failing_files(reader, manifest, workers, advance))
    losses += (f"{record.path} is lost: {error}" for record, error in failures)
    lost_paths = {record.path for record, _ in failures}
    kept = replace(manifest, files=[record for record in manifest.files if record.path not in lost_paths])
    contents = Contents(kept, [], losses=losses)
    recipes = Recipes(reader, manifest)
    # Where a file is wrong although every checksum holds, nothing tells which of its arrays is to blame.
    suspects = _arrays_of(
        recipes, [record for record, error in failures if error.args == recipes.mismatch().args]
    )
    if suspects:
        suspects -= _arrays_of(recipes, kept.files)
    for node in _surveyed(reader, kept):
        if node.path in suspects:
            losses.append(f"the array /{node.path} is left out, since its values may be wrong")
        elif node.type == "unreadable":
            _replace_unreadable(node, contents)
        elif node.type != "array" or _keep_readable_chunks(reader, node.path, contents):
            contents.nodes.append(node)
    _drop_empty_entries(reader, contents)
    if not kept.files and not kept.calculations:
        raise StoreError(f"{reader.path}: the store is so damaged that nothing in it can be saved")
    return contents


def _surveyed(reader: StoreReader, manifest: Manifest) -> list[Finding]:
    parts = {record.part for record in manifest.files if record.segment_count}
    return [
        node for node in survey(reader) if node.type == "foreign" or not is_written_anew(node.path, parts)
    ]


def remaining_manifest(reader: StoreReader) -> tuple[Manifest, list[str]]:
    """As much of the manifest as can be read, and a sentence for each file that it lacks."""
    try:
        return reader.manifest, []
    except StoreError:
        manifest, lost_paths = reader.spare_manifest()
        if not manifest.files:
            raise
    if lost_paths is None:
        return manifest, [
            "the list of the store's files is lost, so files may be missing that are not named here"
        ]
    return manifest, [f"{path} is lost: its record is damaged or cut off" for path in lost_paths]


def _arrays_of(recipes: Recipes, records: list[FileRecord]) -> set[str]:
    passages = (passage for record in records for passage in recipes.passages(record))
    numbers = {segment.array for passage in passages for segment in passage.segments if segment.numbers}
    return {recipes.manifest.arrays.items[number] for number in numbers}


def _replace_unreadable(node: Finding, contents: Contents) -> None:
    """An entry's group is made anew, for the sake of what survives below it, with what the manifest knows."""
    for summary in contents.manifest.calculations:
        if schema.entry_group(summary["entry"]) == node.path:
            known = {name: summary[name] for name in ("kind", "method", "basis") if name in summary}
            contents.nodes.append(
                node._replace(edited=known | {"source": summary["entry"] or summary["path"]})
            )
            break
    else:
        if node.path in ("", "entries") or node.path.startswith("sources"):
            return  # whatever is lost with these is named by itself
    contents.losses.append(f"the {ownership.expected_type(node.path)} /{node.path} is lost: {node.damage}")


def _keep_readable_chunks(reader: StoreReader, path: str, contents: Contents) -> bool:
    """Whether the array is kept. Integers have no NaN to mark a gap, so they are kept only whole."""
    array, lost = reader.array(path), set[Shape]()
    indices = list(chunk_indices(array.shape, array.chunks))
    for index in indices:
        try:
            array.read_chunk(index)
        except StoreError:
            lost.add(index)
    if not lost:
        return True
    is_recipe = path.startswith("sources/")  # whose loss shows in the files that are lost
    if len(lost) == len(indices) or not (is_recipe or array.dtype.kind in "fc"):
        if not is_recipe:
            contents.losses.append(f"the array /{path} is lost")
        return False
    if not is_recipe:
        contents.losses.append(
            f"{len(lost)} of the {len(indices)} chunks of /{path} are lost, and NaN stands for them"
        )
    contents.lost_chunks[path] = lost
    return True


def _drop_empty_entries(reader: StoreReader, contents: Contents) -> None:
    """Drops the entries that have no array left, and then the calculations that have no entry."""
    arrays = (node.path for node in contents.nodes if node.type == "array")
    filled = {"", *(group for path in arrays for group in parents(path))}
    empty = set()
    for node in contents.nodes:
        if node.type != "foreign" and node.path.rpartition("/")[0] == "entries":
            original = original_of(reader, node.path) if node.type == "group" else None
            if (node.path if original is None else original) not in filled:
                empty.add(node.path)
    contents.nodes = [node for node in contents.nodes if empty.isdisjoint((node.path, *parents(node.path)))]
    groups = {node.path for node in contents.nodes}
    calculations, contents.manifest.calculations = contents.manifest.calculations, []
    for summary in calculations:
        if schema.entry_group(summary["entry"]) in groups:
            contents.manifest.calculations.append(summary)
        else:
            contents.losses.append(f"the entry of the calculation {summary['path']} is lost")
