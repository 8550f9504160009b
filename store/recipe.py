"""What it takes to regenerate the sources from the arrays. docs/specifications/store.md defines it."""

import json
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, NamedTuple, TypeVar

from qcvault.store import schema
from qcvault.store.chunks.slices import C_ORDER, Pattern
from qcvault.store.layouts import FLOAT64, Layout

MAX_SEGMENT_BYTES = 16 << 20
UNUSED = "unused"  # the role of a file that lies in a dataset but is no part of it
PART = "part"  # the attribute by which the group of a part can be known if its link is lost
TEXT_ENCODINGS = ("utf-16-le", "utf-16-be")


class Segment(NamedTuple):
    """Literal bytes, then numbers from an array. One row of sources/segments."""

    literal: int  # bytes copied from the literals
    patches: int = 0  # bytes of patches, which follow them there
    array: int = 0
    offset: int = 0
    pattern: int = 0
    first: int = 0
    numbers: int = 0  # a complex element is two
    layout: int = 0
    size: int = 0  # bytes that the numbers fill


@dataclass(slots=True)
class FileRecord:
    """A source file, folder or link."""

    path: str
    type: Literal["file", "folder", "link"]
    mode: int
    mtime_ns: int
    size: int = 0
    sha256: str = ""
    block_crcs: str = ""  # of what the recipe gives; see store/digests.py
    target: str = ""  # of a link
    encoding: str = ""  # the recipe gives UTF-8, which is then written in this encoding
    problem: str = ""  # why a damaged file was kept unparsed
    role: str = ""  # the part that it plays in its dataset: its default name, or UNUSED
    only_copy: bool = False  # its source was to be deleted after packing
    part: int = 0  # which of the store's pairs of segments and literals holds its recipe
    first_segment: int = 0
    segment_count: int = 0
    first_literal: int = 0

    @property
    def segments_path(self) -> str:
        return in_part(self.part, schema.SEGMENTS)

    @property
    def literals_path(self) -> str:
        return in_part(self.part, schema.LITERALS)

    @property
    def recipe(self) -> tuple[object, ...]:
        """The same for equal files that are stored once."""
        return tuple(getattr(self, name) for name in _RECIPE_FIELDS)

    def take_recipe(self, original: "FileRecord") -> None:
        for name in _RECIPE_FIELDS:
            setattr(self, name, getattr(original, name))

    def to_dict(self) -> dict[str, Any]:
        """What is 0 or empty is left out, except for the fields that every record has."""
        values = ((name, getattr(self, name)) for name in self.__match_args__)
        return {name: value for name, value in values if value or name in _REQUIRED_FIELDS}


_REQUIRED_FIELDS = ("path", "type", "mode", "mtime_ns")
_RECIPE_FIELDS = (
    *("size", "sha256", "block_crcs", "encoding"),
    *("part", "first_segment", "segment_count", "first_literal"),
)


def part_group(part: int) -> str:
    return f"sources/{part}" if part else "sources"


def in_part(part: int, path: str) -> str:
    """Where that part keeps what part 0 keeps at `path`: sources/literals becomes sources/7/literals."""
    return part_group(part) + path.removeprefix("sources")


def to_json(content: dict[str, Any]) -> bytes:
    return json.dumps(content, separators=(",", ":")).encode()


_Item = TypeVar("_Item", bound=Hashable)


class Numbering(Generic[_Item]):
    """Numbers distinct items in order of first use."""

    def __init__(self, items: Iterable[_Item] = ()) -> None:
        self.items = list(items)
        self._numbers = {item: number for number, item in enumerate(self.items)}

    def number(self, item: _Item) -> int:
        number = self._numbers.setdefault(item, len(self.items))
        if number == len(self.items):
            self.items.append(item)
        return number


@dataclass
class Manifest:
    files: list[FileRecord] = field(default_factory=list)
    arrays: Numbering[str] = field(default_factory=Numbering)
    patterns: Numbering[Pattern] = field(default_factory=lambda: Numbering([C_ORDER]))
    layouts: Numbering[Layout] = field(default_factory=lambda: Numbering([FLOAT64]))
    expanded: bool = False  # archives inside folders were replaced by their content
    calculations: list[dict[str, Any]] = field(default_factory=list)  # a summary of each, for catalogues
    generation: int = 0  # the run of `bulk` that wrote the store
    origin: dict[str, Any] = field(default_factory=dict)  # the archive, tree and run that it belongs to

    def by_path(self) -> dict[str, FileRecord]:
        return {record.path: record for record in self.files}

    def lists_from(self, first: Mapping[str, int]) -> dict[str, list[Any]]:
        """Its numbered lists as JSON has them, each from the item that `first` gives."""
        return {
            "arrays": self.arrays.items[first.get("arrays", 0) :],
            "patterns": [pattern._asdict() for pattern in self.patterns.items[first.get("patterns", 0) :]],
            "layouts": self.layouts.items[first.get("layouts", 0) :],
            "calculations": self.calculations[first.get("calculations", 0) :],
        }

    def to_dict(self) -> dict[str, Any]:
        about = {"expanded": self.expanded, "generation": self.generation, "origin": self.origin}
        return {"files": [record.to_dict() for record in self.files], **self.lists_from({}), **about}

    def to_json(self) -> bytes:
        return to_json(self.to_dict())

    @classmethod
    def from_json(cls, text: bytes) -> "Manifest":
        return cls.from_dict(json.loads(text))

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> "Manifest":
        """Raises ValueError, TypeError or KeyError if the content is not a manifest."""
        return cls(
            [_file_record(fields) for fields in content["files"]],
            Numbering(map(str, content["arrays"])),
            Numbering(
                Pattern(tuple((int(a), int(n), int(s)) for a, n, s in p["axes"]), bool(p["real"]))
                for p in content["patterns"]
            ),
            Numbering(Layout(*fields) for fields in content["layouts"]),
            bool(content["expanded"]),
            list(map(dict, content["calculations"])),
            int(content["generation"]),
            dict(content.get("origin", {})),
        )


def _file_record(fields: dict[str, Any]) -> FileRecord:
    record = FileRecord(**fields)
    for key, value in fields.items():
        if not isinstance(value, int if FileRecord.__annotations__[key] in (int, bool) else str):
            raise TypeError(f"the value of {key} has the wrong type")
    if record.type not in ("file", "folder", "link") or record.encoding not in ("", *TEXT_ENCODINGS):
        raise ValueError(f"{record.path} is of an unknown type")
    if min(record.size, record.part, record.first_segment, record.segment_count, record.first_literal) < 0:
        raise ValueError(f"{record.path} has a negative size or position")
    return record
