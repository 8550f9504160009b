"""A place in a store. This is the interface that the rest of qcvault uses beneath the public views."""

from dataclasses import dataclass

from qcvault._base.errors import NotFoundError, not_found
from qcvault.store import schema
from qcvault.store.reader import StoreReader
from qcvault.store.views.handle import StoreHandle


@dataclass(frozen=True)
class Node:
    handle: StoreHandle
    path: str  # from the store's root, which is ""

    @property
    def reader(self) -> StoreReader:
        return self.handle.reader

    @property
    def type(self) -> str:
        """Either "group" or "array", or "" if nothing is there."""
        return self.reader.node_type(self.path)

    @property
    def parent(self) -> "Node":
        return Node(self.handle, self.path.rpartition("/")[0])

    def child(self, name: str) -> "Node":
        return Node(self.handle, schema.join(self.path, name.strip("/")))

    def children(self) -> list[str]:
        return self.reader.children(self.path)

    def missing(self) -> NotFoundError:
        """The error for a node that is not there. It names the first part of the path that is absent."""
        if self.parent.type != "group":
            return self.parent.missing()
        name = self.path.rpartition("/")[2]
        return not_found(f"/{self.path} in {self.handle.label}", self.parent.children(), name)
