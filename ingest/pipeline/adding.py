"""What a store holds already when files are added to it."""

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
    """The default is that of a new store."""

    manifest: Manifest = field(default_factory=Manifest)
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
        return cls(manifest, next_part, has_spare, {"", *(f"entries/{name}" for name in entries)})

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
        return replace(tree, sources=new, root=self._packed_folder())

    def _packed_folder(self) -> str | None:
        """The folder that the names of its entries are relative to, if there is one."""
        for summary in self.manifest.calculations:
            if summary["path"] != summary["entry"]:
                return str(summary["path"]).partition("/")[0]
        return None
