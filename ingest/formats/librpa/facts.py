"""Counts that several files state, and must agree on."""

from collections.abc import Callable
from typing import Any

from qcvault._specs.librpa import SPINOR_SPIN_COUNT
from qcvault.ingest.sources.source import Source

Complaint = Callable[[str], Exception]  # turns a cause into an error that names the file and the place

ATOMS = "the number of atoms"
K_POINTS = "the number of k-points"
SPINS = "the number of spins"
STATES = "the number of states"
FUNCTIONS = "the number of basis functions"
_BASIS_NAMES = {"orbital": "orbital basis", "aux": "auxiliary basis", "aux_shrunk": "shrunk auxiliary basis"}


def total_size(basis: str) -> str:
    return f"the size of the {_BASIS_NAMES[basis]}"


class Facts:
    """The first file to state a count sets it, and a later file that states another is damaged."""

    def __init__(self) -> None:
        self._values: dict[str | tuple[str, int], tuple[int, str]] = {}
        self.atom_types: list[int] = []
        self.irreducible_k: set[int] = set()
        self.spinors_are_stated = False

    def get(self, what: str) -> int:
        """0 if no file has stated it."""
        return self._values.get(what, (0, ""))[0]

    def state(self, what: str | tuple[str, int], value: int, source: Source, complain: Complaint) -> None:
        """`what` is one of the names above, or a basis and an atom."""
        known, witness = self._values.setdefault(what, (value, source.name))
        if known != value or value < 1:
            name = what if isinstance(what, str) else f"{total_size(what[0])} on atom {what[1]}"
            if known != value:
                raise complain(f"{name} is {value} here, but {known} in {witness}")
            raise complain(f"{name} is {value}, but must be at least 1")

    def state_spins(self, count: int, source: Source, complain: Complaint) -> int:
        """For a count in a text file. Returns the number of blocks that each k-point really has."""
        if count == SPINOR_SPIN_COUNT:
            self.spinors_are_stated, count = True, 1
        self.state(SPINS, count, source, complain)
        return count

    def state_all(self, source: Source, complain: Complaint, *pairs: tuple[Any, int]) -> None:
        for what, value in pairs:
            self.state(what, value, source, complain)

    def atom_sizes(self, basis: str) -> list[int]:
        """Empty unless known for every atom."""
        sizes = []
        for atom in range(1, self.get(ATOMS) + 1):
            if (basis, atom) not in self._values:
                return []
            sizes.append(self._values[basis, atom][0])
        return sizes

    def total(self, basis: str) -> int:
        return self.get(total_size(basis))

    def add_up(self, basis: str, source: Source, complain: Complaint) -> None:
        if sizes := self.atom_sizes(basis):
            self.state(total_size(basis), sum(sizes), source, complain)
