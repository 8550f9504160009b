"""Which family of a dataset a file belongs to, from its name and its first bytes."""

import itertools
import re
import struct
from collections.abc import Mapping
from functools import lru_cache
from typing import Literal, NamedTuple

from qcvault._specs.librpa import BAND_PATH_FAMILIES, FAMILIES, V1_MARKERS
from qcvault.ingest.formats.librpa.names import OTHER_NAMES
from qcvault.ingest.scanning.words import is_integer, numbers_in
from qcvault.ingest.sources.source import Source

Encoding = Literal["text", "binary", "v1"]

_NUMBERED = re.compile(r"(.*?)_?(?:iq_)?(\d{1,9})(?:_rank(\d{1,9}))?(?:\.(?:txt|dat|bin|csc))?")
_VELOCITY = re.compile(r"velocity_matrix(?:\.(?:txt|dat|bin))?")
_FAMILY_OF_MARKER = {marker: family for family, marker in V1_MARKERS.items()}
# The families that look like another from inside, and what tells them apart in a name. The first match wins.
_LOOK_ALIKES = {
    "ri": {"ri_shrunk": r"(?<!un)shr[iu]nk"},
    "bare": {"cut_unshrunk": r"unshr[iu]nk.*cut|cut.*unshr[iu]nk", "cut": r"cut"},
}


class Member(NamedTuple):
    source: Source
    family: str
    stem: str
    encoding: Encoding
    number: int  # in its name: a rank, a k-point or a point of the band path
    rank: int
    is_guess: bool  # nothing but its first numbers suggests the family


def classify(source: Source, settings: Mapping[str, str]) -> Member | None:
    name, head = source.name.lower(), source.head()
    marked = _FAMILY_OF_MARKER.get(int.from_bytes(head[:4], "little", signed=True), "")
    encoding: Encoding = "v1" if marked else "binary" if b"\0" in head[:12] else "text"
    family, numbered = family_by_name(name, settings), _NUMBERED.fullmatch(name)
    is_guess = family == "sparse" or not (family or marked)
    if marked and family not in BAND_PATH_FAMILIES:  # bare doubles may start with anything
        family = _among_look_alikes(marked, name, family)
    elif not family and (name.endswith((".txt", ".dat", ".bin")) or "." not in name):
        family = _among_look_alikes(_legacy_family(head, source.size), name)
    if not family or (family == "sparse" and encoding != "binary"):
        return None
    stem = "" if family == "sparse" else stem_of(numbered[1]) if numbered else name.partition(".")[0]
    number, rank = (int(numbered[2]), int(numbered[3] or 0)) if numbered else (0, 0)
    return Member(source, family, stem, encoding, number, rank, is_guess)


def family_by_name(name: str, settings: Mapping[str, str]) -> str:
    """`name` is in lower case."""
    if _VELOCITY.fullmatch(name):
        return "velocity"
    if not (numbered := _NUMBERED.fullmatch(name)):
        return ""
    if name.endswith(".csc"):
        return "sparse"
    stem = stem_of(numbered[1])
    usual = [
        family
        for family, part in FAMILIES.items()
        if stem == stem_of(part.default_name) or stem in OTHER_NAMES.get(family, ())
    ]
    if usual == ["momentum"]:  # LibRPA has one key for both kinds of velocity file
        return "momentum"
    prefixes = {
        family: settings[part.key].lower() for family, part in FAMILIES.items() if part.key in settings
    }
    exact = [family for family, prefix in prefixes.items() if stem == stem_of(prefix)]
    starting = [family for family, prefix in prefixes.items() if name.startswith(prefix)]
    return next(iter(exact + usual + sorted(starting, key=lambda family: -len(prefixes[family]))), "")


def numbered_stem(name: str) -> str:
    """What a name such as `Cs_data_3.txt` shares with the others of its family; "" for other names."""
    numbered = _NUMBERED.fullmatch(name.lower())
    return stem_of(numbered[1]) if numbered and "." in name else ""


@lru_cache(maxsize=256)
def stem_of(prefix: str) -> str:
    return prefix.lower().rstrip("_").removesuffix("_iq")


def _among_look_alikes(by_content: str, name: str, by_name: str = "") -> str:
    """Several families can share an encoding; then the name decides."""
    look_alikes = _LOOK_ALIKES.get(by_content, {})
    if by_name == by_content or by_name in look_alikes:
        return by_name
    return next((family for family, sign in look_alikes.items() if re.search(sign, name)), by_content)


def _legacy_family(head: bytes, size: int) -> str:
    """Legacy files have no marker, so the first block's header must be plausible in every field."""
    if b"\0" in head[:12]:
        header = struct.unpack("<11i", head[:44].ljust(44, b"\0"))
        if header[2] > 0 and _is_ri_header(header[:2] + header[3:], size // 8):
            return "ri"
        return "bare" if _is_coulomb_header(header[:1] + header[2:8], size // 8) else ""
    words = head.split(None, 12)[:12]
    if len(words) < 12 or not all(map(numbers_in, words)):
        return ""
    header = tuple(map(int, itertools.takewhile(is_integer, words)))
    lengths = [len(line.split()) for line in filter(bytes.strip, head[:1000].splitlines())][:4]
    if len(header) == 10 and lengths[::3] == [2, 1] and _is_ri_header(header, size // 2):
        return "ri"
    return "bare" if lengths == [1, 5, 2, 2] and _is_coulomb_header(header[:7], size // 2) else ""


def _is_ri_header(header: tuple[int, ...], most_numbers: int) -> bool:
    atoms, cells, i, j, _, _, _, size_i, size_j, size_aux = header
    fits = min(size_i, size_j, size_aux) > 0 and size_i * size_j * size_aux < most_numbers
    return fits and 0 < i <= atoms < 10**5 and 0 < j <= atoms and 0 <= cells < 10**6


def _is_coulomb_header(header: tuple[int, ...], most_numbers: int) -> bool:
    if len(header) < 7:
        return False
    irreducible, size, row0, row1, column0, column1, k = header
    is_inside = 0 < row0 < row1 <= size < 10**6 and 0 < column0 < column1 <= size
    fits = 2 * (row1 - row0 + 1) * (column1 - column0 + 1) < most_numbers
    return is_inside and fits and 0 < k < 10**5 and 0 < irreducible < 10**5
