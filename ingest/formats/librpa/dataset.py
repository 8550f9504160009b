"""Reads a dataset's files in the order in which they depend on each other."""

import posixpath
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from qcvault._base.errors import DamagedSourceError
from qcvault._base.messages import listing
from qcvault.ingest.formats.librpa import bands, basis, eigenvectors, names, sparse, structure, velocity
from qcvault.ingest.formats.librpa.classify import Member, family_by_name
from qcvault.ingest.formats.librpa.facts import FUNCTIONS, SIZE_NAMES, SPINS, Facts
from qcvault.ingest.formats.librpa.matrices import MatrixReader
from qcvault.ingest.formats.librpa.members import Members, find_members, has_known_name
from qcvault.ingest.formats.librpa.ri import RiReader
from qcvault.ingest.pipeline.plan import Plan
from qcvault.ingest.scanning.binary import BinaryCursor
from qcvault.ingest.sources.source import Source
from qcvault.store.recipe import UNUSED

PYATB_FOLDER = "pyatb_librpa_df"
DATASET_SUBFOLDERS = (PYATB_FOLDER, "OUT.ABACUS")

_RANK_FAMILIES = ("ri", "ri_shrunk", "shrink", "bare", "cut")
_MOST_RANKS = 1 << 20


def is_dataset_file(name: str) -> bool:
    """By the default names alone, for callers that must not open files."""
    return name == "librpa.in" or name in names.OTHER_NAMES["vxc"] or has_known_name(name, {})


class Datasets:
    """The datasets of one tree. `settings` are the user's, and win over a librpa.in."""

    def __init__(self, files: Mapping[str, Source], settings: Mapping[str, str]) -> None:
        self._files, self._own_settings = files, settings
        self._settings: dict[str, dict[str, str]] = {}
        self._is_spinor: dict[str, bool] = {}
        inputs = {path: names.read_settings(s) for path, s in files.items() if s.name.lower() == "librpa.in"}
        for path, found in inputs.items():
            beside = posixpath.dirname(path)
            self._settings[beside] = found
            pointed_at = posixpath.normpath(posixpath.join(beside, found.get("input_dir", ".")))
            self._settings.setdefault(pointed_at, found)

    def knows_name(self, source: Source) -> bool:
        return has_known_name(source.name, self._settings_of(posixpath.dirname(source.path)))

    def members(self, folder: str, sources: list[Source]) -> Members | None:
        return find_members(folder, sources, self._files, self._settings_of(folder))

    def read(self, members: Members, plan: Plan) -> None:
        """Parents come before their subfolders."""
        _Dataset(members, plan, self._is_spinor.get(posixpath.dirname(members.folder))).read()
        if "spinor" in plan.groups.get("orbitals", {}):
            self._is_spinor[members.folder] = bool(plan.groups["orbitals"]["spinor"])

    def _settings_of(self, folder: str) -> Mapping[str, str]:
        return {**self._settings.get(folder, {}), **self._own_settings}


