"""Tables per state: band_out, vxc_out, the band path's text files, and the dielectric function."""

import numpy as np

from qcvault.ingest.formats.librpa.classify import Member
from qcvault.ingest.formats.librpa.facts import FUNCTIONS, K_POINTS, SPINS, STATES, Facts
from qcvault.ingest.formats.librpa.kpoints import KCoverage
from qcvault.ingest.pipeline.plan import Plan
from qcvault.ingest.scanning.text import EVERYTHING, TextCursor
from qcvault.ingest.sources.source import Source
from qcvault.store.profile import Shape

PATH_COLUMNS = {"band_energies": ("occupations", "energies", "energies_ev"), "band_vxc": ("vxc",)}


def read_band_out(source: Source, plan: Plan, facts: Facts) -> None:
    cursor = plan.text(source)
    k_points, spins, states, _ = read_counts(cursor, facts, K_POINTS, SPINS, STATES, FUNCTIONS)
    plan.describe("orbitals", fermi_energy=float(cursor.values(1, "the Fermi energy")[0]))
    start, per_block = cursor.position, 2 + 4 * states
    blocks = cursor.values(k_points * spins * per_block, "the band energies").reshape(-1, per_block)
    expected = np.indices((k_points, spins)).reshape(2, -1).T + 1
    order = np.lexsort((blocks[:, 1], blocks[:, 0]))
    rows = blocks[:, 2:].reshape(-1, states, 4)
    misnumbered = np.argwhere(rows[:, :, 0] != np.arange(1, states + 1))
    if len(misnumbered):
        block, state = misnumbered[0]
        raise cursor.damaged_value(start, block * per_block + 2 + 4 * state, f"expected state {state + 1}")
    misplaced = order[(blocks[order, :2] != expected).any(axis=1)]
    if len(misplaced):
        cause = "this k-point and spin are repeated or out of range"
        raise cursor.damaged_value(start, misplaced[0] * per_block, cause)
    cursor.expect_end("the last k-point")
    for column, name in enumerate(PATH_COLUMNS["band_energies"], 1):
        plan.add_table(f"orbitals/{name}", rows[order, :, column].reshape(k_points, spins, states))


def read_potential(source: Source, name: str, plan: Plan, facts: Facts) -> None:
    cursor = plan.text(source)
    k_points, spins, states = read_counts(cursor, facts, K_POINTS, SPINS, STATES)
    rows = cursor.values(2 * k_points * spins * states, "the potential")
    cursor.expect_end("the last state")
    plan.add_table(f"orbitals/{name}", rows[::2].reshape(k_points, spins, states))


def read_dielectric(source: Source, plan: Plan) -> None:
    cursor = plan.text(source)
    values = cursor.parse(cursor.skip(EVERYTHING))
    if len(values) % 3 or not cursor.at_end():
        raise cursor.unexpected("a frequency with the real and imaginary part")
    rows = values.reshape(-1, 3)
    plan.add_table("dielectric/frequencies", rows[:, 0])
    plan.add_table("dielectric/values", rows[:, 1:].copy().view(np.complex128)[:, 0])


def read_path(source: Source, path: str, plan: Plan, facts: Facts) -> Shape:
    """Returns the shape of the eigenvectors along the path."""
    cursor = plan.text(source)
    functions, states, spins, points = cursor.integers(4, "the counts")
    facts.state(FUNCTIONS, functions, source, cursor.bad_line)
    spins = facts.state_spins(spins, source, cursor.bad_line)
    if path.startswith("kpoints"):
        facts.state(K_POINTS, points, source, cursor.bad_line)
    if min(states, points) < 1:
        raise cursor.bad_line("the numbers of states and of points must be at least 1")
    plan.add_table(path, cursor.values(3 * points, "the points").reshape(points, 3))
    cursor.expect_end(f"the {points} points")
    return points, spins, states, functions


def read_path_tables(family: str, members: list[Member], shape: Shape, plan: Plan) -> None:
    points, spins, states, _ = shape
    names, coverage = PATH_COLUMNS[family], KCoverage(points, "point")
    columns, found = 2 + len(names), {}
    for member in members:
        cursor = plan.text(member.source)
        coverage.add(member.number, member.source, cursor.bad_line)
        rows = cursor.values(columns * spins * states, "the states").reshape(-1, columns)
        expected = np.indices((spins, states)).reshape(2, -1).T + 1
        misplaced = np.flatnonzero((rows[:, :2] != expected).any(axis=1))
        if len(misplaced):
            raise cursor.damaged_value(0, misplaced[0] * columns, "this spin and state are out of order")
        cursor.expect_end("the last state")
        found[member.number - 1] = rows[:, 2:].reshape(spins, states, -1)
    planned = coverage.planned(f"band_path/{names[-1]}", (points, spins, states), "float64", plan)
    table = np.full((*planned.shape, len(names)), np.nan)
    table[list(found)] = list(found.values())
    for i, name in enumerate(names):
        plan.add_table(f"band_path/{name}", table[..., i], **planned.attributes)


def read_counts(cursor: TextCursor, facts: Facts, *names: str) -> list[int]:
    counts = []
    for name in names:
        (count,) = cursor.integers(1, name)
        if name == SPINS:
            count = facts.state_spins(count, cursor.source, cursor.bad_line)
        else:
            facts.state(name, count, cursor.source, cursor.bad_line)
        counts.append(count)
    return counts
