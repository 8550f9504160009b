"""A group of the hierarchy, with typed access to the members that the schema defines."""

from collections.abc import Iterator
from typing import Any, Generic, Self, TypeVar, overload

from numpy.typing import NDArray

from qcvault._base.errors import not_found
from qcvault._base.messages import listing, printable
from qcvault.store.schema import Attributes
from qcvault.store.views.array import Array, array_at
from qcvault.store.views.node import Node

_Value = TypeVar("_Value")
_Group = TypeVar("_Group", bound="Group")


class Group:
    """A group of arrays and further groups.

    ``group["a/b"]`` gives the `Array` or the group at that path, ``"a/b" in group`` tells whether
    it exists, and iterating gives the names of the members. A group pickles as a reference to its
    store.
    """

    def __init__(self, node: Node) -> None:
        self._node = node

    @property
    def attrs(self) -> Attributes:
        """The group's attributes, as a dictionary."""
        return self._node.reader.attributes(self._node.path)

    def keys(self) -> list[str]:
        """List the arrays and groups that lie directly in this group.

        Returns
        -------
        list of str
            Their names.
        """
        return self._node.children()

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __contains__(self, name: str) -> bool:
        return bool(self._node.child(name).type)

    def __getitem__(self, name: str) -> Any:
        node = self._node.child(name)
        return Group(node) if node.type == "group" else array_at(node)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._node,)

    def __repr__(self) -> str:
        return printable(f"<qcvault.{type(self).__name__} /{self._node.path}: {listing(self.keys(), 12)}>")


def node_of(group: Group) -> Node:
    """The way from a public view to its store, for the rest of qcvault."""
    return group._node


def parent_of(group: Group) -> Group:
    """For the groups of an entry, this is the entry."""
    return Group(group._node.parent)


class _Member(Generic[_Value]):
    """An attribute of a view that stands for the member of the same name."""

    def __init__(self, about: str) -> None:
        self.__doc__ = about

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    @overload
    def __get__(self, group: None, owner: type) -> Self: ...
    @overload
    def __get__(self, group: Group, owner: type) -> _Value: ...
    def __get__(self, group: Group | None, owner: type) -> Self | _Value:
        return self if group is None else self._read(node_of(group).child(self._name))

    def _read(self, node: Node) -> _Value:
        raise NotImplementedError


class Table(_Member[NDArray[Any]]):
    """A small array, read whole."""

    def _read(self, node: Node) -> NDArray[Any]:
        return array_at(node)[...]


class Lazy(_Member[Array]):
    """A large array, read in parts."""

    def _read(self, node: Node) -> Array:
        return array_at(node)


class Subgroup(_Member[_Group]):
    def __init__(self, view: type[_Group], about: str) -> None:
        super().__init__(about)
        self._view = view

    def _read(self, node: Node) -> _Group:
        if not node.type:
            raise node.missing()
        return self._view(node)


def position(number: int, count: int, what: str) -> int:
    """From a number that counts from 1, as in the sources, to an index."""
    if not 1 <= number <= count:
        raise not_found(f"{what} {number}", [f"1 to {count}"])
    return number - 1
