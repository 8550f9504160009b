"""qcvault.Store"""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, BinaryIO, Self

from qcvault._api.views.names import by_name, find_calculation
from qcvault._base.errors import NotFoundError, not_found
from qcvault._base.locations import Location, locate
from qcvault._base.messages import listing, printable
from qcvault._base.paths import StrPath
from qcvault.store import schema
from qcvault.store.views.entry import Entry
from qcvault.store.views.handle import Origin, Reference, StoreHandle
from qcvault.store.views.node import Node

if TYPE_CHECKING:
    from qcvault._mount.files import StoredFiles


class Store(Entry):
    """An open store. It is the `Entry` of the thing that was packed, and has the others in `entries`.

    Close it, or use it in a ``with`` statement. It pickles as a reference to its file.

    Parameters
    ----------
    path : str or path-like
        The store's path or URL.
    """

    _files: "StoredFiles | None" = None

    def __init__(self, path: StrPath | Location) -> None:
        location = locate(path)
        handle = StoreHandle(Reference.to(location), str(location))
        handle.open()
        super().__init__(Node(handle, ""))

    @property
    def entries(self) -> Mapping[str, Entry]:
        """The calculations below the root, by their path relative to the thing that was packed.

        A calculation is also found under its whole path, which starts with the packed folder's name.
        """
        return _StoreEntries(self._node)

    def open_file(self, path: str) -> BinaryIO:
        """Open a stored file for reading, without unpacking it.

        Parameters
        ----------
        path : str
            The file's path, as ``ls --files`` shows it. The name of the packed folder may be left out.

        Returns
        -------
        binary file
            It is seekable, and decodes only the chunks that a read needs.
        """
        from qcvault._mount.files import StoredFiles  # slow to import, and most readers do without it

        self._files = self._files or StoredFiles.of_store(self._node.reader)
        return self._files.open(path)

    def close(self) -> None:
        """Close the file. Entries and arrays of this store cannot be read afterwards."""
        self._node.handle.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        # A store can be closed, so each copy has a handle of its own.
        return store_from, (self._node.handle.origin, self._node.handle.label)


def store_from(origin: Origin, label: str) -> Store:
    """A store that opens at first use."""
    store = Store.__new__(Store)
    Entry.__init__(store, Node(StoreHandle(origin, label), ""))
    return store


class _StoreEntries(Mapping[str, Entry]):
    def __init__(self, root: Node) -> None:
        self._root = root

    def __getitem__(self, name: str) -> Entry:
        node = self._find(name)
        if node is None:
            root = Entry(self._root)
            names = [str(root.attrs.get("source")), *self] if root.kind else self
            raise not_found(f"entry '{name}' in {self._root.handle.label}", names, name)
        return Entry(node)

    def __contains__(self, name: object) -> bool:
        try:
            return isinstance(name, str) and self._find(name) is not None
        except NotFoundError:  # the name fits several calculations
            return False

    def __iter__(self) -> Iterator[str]:
        for group in self._groups():
            yield schema.entry_name(group) or str(Entry(self._root.child(f"entries/{group}")).attrs["source"])

    def __len__(self) -> int:
        return len(self._groups())

    def __repr__(self) -> str:
        return printable(f"<entries: {listing(self, 12)}>")

    def _groups(self) -> list[str]:
        entries = self._root.child("entries")
        return entries.children() if entries.type else []

    def _find(self, name: str) -> Node | None:
        if name and (node := self._root.child(schema.entry_group(name))).type:
            return node
        calculation = find_calculation(by_name(self._root.reader.manifest.calculations), name)
        return self._root.child(schema.entry_group(calculation["entry"])) if calculation else None
