"""Makes a librpa.in lead the driver to the export, and not to the original files."""

import codecs
import posixpath
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from qcvault._base.messages import log
from qcvault._export.formats.librpa.originals import Originals, part_of
from qcvault._specs import librpa
from qcvault.store.recipe import FileRecord

PARTS_THAT_KEEP_THEIR_NAMES = ("momentum", "sparse")

# The driver has further uses for the settings of these, which must stay unless the dataset has such files.
_PARTS_WITH_SHARED_KEYS = ("velocity", "band_vxc")
_PRESET_KEY, _DEFAULT_PRESET = "input_preset", "fhi-aims"
_ENCODING = "latin-1"  # which gives every byte back


class SettingsFile(NamedTuple):
    path: str
    record: FileRecord  # of the file itself, where `path` is a link
    text: str


def find_settings_files(originals: Originals) -> Iterator[SettingsFile]:
    """Each librpa.in of the store that is meant for this dataset."""
    for path, found in originals.files.items():
        if posixpath.basename(path).lower() == librpa.SETTINGS_FILE and (record := originals.followed(found)):
            text = originals.content(record).removeprefix(codecs.BOM_UTF8).decode(_ENCODING)
            if _is_meant_for_dataset(path, text, originals):
                yield SettingsFile(path, record, text)


def _is_meant_for_dataset(path: str, text: str, originals: Originals) -> bool:
    own, beside = originals.folder, posixpath.dirname(path)
    named = librpa.input_folder(path, librpa.parse_settings(text))
    if own in (beside, named):
        return True
    if beside in originals.datasets or named in originals.datasets:
        return False
    # An absolute input_dir cannot be matched with a path in the store, so the file's place decides.
    is_neighbour = posixpath.dirname(own) in (beside, posixpath.dirname(beside))
    return is_neighbour or (originals.relative(path) is not None and originals.dataset_around(path) == own)


def new_values(originals: Originals, encoding: str) -> dict[str, str]:
    """By key, what the settings of names and reader versions must say for the export."""
    values = {
        part.key: part.default_name
        for name, part in librpa.PARTS.items()
        if name not in PARTS_THAT_KEEP_THEIR_NAMES
        and (name in originals.parts or name not in _PARTS_WITH_SHARED_KEYS)
    }
    version = "1" if encoding == "v1" else "0"
    return values | {
        librpa.RI_VERSION_KEY: version,
        librpa.COULOMB_VERSION_KEY: version,
        _PRESET_KEY: _DEFAULT_PRESET,
    }


def rewrite(text: str, path: str, values: Mapping[str, str]) -> bytes:
    """For a file that goes to `path` in the export. Without the outdated settings, the defaults apply."""
    lines, outdated = [], []
    for line in text.split("\n"):
        setting = librpa.SETTING.match(line)
        if setting and librpa.current_key(setting[1]) in (*values, "input_dir"):
            outdated.append(setting[1].lower())
            line = f"# {line}"
        lines.append(line)
    added = []
    if "/" in path:
        added.append(f"input_dir = {'../' * path.count('/')}")
    velocity = librpa.PARTS["velocity"].key  # whose default in the driver names FHI-aims's momentum files
    if velocity in values and (velocity in outdated or _PRESET_KEY in outdated):
        added.append(f"{velocity} = {values[velocity]}")

    changes = []
    if outdated:
        changes.append(f"commented out {', '.join(dict.fromkeys(outdated))}")
    if added:
        changes.append(f"added {'; '.join(added)}")
        lines += [*added, ""]
    if changes:
        log.warning(f"{path}: so that the driver reads the exported files, qcvault {' and '.join(changes)}")
    return "\n".join(lines).encode(_ENCODING)


def advise(files: list[SettingsFile], originals: Originals, values: Mapping[str, str], place: str) -> None:
    """Says what to change in each librpa.in that is not part of the export, which will lie at `place`."""
    for file in files:
        if originals.relative(file.path) is None:
            keys = [key for key, _ in librpa.SETTING.findall(file.text)]
            _warn_of_changes(f"{file.path} is not part of the export", keys, values, place)
    renamed = [
        librpa.PARTS[part_of(record)].key
        for record in originals.beside
        if part_of(record) and not posixpath.basename(record.path).startswith(record.role)
    ]
    if not files and any(key in values for key in renamed):
        cause = f"the export has the default file names, unlike the originals, and no {librpa.SETTINGS_FILE}"
        _warn_of_changes(cause, renamed, values, place)


def _warn_of_changes(cause: str, keys: list[str], values: Mapping[str, str], place: str) -> None:
    changes = {"input_dir": f"{place}/"}
    changes |= {key: values[librpa.current_key(key)] for key in keys if librpa.current_key(key) in values}
    log.warning(
        f"{cause}. To run the driver on the export, change these settings in your {librpa.SETTINGS_FILE}: "
        + "; ".join(f"{key} = {value}" for key, value in changes.items())
    )
