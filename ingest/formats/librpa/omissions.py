"""Warns of the files that a dataset lacks, and of those that were passed over."""

from collections.abc import Iterator

from qcvault._base.messages import listing
from qcvault._specs.librpa import PARTS, RANK_FAMILIES, RI_BASES
from qcvault.ingest.formats.librpa.classify import family_by_name
from qcvault.ingest.formats.librpa.members import Members

_MOST_RANKS = 1 << 20


def describe_omissions(members: Members, is_pyatb: bool) -> Iterator[str]:
    yield from _passed_over(members)
    yield from _guessed_families(members)
    yield from _missing_parts(members, is_pyatb)
    yield from _missing_ranks(members)


def _passed_over(members: Members) -> Iterator[str]:
    for others, chosen in members.passed_over:
        names = listing((member.source.name for member in others), 3)
        yield (
            f"{names}: kept unparsed, because a dataset has only one {PARTS[chosen.family].default_name} "
            f"family, and {chosen.source.name} was read as that"
        )
    for sources in members.unknown_families:
        names = listing((source.name for source in sources), 3)
        yield f"{names}: kept unparsed, because qcvault does not know this family of files"


def _guessed_families(members: Members) -> Iterator[str]:
    for family, (first, *_) in members.families.items():
        if family_by_name(first.source.name.lower(), members.settings) != family:
            yield f"{first.source.name} is taken for {PARTS[family].default_name} because of its content"


def _missing_parts(members: Members, is_pyatb: bool) -> Iterator[str]:
    needed = ["band_out", "eigenvectors"]
    if not is_pyatb:
        needed += ["structure", "ri", "bare"]
    if lacking := [PARTS[part].default_name for part in needed if part not in members.parts]:
        yield f"this is a partial LibRPA dataset, which is missing {listing(lacking)}"


def _missing_ranks(members: Members) -> Iterator[str]:
    # Each rank writes one file per family, even if only a header; v1 Coulomb files go by k-point instead.
    ranked = [
        files
        for family, files in members.families.items()
        if family in RANK_FAMILIES and (files[0].encoding != "v1" or family in (*RI_BASES, "shrink"))
    ]
    last_ranks = [files[-1].number for files in ranked]
    last_ranks += (member.rank for files in members.families.values() for member in files)
    ranks = min(max(last_ranks, default=0) + 1, _MOST_RANKS)
    for files in ranked:
        if absent := sorted(set(range(ranks)) - {member.number for member in files}):
            yield f"beside {files[0].source.name}, the files of rank {listing(absent)} are missing"
