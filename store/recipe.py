"""What it takes to regenerate the sources from the arrays. docs/specifications/store.md defines it."""

import json
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, NamedTuple, TypeVar

from qcvault.store import schema
from qcvault.store.chunks.slices import C_ORDER, Pattern
from qcvault.store.layouts import FLOAT64, INT32, Layout, LeadingZero, Notation  # noqa: F401

MAX_SEGMENT_BYTES = 16 << 20
UNUSED = "unused"  # the role of a file that lies in a dataset but is no part of it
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


def in_part(part: int, path: str) -> str:
    """Where that part keeps what part 0 keeps at `path`: sources/literals becomes sources/7/literals."""
    return path.replace("sources", f"sources/{part}", 1) if part else path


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

    def to_json(self) -> bytes:
        required = FileRecord.__match_args__[:4]
        content = {
            "files": [
                {
                    key: value
                    for key in FileRecord.__match_args__
                    if (value := getattr(f, key)) or key in required
                }
                for f in self.files
            ],
            "arrays": self.arrays.items,
            "patterns": [pattern._asdict() for pattern in self.patterns.items],
            "layouts": self.layouts.items,
            "expanded": self.expanded,
            "calculations": self.calculations,
            "generation": self.generation,
            "origin": self.origin,
        }
        return json.dumps(content, separators=(",", ":")).encode()

    @classmethod
    def from_json(cls, text: bytes) -> "Manifest":
        """Raises ValueError, TypeError or KeyError if the text is no manifest."""
        content = json.loads(text)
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
            raise TypeError(f"{key} has the wrong type")
    if record.type not in ("file", "folder", "link") or record.encoding not in ("", *TEXT_ENCODINGS):
        raise ValueError(f"{record.path} is of an unknown type")
    if min(record.size, record.part, record.first_segment, record.segment_count, record.first_literal) < 0:
        raise ValueError(f"{record.path} has a negative size or position")
    return record
