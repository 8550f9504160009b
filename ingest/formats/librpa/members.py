"""Which file of a folder plays which part."""

import posixpath
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

from qcvault.ingest.formats.librpa.classify import Member, classify, family_by_name, stem_of
from qcvault.ingest.formats.librpa.names import DEFAULTS, FAMILIES, OTHER_NAMES, PRESET_NAMES, SINGLES
from qcvault.ingest.scanning.words import numbers_in
from qcvault.ingest.sources.source import Source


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

    def guessed(self, label: str) -> Source | None:
        """The file with this label, if it may be no member at all."""
        guesses = (m.source for family in self.families.values() for m in family if m.is_guess)
        return next((source for source in guesses if source.label == label), None)


def has_known_name(name: str, settings: Mapping[str, str]) -> bool:
    name = name.lower()
    is_single = name in _DEFAULT_SINGLES or any(
        settings[key].lower() == name for key in settings if key[:3] == "fn_"
    )
    return is_single or bool(family_by_name(name, settings))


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
        if source not in members.singles.values() and (member := classify(source, settings)):
            groups[member.family][member.stem, member.encoding == "v1"].append(member)
    for family in filter(groups.__contains__, FAMILIES):
        chosen, *others = (
            groups[family][key] for key in sorted(groups[family], key=partial(_preference, family, settings))
        )
        members.families[family] = sorted(chosen, key=lambda member: (member.number, member.rank))
        members.passed_over += [(other, chosen) for other in others if not other[0].is_guess]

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
        not (key in settings and stem == stem_of(settings[key])),
        not (key in settings and stem.startswith(stem_of(settings[key]))),
        stem != stem_of(DEFAULTS[key]),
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


def _looks_like_data(source: Source) -> bool:
    head = source.head()
    words = head.split()
    return b"\0" in head or not head[:4].isascii() or bool(words and numbers_in(words[0]))
