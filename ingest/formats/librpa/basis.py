"""The basis files, in their four generations."""

from qcvault.ingest.formats.librpa.facts import ATOMS, Facts, total_size
from qcvault.ingest.pipeline.plan import Plan
from qcvault.ingest.scanning.text import TextCursor
from qcvault.ingest.scanning.words import is_integer, quoted
from qcvault.ingest.sources.source import Source, decode_text

BASES_IN = {
    "basis": ("orbital", "aux"),
    "basis_shrunk": ("orbital", "aux_shrunk"),
    "basis_orbital": ("orbital",),
    "basis_aux": ("aux",),
    "basis_aux_shrunk": ("aux_shrunk",),
}


def read_basis(source: Source, bases: tuple[str, ...], plan: Plan, facts: Facts) -> None:
    cursor = plan.text(source)
    line = cursor.filled_line() or b""
    words = line.split()
    tag = words.pop() if words and not is_integer(words[-1]) else b""
    is_per_atom = len(words) == len(bases) + 2
    row_length = len(bases) + (2 if is_per_atom else 1)
    if not all(map(is_integer, words)) or len(words) != row_length:
        raise cursor.bad_line(f"expected the number of types and the basis size, found {quoted(line)}")
    count, totals = int(words[0]), list(map(int, words[-len(bases) :]))
    facts.state_all(source, cursor.bad_line, *zip(map(total_size, bases), totals, strict=True))
    if is_per_atom:
        facts.state(ATOMS, count, source, cursor.bad_line)

    rows = [cursor.integers(row_length, "the basis sizes") for _ in range(count)]
    by_key = {row[0]: row[-len(bases) :] for row in rows}
    _state_atom_sizes(
        cursor, facts, bases, totals, by_key, list(range(1, count + 1)) if is_per_atom else None
    )
    if tag and not is_per_atom and not cursor.at_end():
        for i, basis in enumerate(bases):
            shells = _read_shells(cursor, {key: sizes[i] for key, sizes in by_key.items()})
            plan.add_table(f"basis/{basis}_shells", shells)
        cursor.expect_end("the shells")
    elif is_per_atom:
        cursor.expect_end("the last atom")
    elif not cursor.at_end() and not is_integer(cursor.next_word()):
        tag = cursor.next_word()  # what follows it counts shells without giving their l
    if tag and (tag != b"fallback" or "basis" not in plan.groups):
        plan.describe("basis", convention=decode_text(tag))


def _state_atom_sizes(
    cursor: TextCursor,
    facts: Facts,
    bases: tuple[str, ...],
    totals: list[int],
    by_key: dict[int, list[int]],
    atoms: list[int] | None,
) -> None:
    keys = atoms or facts.atom_types
    if not keys or (not atoms and set(keys) == {1} and len(by_key) > 1):  # ABACUS may give every atom type 1
        return
    if missing := set(keys) - set(by_key):
        raise cursor.bad_line(f"no basis size is given for {'atom' if atoms else 'type'} {min(missing)}")
    for i, basis in enumerate(bases):
        if (found := sum(by_key[key][i] for key in keys)) != totals[i]:
            raise cursor.damaged(f"{total_size(basis)} is {totals[i]}, but the atoms add up to {found}", 0)
        for atom, key in enumerate(keys, 1):
            facts.state((basis, atom), by_key[key][i], cursor.source, cursor.bad_line)


def _read_shells(cursor: TextCursor, sizes: dict[int, int]) -> list[tuple[int, int]]:
    shells = []
    for _ in sizes:
        kind, count = cursor.integers(2, "a type and its number of shells")
        momenta = cursor.integers(count, "the shells' angular momenta")
        if (found := sum(2 * momentum + 1 for momentum in momenta)) != sizes.get(kind):
            raise cursor.bad_line(
                f"the shells of type {kind} hold {found} functions, not {sizes.get(kind, 0)}"
            )
        shells += [(kind, momentum) for momentum in momenta]
    return shells
