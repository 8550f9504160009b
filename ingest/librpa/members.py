"""Which file of a folder plays which part."""

import posixpath
import re
import struct
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Literal, NamedTuple

from qcvault.ingest.librpa.names import DEFAULTS, FAMILIES, OTHER_NAMES, PRESET_NAMES, SINGLES, V1_MARKERS
from qcvault.ingest.source import Source
from qcvault.ingest.text import is_integer, numbers_in

Encoding = Literal["text", "binary", "v1"]

_NUMBERED = re.compile(
    r"(.*?)_?(?:iq_)?(\d{1,9})(?:_rank(\d{1,9}))?(?:\.(?:txt|dat|bin|csc))?", re.IGNORECASE
)
_VELOCITY = re.compile(r"velocity_matrix(?:\.(?:txt|dat|bin))?")
_V1_FAMILIES = {
    "ri": ("ri", "shrink", "ri_shrunk"),
    "coulomb": ("bare", "cut", "cut"),
    "shrink": ("shrink", "", "shrink"),
    "eigenvectors": ("eigenvectors", "", "eigenvectors"),
    "velocity": ("velocity", "", "velocity"),
}


class Member(NamedTuple):
    source: Source
    encoding: Encoding
    number: int  # in its name: a rank, a k-point or a point of the band path
    rank: int = 0


@dataclass
class Members:
    label: str
    folder: str
    settings: Mapping[str, str]
    singles: dict[str, Source] = field(default_factory=dict)
    families: dict[str, list[Member]] = field(default_factory=dict)
    passed_over: list[tuple[list[Member], list[Member]]] = field(default_factory=list)  # and those chosen

    @property
    def sources(self) -> list[Source]:
        return [
            *self.singles.values(),
            *(member.source for family in self.families.values() for member in family),
        ]

    @property
    def unused(self) -> list[Source]:
        return [member.source for others, _ in self.passed_over for member in others]


def has_known_name(name: str, settings: Mapping[str, str]) -> bool:
    name = name.lower()
    is_single = name in _DEFAULT_SINGLES or any(
        settings[key].lower() == name for key in settings if key[:3] == "fn_"
    )
    return is_single or bool(_family_by_name(name, settings))


def find_members(
    folder: str, sources: list[Source], all_files: Mapping[str, Source], settings: Mapping[str, str]
) -> Members | None:
    if not sources:
        return None
    label = posixpath.dirname(sources[0].label) if folder else sources[0].label
    members = Members(label, folder, settings)
    by_name = {source.name.lower(): source for source in sources}
    for part, key in SINGLES.items():
        below = posixpath.normpath(settings.get(key, "."))
        found = [all_files.get(posixpath.join(folder, below)) if part == "vxc" and "/" in below else None]
        found += (by_name.get(name) for name in _single_names(part, settings))
        if (source := next(filter(None, found), None)) and source not in members.singles.values():
            members.singles.setdefault(part, source)

    groups: dict[str, dict[tuple[str, bool], list[Member]]] = defaultdict(lambda: defaultdict(list))
    for source in sources:
        if source not in members.singles.values() and (part_of := _classify(source, settings)):
            family, stem, member = part_of
            groups[family][stem, member.encoding == "v1"].append(member)
    for family in filter(groups.__contains__, FAMILIES):
        chosen, *others = (
            groups[family][key] for key in sorted(groups[family], key=partial(_preference, family, settings))
        )
        members.families[family] = sorted(chosen, key=lambda member: (member.number, member.rank))
        members.passed_over += [(other, chosen) for other in others]

    if not any(_looks_like_data(source) for source in members.sources):
        return None
    for name in OTHER_NAMES["vxc"] if "band_out" in members.singles else ():
        if source := all_files.get(posixpath.join(folder, name)):
            members.singles.setdefault("vxc", source)
    return members


def _preference(family: str, settings: Mapping[str, str], group: tuple[str, bool]) -> tuple[bool | str, ...]:
    """Orders the versions of a family: the prefix that the user set, the default one, then the rest."""
    stem, is_v1 = group
    key = FAMILIES[family]
    reader = "version_lri_reader" if family.startswith("ri") else "version_coul_reader"
    return (
        not (key in settings and stem == _stem(settings[key])),
        not (key in settings and stem.startswith(_stem(settings[key]))),
        stem != _stem(DEFAULTS[key]),
        stem not in OTHER_NAMES.get(family, ()),
        is_v1 != (settings.get(reader) == "1" or "_iq" in settings.get(key, "")),
        stem,
    )


