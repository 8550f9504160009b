"""The sources of a single store: what it holds of them already, and their deletion."""

from dataclasses import replace

from qcvault._base.errors import PartialFailure, SourceError
from qcvault._base.locations import Location
from qcvault._removal.ages import warn_of_recent
from qcvault._removal.deletion import remove_empty_folders, remove_files
from qcvault.ingest.sources.tree import PARTLY_STORED, Tree, difference
from qcvault.store.recipe import FileRecord, Manifest


def held_already(manifest: Manifest, tree: Tree) -> set[str]:
    """The paths of the tree that the store has with the same content."""
    records = manifest.by_path()
    return {source.path for source in tree.sources if not difference(source, records.get(source.path))}


def remove_packed(store: Location, proven: Manifest, tree: Tree, older_than: float | None) -> None:
    records, expected, problems = proven.by_path(), {}, []
    for source in tree.on_disk:
        if source.path in tree.partly_stored:
            problems.append(f"{source.label}: {PARTLY_STORED}; it was not removed")
        elif source.path in tree.expanded:
            # The store holds only its content. Reading it fails unless it is still what was expanded.
            try:
                expected[source.location] = FileRecord(
                    source.path, "file", source.mode, source.mtime_ns, source.size, source.sha256()
                )
            except SourceError as error:
                problems.append(f"{error}; it was not removed")
        elif source.type != "folder":
            # A file that was in the store before may have had another time there.
            expected[source.location] = replace(records[source.path], mtime_ns=source.mtime_ns)
    removal = remove_files(expected)
    remove_empty_folders((source for source in tree.on_disk if source.type == "folder"), older_than)
    if older_than is None:
        warn_of_recent(removal.recent)
    if problems or removal.kept:
        raise PartialFailure(
            f"{store}: the store is complete, but some sources were kept", [*problems, *removal.kept.values()]
        )
