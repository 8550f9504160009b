"""Tells from the bytes alone whether a store has decayed, or whether a program has written to it.

Disks flip single bits, lose sectors and cut files. A program that changes a store also changes sizes,
addresses and checksums, which lie in several places and take arbitrary values.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from qcvault._recovery.members import StoreFile, list_members, read_members

_LEAST_DENSITY = 0.75  # of differing bytes, in a stretch that was overwritten


class Difference(NamedTuple):
    has_grown: bool  # something other than zeros follows the end of a member
    is_decay: bool  # there are only flipped bits, and bytes that are blank or gone
    is_one_stretch: bool  # a single stretch was overwritten, and all else is as it was


def find_difference(store: Path, original: Path) -> Difference:
    sizes = dict(list_members(store))
    members = list_members(original)
    has_grown, is_decay = False, True
    first, last, count, position = -1, -1, 0, 0
    for member in members:
        longer = StoreFile(member.path, max(member.size, sizes.get(member.path, 0)))
        end = position + member.size
        for now, before in zip(read_members(store, [longer]), read_members(original, [longer]), strict=True):
            found, expected = np.frombuffer(now, np.uint8), np.frombuffer(before, np.uint8)
            places = np.flatnonzero(found != expected)
            if places.size:
                is_blank = np.isin(found[places], (0x00, 0xFF))
                is_flip = np.bitwise_count(found[places] ^ expected[places]) == 1
                is_decay = is_decay and bool(np.all(is_blank | is_flip))
                first = first if count else position + int(places[0])
                last, count = position + int(places[-1]), count + places.size
                has_grown = has_grown or last >= end
            position += len(now)
    has_same_sizes = all(sizes.get(member.path) == member.size for member in members)
    is_one_stretch = has_same_sizes and count >= _LEAST_DENSITY * (last - first + 1)
    return Difference(has_grown, is_decay and not has_grown, is_one_stretch)