def _single_names(part: str, settings: Mapping[str, str]) -> list[str]:
    default = DEFAULTS[SINGLES[part]]
    return [
        settings.get(SINGLES[part], default).lower(),
        default,
        f"{default}.txt",
        *PRESET_NAMES.get(part, ()),
    ]


_DEFAULT_SINGLES = frozenset(name for part in SINGLES for name in _single_names(part, {}))


@lru_cache(maxsize=256)
def _stem(prefix: str) -> str:
    return prefix.lower().rstrip("_").removesuffix("_iq")


def _family_by_name(name: str, settings: Mapping[str, str]) -> str:
    if _VELOCITY.fullmatch(name):
        return "velocity"
    if not (numbered := _NUMBERED.fullmatch(name)):
        return ""
    if name.endswith(".csc"):
        return "sparse"
    stem = _stem(numbered[1])
    configured = [
        family for family, key in FAMILIES.items() if key in settings and stem == _stem(settings[key])
    ]
    usual = [
        f for f, key in FAMILIES.items() if stem == _stem(DEFAULTS[key]) or stem in OTHER_NAMES.get(f, ())
    ]
    if usual == ["momentum"]:  # one key names both kinds of velocity file
        return "momentum"
    return next(iter(configured + usual), "")


def _classify(source: Source, settings: Mapping[str, str]) -> tuple[str, str, Member] | None:
    name, head = source.name.lower(), source.head()
    marked = V1_MARKERS.get(int.from_bytes(head[:4], "little", signed=True), "")
    encoding: Encoding = "v1" if marked else "binary" if b"\0" in head[:12] else "text"
    family, numbered = _family_by_name(name, settings), _NUMBERED.fullmatch(name)
    if family == "sparse" and encoding != "binary":
        return None
    kind = (
        marked
        if marked and not family.startswith("band")
        else ""
        if family
        else _kind_by_content(source, head)
    )
    if kind:
        usual, hint, hinted = _V1_FAMILIES[kind]
        if family not in (usual, hinted):
            family = hinted if hint in name else usual
        if not (numbered or marked or name.endswith((".txt", ".dat", ".bin")) or "." not in name):
            return None  # a backup copy, say
    if not family:
        return None
    stem = "" if family == "sparse" else _stem(numbered[1]) if numbered else name.partition(".")[0]
    number, rank = (int(numbered[2]), int(numbered[3] or 0)) if numbered else (0, 0)
    return family, stem, Member(source, encoding, number, rank)


def _kind_by_content(source: Source, head: bytes) -> str:
    """Legacy files have no marker, so the first block header must be plausible in every field."""
    if b"\0" in head[:12]:
        header, is_text = list(struct.unpack("<11i", head[:44].ljust(44, b"\0"))), False
        cs, coulomb = header[:2] + header[3:], header[:1] + header[2:8]
    else:
        words = head.split()[:12]
        header, is_text = [int(word) for word in words[: _leading_integers(words)]], True
        lengths = [len(line.split()) for line in head.splitlines() if line.strip()][:4]
        if len(words) < 12 or not all(map(numbers_in, words[:11])):
            return ""
        cs = header if len(header) == 10 and lengths[0] == 2 and lengths[3:] == [1] else []
        coulomb = header[:7] if lengths == [1, 5, 2, 2] else []
    least_bytes = 2 if is_text else 8
    if len(cs) == 10:
        atoms, cells, i, j, _, _, _, *sizes = cs
        fits = min(sizes) > 0 and sizes[0] * sizes[1] * sizes[2] * least_bytes < source.size
        if (
            0 < i <= atoms < 10**5
            and 0 < j <= atoms
            and 0 <= cells < 10**6
            and fits
            and (is_text or header[2] > 0)
        ):
            return "ri" if is_text or max(map(abs, cs[4:7])) < 100 else ""
    if len(coulomb) == 7:
        irreducible, size, row0, row1, column0, column1, k = coulomb
        fits = 2 * (row1 - row0 + 1) * (column1 - column0 + 1) * least_bytes < source.size
        if 0 < row0 < row1 <= size < 10**6 and 0 < column0 < column1 <= size and 0 < k < 10**5 and fits:
            return "coulomb" if 0 < irreducible < 10**5 else ""
    return ""


def _leading_integers(words: list[bytes]) -> int:
    return next((i for i, word in enumerate(words) if not is_integer(word)), len(words))


def _looks_like_data(source: Source) -> bool:
    head = source.head()
    words = head.split()
    return b"\0" in head or not head[:4].isascii() or bool(words and numbers_in(words[0]))
