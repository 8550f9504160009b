"""Goes through all nodes of a store, past any damage, and tells qcvault's own from users' additions."""

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

from qcvault._base.errors import StoreError
from qcvault.store import ownership, schema
from qcvault.store.backends.interface import Edits
from qcvault.store.reader import StoreReader
from qcvault.store.schema import Attributes


class Finding(NamedTuple):
    path: str
    type: Literal["group", "array", "checked", "foreign", "unreadable"]
    edited: Attributes  # the attributes that another program has set, where the container can tell
    damage: str = ""  # if the node is not unreadable, a spare copy made up for it


def survey(reader: StoreReader, is_checked: Callable[[str], bool] = lambda path: False) -> Iterator[Finding]:
    """Parents come first. What the entry of a copy shares with its original is found only there.

    An array that `is_checked` is not opened, and is found as "checked".
    """
    waiting = [""]
    while waiting:
        path = waiting.pop()
        names: list[str] = []
        try:
            finding, names = _examine(reader, path, is_checked)
        except StoreError as error:
            finding = Finding(path, "unreadable", {}, str(error))
            if ownership.expected_type(path) == "group":
                with reader.reading(path):
                    names = reader.container.surviving_children(path)
        yield finding
        waiting += (schema.join(path, name) for name in sorted(names, reverse=True))


def describe_additions(finding: Finding) -> list[str]:
    if finding.type == "foreign":
        return [f"/{finding.path}"]
    return [f"/{finding.path} (attribute {name})" for name in finding.edited]


def additions(reader: StoreReader) -> list[str]:
    """What other programs have added. Attributes can be told from qcvault's own only in Zarr."""
    return [addition for finding in survey(reader) for addition in describe_additions(finding)]


def _examine(reader: StoreReader, path: str, is_checked: Callable[[str], bool]) -> tuple[Finding, list[str]]:
    """The node, and the names of its members."""
    checked = is_checked(path)
    node_type = "array" if checked else reader.own_type(path)
    if not node_type:
        return Finding(path, "foreign", {}), []
    edits, damage = Edits([], {}), ""
    try:
        with reader.reading(path):
            edits = reader.container.edits(path)
    except StoreError as error:
        damage = str(error)
    if node_type == "array":
        return Finding(path, "checked" if checked else "array", edits.attributes, damage), []
    with reader.reading(path):
        names = {*reader.container.children(path), *edits.members}
    if (original := original_of(reader, path)) is not None:
        names.difference_update(reader.children(original))
    return Finding(path, "group", edits.attributes, damage), list(names)


def original_of(reader: StoreReader, path: str) -> str | None:
    """The group of the entry that this group is a copy of, if it is one."""
    original = reader.attributes(path).get(schema.SAME_AS) if path.rpartition("/")[0] == "entries" else None
    return original if isinstance(original, str) else None
