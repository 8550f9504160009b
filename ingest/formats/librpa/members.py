"""Which file of a folder plays which part."""

import posixpath
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

from qcvault._specs.librpa import COULOMB_VERSION_KEY, FAMILIES, RI_BASES, RI_VERSION_KEY, SINGLES
from qcvault.ingest.formats.librpa.classify import Member, classify, family_by_name, numbered_stem, stem_of
from qcvault.ingest.formats.librpa.names import OTHER_NAMES, PRESET_NAMES
from qcvault.ingest.scanning.words import numbers_in
from qcvault.ingest.sources.source import Source


@dataclass
class Members:
    label: str
    folder: str
    settings: Mapping[str, str]
    singles: dict[str, Source] = field(default_factory=dict)
    families: dict[str, list[Member]] = field(default_factory=dict)
    passed_over: list[tuple[list[Member], Member]] = field(default_factory=list)  # with one that was chosen
    unknown_families: list[list[Source]] = field(default_factory=list)

    @property
    def parts(self) -> set[str]:
        return self.singles.keys() | self.families.keys()

    @property
    def is_guess(self) -> bool:
        return any(member.is_guess for family in self.families.values() for member in family)

    @property
    def sources(self) -> list[Source]:
        return [
            *self.singles.values(),
            *(member.source for family in self.families.values() for member in family),
        ]

    @property
    def unused(self) -> list[Source]:
        """Other versions of a family. A mere guess may be something else, so it stays an ordinary file."""
        return [member.source for others, _ in self.passed_over for member in others if not member.is_guess]

    def guessed(self, label: str) -> Source | None:
        """The file with this label, if it is only guessed to belong to the dataset."""
        guesses = (m.source for family in self.families.values() for m in family if m.is_guess)
        return next((source for source in guesses if source.label == label), None)


def has_known_name(name: str, settings: Mapping[str, str]) -> bool:
    name = name.lower()
    is_single = name in _DEFAULT_SINGLES or any(
        settings[key].lower() == name for key in settings if key.startswith("fn_")
    )
    return is_single or bool(family_by_name(name, settings))


def find_members(
    folder: str, sources: list[Source], all_files: Mapping[str, Source], settings: Mapping[str, str]
) -> Members | None:
    if not sources:
        return None
    label = posixpath.dirname(sources[0].label) if folder else sources[0].label
    members = Members(label, folder, settings)
    _choose_singles(members, sources, all_files)
    _choose_families(members, [source for source in sources if source not in members.singles.values()])
    if not any(_looks_like_data(source) for source in members.sources):
        return None
    if "band_out" in members.singles:
        for name in OTHER_NAMES["vxc"]:
            if source := all_files.get(posixpath.join(folder, name)):
                members.singles.setdefault("vxc", source)
    _note_unknown_families(members, sources)
    return members


def _choose_singles(members: Members, sources: list[Source], all_files: Mapping[str, Source]) -> None:
    by_name = {source.name.lower(): source for source in sources}
    for part, (key, _) in SINGLES.items():
        found = [by_name.get(name) for name in _single_names(part, members.settings)]
        below = posixpath.normpath(members.settings.get(key, "."))
        if part == "vxc" and "/" in below:
            found.insert(0, all_files.get(posixpath.join(members.folder, below)))
        if (source := next(filter(None, found), None)) and source not in members.singles.values():
            members.singles[part] = source


def _choose_families(members: Members, sources: list[Source]) -> None:
    versions: dict[str, dict[tuple[str, bool], list[Member]]] = {family: {} for family in FAMILIES}
    for source in sources:
        if member := classify(source, members.settings):
            versions[member.family].setdefault((member.stem, member.encoding == "v1"), []).append(member)
    for family, found in versions.items():
        if not found:
            continue
        order = sorted(found, key=partial(_preference, family, members.settings))
        chosen, *others = (sorted(found[key], key=lambda m: (m.number, m.rank)) for key in order)
        if family == "velocity" and chosen[0].encoding != "v1" and len(chosen) > 1:  # one file holds it all
            others.append(chosen[1:])
            chosen = chosen[:1]
        members.families[family] = chosen
        members.passed_over += [(other, chosen[0]) for other in others]


def _note_unknown_families(members: Members, sources: list[Source]) -> None:
    known = {source.path for source in members.sources}
    known.update(member.source.path for others, _ in members.passed_over for member in others)
    by_stem: dict[str, list[Source]] = defaultdict(list)
    for source in sources:
        if source.path not in known and (stem := numbered_stem(source.name)):
            by_stem[stem].append(source)
    members.unknown_families = [family for family in by_stem.values() if _looks_like_data(family[0])]


def _preference(family: str, settings: Mapping[str, str], group: tuple[str, bool]) -> tuple[bool | str, ...]:
    """Orders the versions of a family: the prefix that the user set, the default one, then the rest."""
    stem, is_v1 = group
    key, default_name = FAMILIES[family]
    reader = RI_VERSION_KEY if family in RI_BASES else COULOMB_VERSION_KEY
    return (
        not (key in settings and stem == stem_of(settings[key])),
        not (key in settings and stem.startswith(stem_of(settings[key]))),
        stem != stem_of(default_name),
        stem not in OTHER_NAMES.get(family, ()),
        is_v1 != (settings.get(reader) == "1" or "_iq" in settings.get(key, "")),
        stem,
    )


def _single_names(part: str, settings: Mapping[str, str]) -> list[str]:
    key, default = SINGLES[part]
    return [settings.get(key, default).lower(), default, f"{default}.txt", *PRESET_NAMES.get(part, ())]


_DEFAULT_SINGLES = frozenset(name for part in SINGLES for name in _single_names(part, {}))


def _looks_like_data(source: Source) -> bool:
    head = source.head()
    words = head.split()
    return b"\0" in head or not head[:4].isascii() or bool(words and numbers_in(words[0]))
