"""What many tests need: running the command, and packing with the round trip checked."""

import os
import resource
import stat
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import qcvault

PROJECT = Path(__file__).resolve().parents[1]
EXAMPLES = PROJECT / "examples"
CORPUS = PROJECT.parent / "shared" / "corpus"
COMMAND = [sys.executable, "-m", "qcvault"]

needs_corpus = pytest.mark.skipif(not CORPUS.is_dir(), reason="../shared/corpus is absent")


def run(*arguments, status=0, limits=None, prelude=None, **options):
    """The command in a process of its own. `prelude` is Python that runs there first, to plant a fault."""

    def apply_limits():
        for kind, most in (limits or {}).items():
            resource.setrlimit(kind, (most, most))

    command = COMMAND
    if prelude:
        command = [
            sys.executable,
            "-c",
            f"{prelude}\nfrom qcvault._cli import main\nraise SystemExit(main())",
        ]
    options = {"text": True, "timeout": 120} | options
    done = subprocess.run(
        [*command, *map(str, arguments)],
        capture_output=True,
        preexec_fn=apply_limits if limits else None,
        **options,
    )
    assert status is None or done.returncode == status, done.stderr
    assert "Traceback" not in str(done.stderr), done.stderr
    return done


def kill_at(target, call=1, signal="SIGKILL"):
    """A prelude that signals the process just before that call of `module:attribute`."""
    module, _, attribute = target.partition(":")
    return f"""
import importlib, itertools, os, signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it as ignored
holder, calls = importlib.import_module({module!r}), itertools.count(1)
def hook(*args, _original=holder.{attribute}, **kwargs):
    if next(calls) == {call}:
        os.kill(os.getpid(), signal.{signal})
    return _original(*args, **kwargs)
holder.{attribute} = hook
"""


def snapshot(top, times=True):
    """Everything about a file or a tree that must come back."""
    found = {}
    for path in (top, *(top.rglob("*") if top.is_dir() and not top.is_symlink() else ())):
        status = path.lstat()
        content = os.readlink(path) if path.is_symlink() else None if path.is_dir() else path.read_bytes()
        has_time = times or not stat.S_ISDIR(status.st_mode)
        found[str(path.relative_to(top))] = content, status.st_mode, status.st_mtime_ns * has_time
    return found


def arrays_of(store):
    with qcvault.open(store) as opened:
        return {
            path: opened[path][...]
            for path in qcvault.info(store)["arrays"]
            if not path.startswith("sources/")
        }


def same_bits(found, expected):
    found, expected = np.asarray(found), np.asarray(expected)
    return found.shape == expected.shape and found.tobytes() == expected.astype(found.dtype).tobytes()


def assert_same_arrays(found, expected):
    assert found.keys() == expected.keys()
    assert [path for path in expected if not same_bits(found[path], expected[path])] == []


class Packed(NamedTuple):
    store: Path
    arrays: dict
    warnings: str
    literal_bytes: int


def round_trip(source, container="h5", **options):
    """Packs, verifies and unpacks, and asserts that all came back."""
    scratch = Path(tempfile.mkdtemp(dir=source.parent, prefix="trip"))
    store = scratch / f"store.{container}"
    result = qcvault.pack(source, store, **options)
    qcvault.verify(store, against=source)
    qcvault.unpack(store, scratch / "out")
    assert snapshot(scratch / "out" / source.name) == snapshot(source)
    (literal_bytes,) = qcvault.info(store)["arrays"]["sources/literals"]["shape"]
    return Packed(store, arrays_of(store), "\n".join(result.warnings), literal_bytes)


def refusal(source, **options):
    """The message with which packing fails, leaving nothing behind."""
    folder = Path(tempfile.mkdtemp(dir=source.parent, prefix="refused"))
    with pytest.raises(qcvault.SourceError) as failure:
        qcvault.pack(source, folder / "store.h5", **options)
    assert not any(folder.iterdir())
    return str(failure.value)


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def edit(path, old, new, count=1):
    content = path.read_bytes()
    assert old in content
    path.write_bytes(content.replace(old, new, count))


def flip_bit(path, offset, bit=0):
    content = bytearray(path.read_bytes())
    content[offset] ^= 1 << bit
    path.write_bytes(content)


def corpus_cases(folder):
    return sorted((CORPUS / folder).glob("*"))


def extract_dataset(tarball, scratch):
    with tarfile.open(tarball) as tar:
        tar.extractall(scratch, filter="data")
    return next(scratch.rglob("stru_out")).parent
