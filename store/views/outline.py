"""What the packer knows of an entry, so that a view of a new store need not read it back."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from qcvault.store import schema
from qcvault.store.profile import Shape
from qcvault.store.schema import Attributes
from qcvault.store.views.array import Array
from qcvault.store.views.group import Group, node_of


class Outline(NamedTuple):
    """All groups and arrays of one entry, as they are stored, by their paths below the entry."""

    groups: dict[str, Attributes]
    shapes: dict[str, Shape]
    values: dict[str, NDArray[Any]]  # only of the small arrays that the packer had in memory


class OutlinedGroup(Group):
    """Gives the same answers as the stored group, and reads only what the outline lacks."""

    def __init__(self, entry: Group, outline: Outline, path: str = "") -> None:
        super().__init__(node_of(entry).child(path) if path else node_of(entry))
        self._entry, self._outline, self._path = entry, outline, path

    @property
    def attrs(self) -> Attributes:
        """The group's attributes, from the outline."""
        return dict(self._outline.groups[self._path])

    def keys(self) -> list[str]:
        """The names of the group's members, from the outline."""
        members = (path.rpartition("/") for path in (*self._outline.groups, *self._outline.shapes) if path)
        return sorted(name for parent, _, name in members if parent == self._path)

    def __contains__(self, name: str) -> bool:
        path = schema.join(self._path, name)
        return path in self._outline.groups or path in self._outline.shapes

    def __getitem__(self, name: str) -> Any:
        path = schema.join(self._path, name)
        if path in self._outline.groups:
            return OutlinedGroup(self._entry, self._outline, path)
        if path in self._outline.shapes:
            return _OutlinedArray(self._entry, self._outline, path)
        return super().__getitem__(name)


class _OutlinedArray(Array):
    def __init__(self, entry: Group, outline: Outline, path: str) -> None:
        super().__init__(node_of(entry).child(path))
        self._known_shape, self._known_values = outline.shapes[path], outline.values.get(path)

    @property
    def shape(self) -> Shape:
        return self._known_shape

    def __getitem__(self, key: Any) -> NDArray[Any]:
        return super().__getitem__(key) if self._known_values is None else self._known_values[key]
