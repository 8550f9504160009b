"""Velocity matrices from PyATB, and momentum matrices from FHI-aims."""

import math

from qcvault.ingest.formats.librpa.bands import read_counts
from qcvault.ingest.formats.librpa.classify import Member
from qcvault.ingest.formats.librpa.eigenvectors import read_v1_header, v1_blocks
from qcvault.ingest.formats.librpa.facts import FUNCTIONS, K_POINTS, SPINS, STATES, Facts
from qcvault.ingest.formats.librpa.kpoints import KCoverage
from qcvault.ingest.pipeline.plan import Plan, PlannedArray, Target
from qcvault.ingest.scanning.binary import BinaryCursor
from qcvault.ingest.sources.source import Source
from qcvault.store.profile import Shape

_PATH = "orbitals/velocity"


def read_velocity(members: list[Member], plan: Plan, facts: Facts) -> None:
    if members[0].encoding != "v1":
        return _read_text(members[0].source, plan, facts)
    coverage = KCoverage(facts.get(K_POINTS))
    shape: Shape = ()
    for member in members:
        cursor = BinaryCursor(member.source)
        blocks = read_v1_header(cursor, facts, "velocity")
        if cursor.read("i", "the header") != (3,):
            raise cursor.bad_record("the number of directions is not 3")
        shape = facts.get(SPINS), 3, facts.get(STATES), facts.get(STATES)
        size = math.prod(shape)
        for k, offset in v1_blocks(cursor, blocks, size, coverage):
            plan.add_binary(member.source, offset, 2 * size, Target(_PATH, k * size))
        plan.check_binary(member.source, cursor.position)
    if coverage:
        plan.arrays[_PATH] = coverage.planned(_PATH, (coverage.count, *shape), "complex128", plan)


def read_momentum(members: list[Member], plan: Plan, facts: Facts) -> None:
    path, coverage = "orbitals/momentum", KCoverage(facts.get(K_POINTS))
    headers = set()
    for member in members:
        cursor = BinaryCursor(member.source)
        k, first, last, packed, spins, directions = cursor.read("6i", "the header")
        coverage.add(k, member.source, cursor.bad_record)
        facts.state(SPINS, spins, member.source, cursor.bad_record)
        headers.add((first, last, directions))
        if (
            len(headers) > 1
            or min(packed, directions) < 1
            or packed != (last - first + 1) * (last - first + 2) // 2
        ):
            raise cursor.bad_record(
                "the range of states, the packed length and the number of directions in this header "
                "do not agree with each other, or with those of the other files"
            )
        size = directions * spins * packed
        cursor.check_room(cursor.position, 16 * size, f"k-point {k}")
        plan.add_binary(member.source, cursor.position, 2 * size, Target(path, (k - 1) * size))
        plan.check_binary(member.source, cursor.position)
    plan.arrays[path] = coverage.planned(
        path, (coverage.count, directions, spins, packed), "complex128", plan
    )
    plan.arrays[path].attributes.update(first_state=first, last_state=last)


def _read_text(source: Source, plan: Plan, facts: Facts) -> None:
    cursor = plan.text(source)
    k_points, spins, states, _ = read_counts(cursor, facts, K_POINTS, SPINS, STATES, FUNCTIONS)
    seen = set()
    for _ in range(3 * k_points * spins):
        direction, k, spin = cursor.integers(3, "a block's direction, k-point and spin")
        block = ((k - 1) * spins + spin - 1) * 3 + direction - 1
        if not (0 < direction <= 3 and 0 < k <= k_points and 0 < spin <= spins) or block in seen:
            raise cursor.bad_line("this direction, k-point and spin are repeated or out of range")
        seen.add(block)
        stretch = cursor.take(2 * states**2, "a velocity matrix", unit=2)
        plan.add_text(source, stretch, Target(_PATH, block * states**2))
    cursor.expect_end("the last matrix")
    plan.arrays[_PATH] = PlannedArray((k_points, spins, 3, states, states), "complex128")
