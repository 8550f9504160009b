"""Profiles and the user's TOML file."""

import tomllib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qcvault import configs
from qcvault._base.durations import Duration, seconds_in
from qcvault._base.errors import UsageError
from qcvault._base.messages import explain
from qcvault._base.paths import StrPath
from qcvault.configs import PROFILES
from qcvault.ingest import limits
from qcvault.ingest.formats.librpa.names import SETTINGS
from qcvault.ingest.options import ReadOptions
from qcvault.store.profile import Profile

# Each key with its type; [type] is a list of that type.
_KEYS: dict[str, Any] = {
    "profile": str,
    "jobs": int,
    "keep_going": bool,
    "expand": bool,
    "series": bool,
    "older_than": str,
    "recovery": float,
    "storage": {"codec": str, "level": int, "chunk_bytes": int, "grid_chunk": [int]},
    "cube": {"length_unit": str},
    "librpa": dict.fromkeys(SETTINGS, str)
    | {
        "prefix_shrink_sinvS": str,
        "use_spinor_wfc": bool,
        "version_coul_reader": int,
        "version_lri_reader": int,
    },
    "limits": {"expansion": int},
    "bulk": {"container": str, "include": [str], "exclude": [str], "store_bytes": int, "store_files": int},
    "cluster": {
        "kind": str,
        "jobs": int,
        "cores": int,
        "processes": int,
        "memory": str,
        "walltime": str,
        "queue": str,
        "account": str,
        "interface": str,
        "log_directory": str,
        "job_extra_directives": [str],
        "job_script_prologue": [str],
        "scheduler_options": dict,
        "worker_timeout": str,
    },
}
_TYPE_NAMES = {
    dict: "a table",
    list: "a list",
    str: "a string",
    int: "an integer",
    float: "a number",
    bool: "true or false",
}


@dataclass(frozen=True)
class Config:
    profile: Profile
    reading: ReadOptions
    jobs: int | None
    bulk: dict[str, Any]
    cluster: dict[str, Any]
    older_than: float | None  # seconds
    recovery: float | None  # percent; None if the user did not say

    def reading_settings(self) -> dict[str, Any]:
        """What decides the arrays that files give. A store of `bulk` notes it for `config_of_store`."""
        reading = self.reading
        return {"length_unit": reading.length_unit, "librpa": dict(reading.librpa), "series": reading.series}


def config_of_store(profile: str, reading_settings: dict[str, Any]) -> Config:
    """For packing the files of a store again in the same way."""
    config = load_config(profile=profile if profile in PROFILES else None, keep_going=True)
    return replace(config, reading=replace(config.reading, **reading_settings))


def load_config(
    file: StrPath | None = None,
    profile: str | None = None,
    jobs: int | None = None,
    keep_going: bool = False,
    expand: bool = False,
    length_unit: str | None = None,
    default_profile: str = "portable",
    series: bool = False,
    older_than: Duration | None = None,
    recovery: float | None = None,
) -> Config:
    """Arguments win over the file, and the file over the profile."""
    own = _read(Path(file)) if file is not None else {}
    name = profile or own.get("profile", default_profile)
    if name not in PROFILES:
        raise UsageError(f"unknown profile '{name}'; the profiles are {', '.join(PROFILES)}")
    storage = _read(Path(configs.__file__).with_name(f"{name}.toml"))["storage"]
    if own.get("storage", {}).get("codec", storage["codec"]) != storage["codec"]:
        name = "custom"  # the name promises what can read the store
    storage |= own.get("storage", {})
    reading = ReadOptions(
        keep_going or own.get("keep_going", False),
        expand or own.get("expand", False),
        length_unit or own.get("cube", {}).get("length_unit", ""),
        {key.lower(): str(value) for key, value in own.get("librpa", {}).items()},
        own.get("limits", {}).get("expansion", limits.EXPANSION),
        series=series or own.get("series", False),
    )
    jobs = own.get("jobs") if jobs is None else jobs
    if jobs is not None and jobs < 1:
        raise UsageError("the number of jobs must be at least 1")
    chosen = Profile(
        name, storage["codec"], storage["level"], storage["chunk_bytes"], tuple(storage["grid_chunk"])
    )
    older_than = own.get("older_than") if older_than is None else older_than
    age = None if older_than is None else seconds_in(older_than)
    recovery = own.get("recovery") if recovery is None else recovery
    if recovery is not None and not 0 <= recovery <= 100:
        raise UsageError("the recovery data must be 0 to 100 percent of the store")
    return Config(chosen, reading, jobs, own.get("bulk", {}), own.get("cluster", {}), age, recovery)


def _read(file: Path) -> dict[str, Any]:
    try:
        content = tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise UsageError(explain(error)) from None
    except ValueError as error:
        raise UsageError(f"{file}: this is not a valid TOML file: {error}") from None
    _check(content, _KEYS, file, "")
    return content


def _check(value: Any, expected: Any, file: Path, key: str) -> None:
    kind = expected if isinstance(expected, type) else type(expected)
    if type(value) is not kind and (type(value), kind) != (int, float):
        raise UsageError(f"{file}: {key} must be {_TYPE_NAMES[kind]}")
    if isinstance(expected, list):
        for item in value:
            _check(item, expected[0], file, f"each item of {key}")
    elif isinstance(expected, dict):
        for name in value:
            full_name = f"{key}.{name}" if key else name
            if name not in expected:
                raise UsageError(f"{file}: unknown key {full_name}; the keys here are {', '.join(expected)}")
            _check(value[name], expected[name], file, full_name)
