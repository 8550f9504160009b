"""Reads a dataset's files in the order in which they depend on each other."""

import posixpath
from collections.abc import Callable
from functools import partial

import numpy as np

from qcvault._base.errors import DamagedSourceError
from qcvault._specs import librpa
from qcvault.ingest.formats.librpa import bands, basis, eigenvectors, sparse, structure, velocity
from qcvault.ingest.formats.librpa.classify import Member
from qcvault.ingest.formats.librpa.facts import FUNCTIONS, SPINS, Facts
from qcvault.ingest.formats.librpa.matrices import MatrixReader
from qcvault.ingest.formats.librpa.members import Members
from qcvault.ingest.formats.librpa.omissions import describe_omissions
from qcvault.ingest.formats.librpa.ri import RiReader
from qcvault.ingest.pipeline.plan import Plan
from qcvault.ingest.scanning.binary import BinaryCursor
from qcvault.ingest.sources.source import Source
from qcvault.store.recipe import UNUSED


class DatasetReader:
    def __init__(self, members: Members, plan: Plan, parent_is_spinor: bool | None) -> None:
        self._members, self._plan, self._facts = members, plan, Facts()
        self._singles, self._families = members.singles, members.families
        folders = members.folder, posixpath.dirname(members.sources[0].label)
        self._is_pyatb = librpa.is_pyatb(folders, members.parts)
        self._parent_is_spinor = parent_is_spinor if self._is_pyatb else None

    def read(self) -> None:
        self._assign_roles()
        self._read_small_files()
        self._read_ri_and_matrices()
        self._read_orbitals()
        self._read_band_path()
        for member in self._families.get("sparse", ()):
            sparse.read_sparse(member.source, self._plan)
        for name in librpa.BASES:
            if sizes := self._facts.atom_sizes(name):
                self._plan.add_table(f"basis/{name}_sizes", sizes)
        for message in describe_omissions(self._members, self._is_pyatb):
            self._plan.warn(self._members.label, message)

    def _assign_roles(self) -> None:
        roles = self._plan.roles
        roles |= {source.path: librpa.PARTS[part].default_name for part, source in self._singles.items()}
        for family, members in self._families.items():
            roles |= {member.source.path: librpa.PARTS[family].default_name for member in members}
        roles |= {source.path: UNUSED for source in self._members.unused}

    def _read_small_files(self) -> None:
        plan, facts = self._plan, self._facts
        readers: dict[str, Callable[[Source], object]] = {
            "band_out": partial(bands.read_band_out, plan=plan, facts=facts),
            "sampling": partial(structure.read_sampling, plan=plan, facts=facts),
            "structure": partial(structure.read_structure, plan=plan, facts=facts),
            **{
                part: partial(basis.read_basis, bases=b, plan=plan, facts=facts)
                for part, b in basis.BASES_IN.items()
            },
            **{
                part: partial(bands.read_potential, name=part, plan=plan, facts=facts)
                for part in ("vxc", "vexx")
            },
            "dielectric": partial(bands.read_dielectric, plan=plan),
            "k_path": partial(bands.read_path, path="kpoints/fractional", plan=plan, facts=facts),
        }
        for part, read in readers.items():
            if part in self._singles:
                read(self._singles[part])

    def _read_ri_and_matrices(self) -> None:
        """v1 RI files hold no shapes, so they wait for whatever else gives them."""
        plan, facts, families = self._plan, self._facts, self._families
        waiting = []
        for group in librpa.RI_BASES:
            if group in families and families[group][0].encoding == "v1":
                waiting.append(group)
            elif group in families:
                RiReader(group, families[group], plan, facts).read()
        for name in librpa.MATRIX_FAMILIES:
            if name in families:
                is_shrunk = facts.total("aux_shrunk") > 0 or "cut_unshrunk" in families
                MatrixReader(name, families[name], plan, facts, is_shrunk).read()
        for group in waiting:
            if facts.atom_sizes("orbital") and facts.atom_sizes(librpa.RI_BASES[group]):
                RiReader(group, families[group], plan, facts).read()
            else:
                self._warn_unparsed(families[group], "the atoms in stru_out and the basis files")

    def _read_orbitals(self) -> None:
        plan, facts, members = self._plan, self._facts, self._families.get("eigenvectors")
        is_v1 = members is not None and members[0].encoding == "v1"
        if members and is_v1:
            eigenvectors.read_v1_header(BinaryCursor(members[0].source), facts)
        is_spinor = self._is_spinor()
        if is_spinor is None and members and is_v1:
            is_spinor = self._guess_spinor(members[0].source)
        if is_spinor is not None and ("orbitals" in plan.groups or is_v1):
            plan.describe("orbitals", spinor=int(is_spinor))
        if members and is_v1:
            eigenvectors.read_v1(members, plan, facts, bool(is_spinor))
        elif members and "band_out" in self._singles:
            eigenvectors.read_text(members, plan, facts, spin_outermost=self._is_pyatb)
        elif members:
            self._warn_unparsed(members, "band_out")
        if "velocity" in self._families:
            velocity.read_velocity(self._families["velocity"], plan, facts)
        if "momentum" in self._families:
            velocity.read_momentum(self._families["momentum"], plan, facts)

    def _is_spinor(self) -> bool | None:
        """Few files say so: it shows as one spin with two basis functions per orbital."""
        functions, spins, orbitals = (
            self._facts.get(FUNCTIONS),
            self._facts.get(SPINS),
            self._facts.total("orbital"),
        )
        if not functions:
            return None
        if orbitals and functions != orbitals and (functions, spins) != (2 * orbitals, 1):
            witness = self._singles.get("band_out") or self._singles.get("band_path")
            label = (witness or self._members.sources[-1]).label
            raise DamagedSourceError(
                label, "header", f"{FUNCTIONS} is {functions}, but the atoms have {orbitals}"
            )
        if orbitals or spins > 1 or functions % 2:
            return functions == 2 * orbitals
        if self._facts.spinors_are_stated:
            return True
        stated = self._members.settings.get("use_spinor_wfc")
        if stated is None:
            return self._parent_is_spinor
        return stated.lower().strip(".").startswith(("t", "1"))  # as in true, .T. or 1

    def _guess_spinor(self, source: Source) -> bool:
        occupations, _ = self._plan.tables.get("orbitals/occupations", ([[[2.0]]], {}))
        guess = abs(float(np.mean(np.asarray(occupations)[:, 0, 0])) - 1) < 1e-3
        self._plan.warn(
            source.label,
            f"the basis files are missing, so qcvault assumes from the occupations that this file holds "
            f"{'spinors' if guess else 'no spinors'}; to decide it yourself, set use_spinor_wfc in librpa.in "
            "or in the config",
        )
        return guess

    def _read_band_path(self) -> None:
        families = {f: members for f, members in self._families.items() if f in librpa.BAND_PATH_FAMILIES}
        if "band_path" not in self._singles:
            for members in families.values():
                self._warn_unparsed(members, "band_kpath_info")
            return
        shape = bands.read_path(self._singles["band_path"], "band_path/points", self._plan, self._facts)
        for family, members in families.items():
            if family in bands.PATH_COLUMNS:
                bands.read_path_tables(family, members, shape, self._plan)
            else:
                eigenvectors.read_band_path(members, shape, self._plan)

    def _warn_unparsed(self, members: list[Member], needed: str) -> None:
        self._plan.warn(
            members[0].source.label,
            f"the files of this family are kept unparsed, because the dataset is missing {needed}",
        )
