"""What a store holds before files are put into it, and where they then go."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from qcvault._base.errors import QcvaultError
from qcvault._base.paths import parents
from qcvault.ingest.sources.tree import Tree, difference
from qcvault.store import schema
from qcvault.store.reader import StoreReader
from qcvault.store.recipe import Manifest


@dataclass
class Base:
    """The defaults are those of a new store."""

    manifest: Manifest
    root: str | None  # the path that the names of entries are relative to, if there is one
    next_part: int = 0
    has_spare: bool = False
    entry_groups: set[str] = field(default_factory=set)  # that are taken

    @classmethod
    def read(cls, store: Path) -> "Base":
        with StoreReader(store) as reader:
            manifest, sources = reader.manifest, reader.children("sources")
            if reader.damage:
                raise QcvaultError(
                    f"{store}: files cannot be added to a damaged store; repair or repack it first"
                )
            entries = reader.children("entries") if reader.node_type("entries") else []
            next_part = 1 + max((int(name) for name in sources if name.isdecimal()), default=0)
            has_spare = bool(reader.node_type(schema.PATHS))
        return cls(
            manifest, _root_of(manifest), next_part, has_spare, {"", *(f"entries/{name}" for name in entries)}
        )

    def without_held(self, tree: Tree, store: Path) -> Tree:
        """The part of the tree that is new. Raises if the store holds something else at one of its paths."""
        held = self.manifest.by_path()
        held_folders = {parent for path in held for parent in parents(path)}
        for source in tree.sources:
            is_below_file = any(path in held and held[path].type != "folder" for path in parents(source.path))
            is_on_folder = source.type != "folder" and source.path in held_folders
            if (
                is_below_file
                or is_on_folder
                or (source.path in held and difference(source, held[source.path]))
            ):
                raise QcvaultError(
                    f"{source.label}: {store} already holds something else under the name {source.path}, "
                    "and --add never replaces a file. Rename this one, or pack it into another store"
                )
        new = [source for source in tree.sources if source.path not in held]
        return replace(tree, sources=new)

    def name_entry(self, path: str) -> str:
        """A calculation's path below the root. If that name is taken, its whole path, then with a number."""
        is_below_root = self.root is not None and f"{path}/".startswith(f"{self.root}/")
        name, number = path.removeprefix(self.root or "")[1:] if is_below_root else path, 1
        while schema.entry_group(name) in self.entry_groups:
            name = (path or "dataset") + (f"~{number}" if number > 1 else "")
            number += 1
        self.entry_groups.add(schema.entry_group(name))
        return name


def _root_of(manifest: Manifest) -> str | None:
    for summary in manifest.calculations:
        if summary["path"] != summary["entry"]:
            return str(summary["path"]).partition("/")[0]
    return None
