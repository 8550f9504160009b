"""Finds the datasets of a tree, each with the settings that apply to it."""

import posixpath
from collections.abc import Mapping

from qcvault._specs.librpa import PYATB_FOLDER, SETTINGS_FILE, input_folder
from qcvault.ingest.formats.librpa import names
from qcvault.ingest.formats.librpa.dataset import DatasetReader
from qcvault.ingest.formats.librpa.members import Members, find_members, has_known_name
from qcvault.ingest.options import ReadOptions
from qcvault.ingest.pipeline.plan import Plan
from qcvault.ingest.sources.source import Source

DATASET_SUBFOLDERS: tuple[str, ...] = (PYATB_FOLDER, names.ABACUS_FOLDER)


def is_dataset_file(name: str) -> bool:
    """By the default names alone, for callers that must not open files."""
    return name == SETTINGS_FILE or name in names.OTHER_NAMES["vxc"] or has_known_name(name, {})


def find_datasets(files: Mapping[str, Source], options: ReadOptions) -> "Datasets":
    return Datasets(files, options.librpa)


class Datasets:
    """The datasets of one tree. `settings` are the user's, and win over a librpa.in."""

    def __init__(self, files: Mapping[str, Source], settings: Mapping[str, str]) -> None:
        self._files, self._own_settings = files, settings
        self._settings: dict[str, dict[str, str]] = {}
        self._is_spinor: dict[str, bool] = {}
        for path, source in files.items():
            if source.name.lower() == SETTINGS_FILE:
                found = names.read_settings(source)
                self._settings[posixpath.dirname(path)] = found
                self._settings.setdefault(input_folder(path, found), found)

    def knows_name(self, source: Source) -> bool:
        return has_known_name(source.name, self._settings_of(posixpath.dirname(source.path)))

    def members(self, folder: str, sources: list[Source]) -> Members | None:
        return find_members(folder, sources, self._files, self._settings_of(folder))

    def read(self, members: Members, plan: Plan) -> None:
        """Parents come before their subfolders."""
        DatasetReader(members, plan, self._is_spinor.get(posixpath.dirname(members.folder))).read()
        if "spinor" in plan.groups.get("orbitals", {}):
            self._is_spinor[members.folder] = bool(plan.groups["orbitals"]["spinor"])

    def _settings_of(self, folder: str) -> Mapping[str, str]:
        return {**self._settings.get(folder, {}), **self._own_settings}