class _Dataset:
    def __init__(self, members: Members, plan: Plan, parent_is_spinor: bool | None) -> None:
        self._members, self._plan, self._facts = members, plan, Facts()
        self._singles, self._families = members.singles, members.families
        folders = members.folder, posixpath.dirname(members.sources[0].label)
        is_like_pyatb = ("k_path" in self._singles or "velocity" in self._families) and not (
            "structure" in self._singles or self._families.keys() & set(_RANK_FAMILIES)
        )
        self._is_pyatb = PYATB_FOLDER in map(posixpath.basename, folders) or is_like_pyatb
        self._parent_is_spinor = parent_is_spinor if self._is_pyatb else None

    def read(self) -> None:
        self._assign_roles()
        self._read_small_files()
        self._read_ri_and_matrices()
        self._read_orbitals()
        self._read_band_path()
        for member in self._families.get("sparse", ()):
            sparse.read_sparse(member.source, self._plan)
        for name in SIZE_NAMES:
            if sizes := self._facts.atom_sizes(name):
                self._plan.add_table(f"basis/{name}_sizes", sizes)
        self._report_what_is_missing()

    def _assign_roles(self) -> None:
        roles = self._plan.roles
        roles |= {source.path: names.DEFAULTS[names.SINGLES[part]] for part, source in self._singles.items()}
        for family, members in self._families.items():
            roles |= {member.source.path: names.DEFAULTS[names.FAMILIES[family]] for member in members}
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
        waiting = [
            g for g in ("ri", "ri_shrunk") if g in self._families and self._families[g][0].encoding == "v1"
        ]
        for group in ("ri", "ri_shrunk"):
            if group in self._families and group not in waiting:
                RiReader(group, self._families[group], self._plan, self._facts).read()
        for name in ("shrink", "cut", "bare"):
            if name in self._families:
                MatrixReader(name, self._families[name], self._plan, self._facts).read()
        for group in waiting:
            if self._facts.atom_sizes("orbital") and self._facts.atom_sizes(
                "aux" if group == "ri" else "aux_shrunk"
            ):
                RiReader(group, self._families[group], self._plan, self._facts).read()
            else:
                self._leave(self._families[group], "the atoms in stru_out and the basis files")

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
            self._leave(members, "band_out")
        if "velocity" in self._families:
            velocity.read_velocity(self._families["velocity"], plan, facts)
        if "momentum" in self._families:
            velocity.read_momentum(self._families["momentum"], plan, facts)

    def _is_spinor(self) -> bool | None:
        """No file says so: it shows as one spin with two basis functions per orbital."""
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
        stated = self._members.settings.get("use_spinor_wfc")
        return self._parent_is_spinor if stated is None else stated.lower().strip(".")[:1] in "t1"

    def _guess_spinor(self, source: Source) -> bool:
        occupations, _ = self._plan.tables.get("orbitals/occupations", ([[[2.0]]], {}))
        guess = abs(float(np.mean(np.asarray(occupations)[:, 0, 0])) - 1) < 1e-3
        self._plan.warn(
            source.label,
            f"the basis files are missing, so it is taken to hold {'spinors' if guess else 'no spinors'}; "
            "use_spinor_wfc in librpa.in or the config decides",
        )
        return guess

    def _read_band_path(self) -> None:
        families = {f: members for f, members in self._families.items() if f.startswith("band_")}
        if "band_path" not in self._singles:
            for members in families.values():
                self._leave(members, "band_kpath_info")
            return
        shape = bands.read_path(self._singles["band_path"], "band_path/points", self._plan, self._facts)
        for family, members in families.items():
            if family in bands.PATH_COLUMNS:
                bands.read_path_tables(family, members, shape, self._plan)
            else:
                eigenvectors.read_band_path(members, shape, self._plan)

    def _leave(self, members: list[Member], needed: str) -> None:
        self._plan.warn(
            members[0].source.label, f"is kept unparsed, as are the files of its kind: missing {needed}"
        )

    def _report_what_is_missing(self) -> None:
        warn = partial(self._plan.warn, self._members.label)
        for other, chosen in self._members.passed_over:
            names_of = listing((member.source.name for member in other), 3)
            warn(f"{names_of}: kept unparsed, since {chosen[0].source.name} holds the same family")
        for family, members in self._families.items():
            if family_by_name(members[0].source.name.lower(), self._members.settings) != family:
                kind = names.DEFAULTS[names.FAMILIES[family]]
                warn(f"{members[0].source.name} is taken for {kind} by its content")
        needed = ("band_out", "eigenvectors") + (() if self._is_pyatb else ("structure", "ri", "bare"))
        keys = names.SINGLES | names.FAMILIES
        if lacking := [
            names.DEFAULTS[keys[p]] for p in needed if p not in self._singles and p not in self._families
        ]:
            warn(f"a partial LibRPA dataset: missing {listing(lacking)}")
        # Each rank writes one file per family, even if only a header; v1 Coulomb files go by k-point instead.
        ranked = [
            m
            for f, m in self._families.items()
            if f in _RANK_FAMILIES and (m[0].encoding != "v1" or "ri" in f)
        ]
        last_ranks = [members[-1].number for members in ranked]
        last_ranks += (member.rank for family in self._families.values() for member in family)
        ranks = min(max(last_ranks, default=0) + 1, _MOST_RANKS)
        for members in ranked:
            if absent := sorted(set(range(ranks)) - {member.number for member in members}):
                warn(f"beside {members[0].source.name}, the files of rank {listing(absent)} are missing")
