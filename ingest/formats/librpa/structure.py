"""stru_out and bz_sampling_out."""

import math

import numpy as np

from qcvault.ingest import limits
from qcvault.ingest.formats.librpa.facts import ATOMS, K_POINTS, Facts
from qcvault.ingest.pipeline.plan import Plan
from qcvault.ingest.scanning.text import TextCursor
from qcvault.ingest.scanning.words import are_integers, is_integer, numbers_in
from qcvault.ingest.sources.source import Source


def read_structure(source: Source, plan: Plan, facts: Facts) -> None:
    """Each optional section is known by the shape of its first line."""
    cursor = plan.text(source)
    vectors = [cursor.row("a lattice vector", 3) for _ in range(6)]
    plan.add_table("geometry/lattice", vectors[:3])
    plan.add_table("geometry/reciprocal_lattice", vectors[3:])
    if _next_length(cursor) == 1:
        _read_atoms(cursor, plan, facts)
    if _next_length(cursor) == 3:
        _read_k_section(cursor, plan, facts)
    if _next_length(cursor) == 2:
        _read_symmetry(cursor, plan)
    if cursor.next_word() != b"spin_symmetry":  # that tail stays literal
        cursor.expect_end("the last section")


def read_sampling(source: Source, plan: Plan, facts: Facts) -> None:
    cursor = plan.text(source)
    grid = _add_grid(cursor.integers(3, "the k grid"), cursor, plan, facts)
    count, irreducible = cursor.integers(2, "the counts of k-points")
    facts.state(K_POINTS, count, source, cursor.bad_line)
    if count > grid:
        raise cursor.bad_line(f"{count} k-points do not fit a grid of {grid}")
    start = cursor.position
    rows = cursor.values(10 * count, "the k-points").reshape(count, 10)
    serials = rows[:, 8:]
    is_sound = (are_integers(serials) & (serials >= 1) & (serials <= (irreducible, count))).all(axis=1)
    unsound = np.flatnonzero(~is_sound | (rows[:, 0] != np.arange(1, count + 1)))
    if len(unsound):
        cause = f"the indices of k-point {unsound[0] + 1} are out of order or out of range"
        raise cursor.damaged_value(start, 10 * unsound[0], cause)
    if not cursor.at_end() and cursor.next_word() != b"full_kmap":  # that tail stays literal
        cursor.values(3 * irreducible, "the irreducible k-points")
        cursor.expect_end("the k-points")
    plan.add_table("kpoints/weights", rows[:, 1])
    plan.add_table("kpoints/fractional", rows[:, 2:5])
    plan.add_table("kpoints/cartesian", rows[:, 5:8])
    plan.add_table("kpoints/irreducible", rows[:, 8])
    plan.add_table("kpoints/representatives", rows[:, 9])
    facts.irreducible_k = set(map(int, rows[:, 9]))


def _add_grid(counts: list[int], cursor: TextCursor, plan: Plan, facts: Facts) -> int:
    """Returns the number of its points."""
    for axis, count in enumerate(counts, 1):
        facts.state(f"the k grid's size along vector {axis}", count, cursor.source, cursor.bad_line)
    plan.add_table("kpoints/grid", counts)
    return math.prod(counts)


def _next_length(cursor: TextCursor) -> int:
    """How many numbers, or else words, the next line holds."""
    start, line = cursor.position, cursor.filled_line() or b""
    cursor.position = start
    return len(numbers_in(line) or line.split())


def _read_atoms(cursor: TextCursor, plan: Plan, facts: Facts) -> None:
    (count,) = cursor.whole(cursor.row("the number of atoms", 1), "the number of atoms")
    if count > limits.ATOMS:
        raise cursor.bad_line(f"the file lists {count} atoms, and qcvault reads at most {limits.ATOMS}")
    facts.state(ATOMS, count, cursor.source, cursor.bad_line)
    positions = []
    for atom in range(count):
        row = cursor.row(f"atom {atom + 1} of {count}", 4)
        positions.append(row[:3])
        facts.atom_types += cursor.whole(row[3:], "an atom's type")
    plan.add_table("geometry/positions", positions)
    plan.add_table("geometry/types", facts.atom_types)


def _read_k_section(cursor: TextCursor, plan: Plan, facts: Facts) -> None:
    grid = _add_grid(cursor.whole(cursor.row("the k grid", 3), "the k grid"), cursor, plan, facts)
    points = [cursor.row("a k-point", 3)]
    while _next_length(cursor) == 3:
        points.append(cursor.row("a k-point", 3))
    if len(points) > grid:
        raise cursor.bad_line(f"{len(points)} k-points do not fit a grid of {grid}")
    # A list of the whole grid can stand beside a reduced set in the other files.
    if len(points) < grid or facts.get(K_POINTS) > len(points):
        facts.state(K_POINTS, len(points), cursor.source, cursor.bad_line)
    is_the_k_list = facts.get(K_POINTS) in (0, len(points))
    if is_the_k_list:
        plan.add_table("kpoints/cartesian", points)
    if _next_length(cursor) == 1:
        grid_map = cursor.integers(grid, "the map of the k grid")
        if not 1 <= min(grid_map) <= max(grid_map) <= grid:
            raise cursor.bad_line(f"the map of the k grid has entries outside 1 to {grid}")
        cursor.line()
        plan.add_table("kpoints/grid_map", grid_map)
        if is_the_k_list and not facts.irreducible_k:
            facts.irreducible_k = set(grid_map)


def _read_symmetry(cursor: TextCursor, plan: Plan) -> None:
    count, convention = (*(cursor.filled_line() or b"").lower().split(), b"")[:2]
    if not is_integer(count) or int(count) < 0 or convention not in (b"row", b"col"):
        raise cursor.bad_line("expected the number of symmetry operations, then row or col")
    rotations, translations = [], []
    for _ in range(int(count)):
        row = cursor.row("a symmetry operation", 12)
        rotations.append(cursor.whole(row[:9], "a rotation"))
        translations.append(row[9:])
    plan.add_table(
        "geometry/symmetry_rotations", np.reshape(rotations, (-1, 3, 3)), convention=convention.decode()
    )
    plan.add_table("geometry/symmetry_translations", np.reshape(translations, (-1, 3)))
