"""A node of the hierarchy, with typed access to the members that the schema defines."""

from collections.abc import Iterator
from typing import Any, Generic, Self, TypeVar, overload

from numpy.typing import NDArray

from qcvault._base.errors import NotFoundError, not_found
from qcvault._base.messages import listing, printable
from qcvault.store import schema
from qcvault.store.chunks.array import Array
from qcvault.store.reader import StoreReader
from qcvault.store.schema import Attributes

_Value = TypeVar("_Value")
_Group = TypeVar("_Group", bound="Group")


class Group:
    """`group["a/b"]` gives a lazy Array or a Group; `in` and iteration list what exists."""

    def __init__(self, reader: StoreReader, path: str) -> None:
        self._reader, self._path = reader, path

    @property
    def attrs(self) -> Attributes:
        return self._reader.attributes(self._path)

    def keys(self) -> list[str]:
        return self._reader.children(self._path)

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __contains__(self, name: str) -> bool:
        return bool(self._reader.node_type(self._child(name)))

    def __getitem__(self, name: str) -> Any:
        path = self._child(name)
        node_type = self._reader.node_type(path)
        if not node_type:
            raise self._missing(path)
        return self._reader.array(path) if node_type == "array" else Group(self._reader, path)

    def __repr__(self) -> str:
        return printable(f"<qcvault.{type(self).__name__} /{self._path}: {listing(self.keys(), 12)}>")

    def _child(self, name: str) -> str:
        return schema.join(self._path, name.strip("/"))

    def _array(self, name: str) -> Array:
        if self._reader.node_type(self._child(name)) != "array":
            raise self._missing(self._child(name))
        return self._reader.array(self._child(name))

    def _missing(self, path: str) -> NotFoundError:
        parent = path.rpartition("/")[0]
        if self._reader.node_type(parent) != "group":
            return self._missing(parent)
        return not_found(f"/{path} in {self._reader.path}", self._reader.children(parent))


class _Member(Generic[_Value]):
    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    @overload
    def __get__(self, group: None, owner: type) -> Self: ...
    @overload
    def __get__(self, group: Group, owner: type) -> _Value: ...
    def __get__(self, group: Group | None, owner: type) -> Self | _Value:
        return self if group is None else self._read(group)

    def _read(self, group: Group) -> _Value:
        raise NotImplementedError


class Table(_Member[NDArray[Any]]):
    """A small array, read whole."""

    def _read(self, group: Group) -> NDArray[Any]:
        return group._array(self._name)[...]


class Lazy(_Member[Array]):
    def _read(self, group: Group) -> Array:
        return group._array(self._name)


class Subgroup(_Member[_Group]):
    def __init__(self, kind: type[_Group]) -> None:
        self._kind = kind

    def _read(self, group: Group) -> _Group:
        if self._name not in group:
            raise group._missing(group._child(self._name))
        return self._kind(group._reader, group._child(self._name))


def position(number: int, count: int, what: str) -> int:
    """From a number that counts from 1, as in the sources, to an index."""
    if not 1 <= number <= count:
        raise not_found(f"{what} {number}", [f"1 to {count}"])
    return number - 1
