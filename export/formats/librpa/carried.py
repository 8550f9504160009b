"""The files that are not written anew. They are carried along, the small ones under their default names."""

import os
import posixpath
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from qcvault._base.errors import QcvaultError
from qcvault._base.messages import log
from qcvault._export.formats.librpa import settings
from qcvault._export.formats.librpa.originals import Originals, part_of
from qcvault._export.restore.destination import Destination
from qcvault._export.restore.replay import Consume
from qcvault._export.restore.safety import check_paths
from qcvault._specs import librpa
from qcvault.store.recipe import UNUSED, FileRecord

REWRITTEN_PARTS = (*librpa.RANK_FAMILIES, "eigenvectors", "velocity")

_FOUR_SPINS = re.compile(rb"(\s*\d+\s+)%d(?=\s)" % librpa.SPINOR_SPIN_COUNT)  # after the count of k-points


class Carrier:
    """`replaced` gives the parts that have been written anew: in the dataset's folder "", and in PyATB's."""

    def __init__(self, originals: Originals, replaced: Mapping[str, Collection[str]]) -> None:
        self._originals, self._replaced = originals, replaced
        self._records: dict[str, FileRecord] = {}  # the keys of both are paths in the export
        self._new_contents: dict[str, bytes] = {}

    def carry(self, folder: Path, encoding: str, place: str) -> None:
        """`place` is where the export will lie in the end."""
        files = list(settings.find_settings_files(self._originals))
        values = settings.new_values(self._originals, encoding)
        self._choose_files()
        for part, record in self._files_in_other_folders(files):
            if part not in self._originals.parts and part not in self._replaced[""]:
                name = librpa.PARTS[part].default_name
                self._records.setdefault(name, replace(record, role=name))
        self._rewrite_settings(files, values)
        self._correct_spin_counts()
        self._restore(folder)
        settings.advise(files, self._originals, values, place)

    def _choose_files(self) -> None:
        # A file that plays a part comes first, since it has the better claim to a default name.
        for record in sorted(self._originals.files.values(), key=lambda record: not part_of(record)):
            path = self._originals.relative(record.path)
            if path is None:
                continue
            folder, name = posixpath.split(path)
            if folder in self._replaced:
                if record.role == UNUSED or part_of(record) in self._replaced[folder]:
                    continue
                if part_of(record) in REWRITTEN_PARTS or record.problem:
                    raise QcvaultError(f"{record.path} was kept unparsed, so the dataset would be incomplete")
                path = posixpath.join(folder, _default_name(name, part_of(record)))
            if self._records.setdefault(path, record) is not record:
                _warn_left_out(path)

    def _files_in_other_folders(self, files: list[settings.SettingsFile]) -> Iterator[tuple[str, FileRecord]]:
        """Small files that belong to the dataset but lie elsewhere, as ABACUS's xc potential does."""
        originals = self._originals
        for file in files:
            named = librpa.parse_settings(file.text)
            for part, (key, _) in librpa.SINGLES.items():
                path = posixpath.normpath(posixpath.join(originals.folder, named.get(key, ".")))
                if path in originals.files and (record := originals.followed(originals.files[path])):
                    yield part, record
        for record in self._records.copy().values():
            if part_of(record) == "vxc" and originals.dataset_around(record.path) == originals.folder:
                yield "vxc", record

    def _rewrite_settings(self, files: list[settings.SettingsFile], values: Mapping[str, str]) -> None:
        for file in files:
            if path := self._originals.relative(file.path):
                self._records[path] = file.record
                self._new_contents[path] = settings.rewrite(file.text, path, values)
        if (record := self._records.get(librpa.SETTINGS_FILE)) and record.type == "link":
            del self._records[librpa.SETTINGS_FILE]
            log.warning(
                f"{librpa.SETTINGS_FILE} is left out, because it is a link to {record.target}, which was not "
                "packed. Copy that file into the export, and remove input_dir and all file names from it"
            )

    def _correct_spin_counts(self) -> None:
        """The driver expects as many blocks per k-point as the header counts spins."""
        for path, record in self._records.items():
            if posixpath.dirname(path) in self._replaced and part_of(record) in ("band_out", "vxc", "vexx"):
                content = self._originals.content(record)
                if header := _FOUR_SPINS.match(content):
                    self._new_contents[path] = header[1] + b"1" + content[header.end() :]
                    log.warning(f"{path}: the header now counts 1 spin and not 4, as the file holds spinors")

    def _restore(self, folder: Path) -> None:
        records = [replace(record, path=path) for path, record in self._records.items()]
        check_paths(self._originals.reader.path, records)
        with Destination(folder, force=False) as target:
            for record in records:
                if record.type != "folder" and os.path.lexists(folder / record.path):
                    _warn_left_out(record.path)
                else:
                    target.restore(record, self._write)

    def _write(self, record: FileRecord, consume: Consume) -> None:
        if record.path in self._new_contents:
            consume(memoryview(self._new_contents[record.path]))
        else:
            self._originals.renderer.write(record, consume)


def _default_name(name: str, part: str) -> str:
    if part in librpa.BAND_PATH_FAMILIES:
        return f"{librpa.PARTS[part].default_name}_{int(re.findall('[0-9]+', name)[-1]):05d}.txt"
    return librpa.PARTS[part].default_name if part in librpa.SINGLES else name


def _warn_left_out(path: str) -> None:
    log.warning(f"the original {path} is left out, because another file of the export has its name")
