"""Eigenvectors, in their four element orders. All land as [k, spin, state, basis]."""

import math
from collections.abc import Iterator
from functools import partial

from qcvault._specs.librpa import V1_KINDS, V1_SLOT, V1_STATES_HEADER
from qcvault.ingest.formats.librpa.classify import Member
from qcvault.ingest.formats.librpa.facts import FUNCTIONS, K_POINTS, SPINS, STATES, Facts
from qcvault.ingest.formats.librpa.kpoints import KCoverage
from qcvault.ingest.pipeline.plan import Plan, Target
from qcvault.ingest.scanning.binary import BinaryCursor
from qcvault.store.chunks.slices import Pattern
from qcvault.store.profile import Shape

_SPIN, _STATE, _BASIS = 1, 2, 3
_PATH = "orbitals/coefficients"


def read_text(members: list[Member], plan: Plan, facts: Facts, spin_outermost: bool) -> None:
    """Spinors need no case of their own: [orbital, spinor] already is the basis index."""
    spins, states, functions = shape = tuple(map(facts.get, (SPINS, STATES, FUNCTIONS)))
    spin, state, basis = (_SPIN, spins, 1), (_STATE, states, 1), (_BASIS, functions, 1)
    pattern = Pattern((spin, basis, state) if spin_outermost else (basis, state, spin))
    coverage, size = KCoverage(facts.get(K_POINTS)), math.prod(shape)
    for member in members:
        cursor = plan.text(member.source)
        if not cursor.size:
            raise cursor.unexpected("the number of a k-point")
        while not cursor.at_end():
            (k,) = cursor.integers(1, f"a k-point's header (each has {size} coefficients by band_out)")
            coverage.add(k, member.source, cursor.bad_line)
            stretch = cursor.take(2 * size, f"k-point {k}", unit=2)
            plan.add_text(member.source, stretch, Target(_PATH, (k - 1) * size, pattern))
    if coverage:
        plan.arrays[_PATH] = coverage.planned(_PATH, (coverage.count, *shape), "complex128", plan)


def read_v1_header(cursor: BinaryCursor, facts: Facts, family: str = "eigenvectors") -> int:
    """Returns the number of blocks."""
    _, found, blocks, spins, states, functions = cursor.read(V1_STATES_HEADER, "the header")
    kind = V1_KINDS[family]
    if found != kind:
        raise cursor.bad_record(
            f"the header gives {found} as the kind of data, and qcvault reads only {kind} (complex doubles)"
        )
    facts.state_all(
        cursor.source, cursor.bad_record, (SPINS, spins), (STATES, states), (FUNCTIONS, functions)
    )
    return int(blocks)


def v1_blocks(cursor: BinaryCursor, blocks: int, size: int, coverage: KCoverage) -> Iterator[tuple[int, int]]:
    """The k index from 0 and the offset of each block of `size` complex numbers."""
    for k, offset in cursor.table(blocks, V1_SLOT, "the table of blocks"):
        coverage.add(k, cursor.source, cursor.bad_record)
        cursor.check_room(offset, 16 * size, f"k-point {k}")
        yield k - 1, offset


def read_v1(members: list[Member], plan: Plan, facts: Facts, is_spinor: bool) -> None:
    coverage = KCoverage(facts.get(K_POINTS))
    shape: Shape = ()
    for member in members:
        cursor = BinaryCursor(member.source)
        blocks = read_v1_header(cursor, facts)
        _, states, functions = shape = tuple(map(facts.get, (SPINS, STATES, FUNCTIONS)))
        size = math.prod(shape)
        spinor_half = Pattern(((_STATE, states, 1), (_BASIS, functions // 2, 2)))
        for k, offset in v1_blocks(cursor, blocks, size, coverage):
            if is_spinor:
                for spinor in range(2):
                    offset = plan.add_binary(
                        member.source, offset, size, Target(_PATH, k * size + spinor, spinor_half)
                    )
            else:
                plan.add_binary(member.source, offset, 2 * size, Target(_PATH, k * size))
        plan.check_binary(member.source, cursor.position)
    if coverage:
        plan.arrays[_PATH] = coverage.planned(_PATH, (coverage.count, *shape), "complex128", plan)


def read_band_path(members: list[Member], shape: Shape, plan: Plan) -> None:
    """These are bare doubles, and already in the store's order, spinors too."""
    path, coverage, size = "band_path/coefficients", KCoverage(shape[0], "point"), math.prod(shape[1:])
    for source, point in ((member.source, member.number) for member in members):
        coverage.add(point, source, partial(source.damaged, 0))
        if source.size != 16 * size:
            fault = "the file is truncated" if source.size < 16 * size else "the file has too many values"
            raise source.damaged(
                min(source.size, 16 * size), f"{fault}: band_kpath_info implies {16 * size} bytes"
            )
        plan.add_binary(source, 0, 2 * size, Target(path, (point - 1) * size))
    plan.arrays[path] = coverage.planned(path, shape, "complex128", plan)
