"""Archives of every released format must open whole and go on. They were written once, and never again.

Each had three runs over a tree `calc`: two with --remove-sources that reused the name of a log, and one after
a link had taken the place of a folder. The JSON file beside it has the path and SHA-256 of every version.
"""

import hashlib
import io
import json
import tarfile

import pytest
from bulk_support import copy_visible, problems_of, text_as_of
from support import PROJECT, edit, snapshot, write

import qcvault

pytestmark = pytest.mark.usefixtures("no_workers")
GOLDEN = PROJECT / "tests/golden"


def extract(name, folder):
    with tarfile.open(GOLDEN / f"{name}.tar.gz") as tar:
        tar.extractall(folder, filter="data")
    return folder / "archive", sorted(map(tuple, json.loads((GOLDEN / f"{name}.json").read_text())))


def versions_that_come_back(archive):
    qcvault.verify(archive)
    found = []
    for row in qcvault.ls(archive, files=True, all_versions=True, where="type=file"):
        stream = io.BytesIO()
        qcvault.unpack(archive, stream, row["path"], as_of=row["run"])
        found.append((row["path"], hashlib.sha256(stream.getvalue()).hexdigest()))
    return sorted(found)


@pytest.mark.parametrize("name", [path.stem for path in sorted(GOLDEN.glob("archive-*.json"))])
def test_it_opens_whole_and_goes_on(tmp_path, name):
    archive, versions = extract(name, tmp_path)
    before = snapshot(archive, times=False)
    assert versions_that_come_back(archive) == versions
    assert qcvault.ls(archive, kind="fchk")[0]["energy"] == -1.25
    assert qcvault.unpack(archive, tmp_path / "moved").files == 5
    assert snapshot(archive, times=False) == before

    write(tmp_path / "moved/calc/a/job.log", "fourth run\n")
    result = qcvault.bulk(tmp_path / "moved/calc", archive)
    assert (result.files, result.failures) == (1, ())
    stores = {path: state for path, state in before.items() if ".h5" in path or ".zarr" in path}
    assert snapshot(archive, times=False).items() > stores.items()
    newest = ("calc/a/job.log", hashlib.sha256(b"fourth run\n").hexdigest())
    assert versions_that_come_back(copy_visible(archive, tmp_path / "copy")) == sorted([*versions, newest])

    assert len(qcvault.prune(archive).versions) == 3
    kept = [version for version in versions if version[0] != "calc/a/job.log"]
    assert versions_that_come_back(archive) == sorted([*kept, newest])
    assert len(list(archive.glob(".qcvault/superseded/*"))) <= 1


def test_format_1_has_a_catalogue_without_checksums(tmp_path, caplog):
    archive, versions = extract("archive-format-1", tmp_path)
    edit(archive / "catalogue.jsonl", b"calc/b/notes", b"calc/b/nodes")
    assert versions_that_come_back(archive) == versions
    assert "keeps its old versions in a hidden folder" in caplog.text
    (archive / "b.h5").unlink()
    assert "b.h5: the store is missing" in problems_of(archive)
    qcvault.prune(archive)
    (archive / "catalogue.jsonl").unlink()
    assert "b.h5: the store is missing" in problems_of(archive)


def test_format_1_remembers_its_tree(tmp_path):
    archive, _ = extract("archive-format-1", tmp_path)
    qcvault.bulk(write(tmp_path / "runs/notes", "another tree").parent, archive)
    with pytest.raises(qcvault.UsageError, match="is the archive of /data/calc"):
        qcvault.bulk(write(tmp_path / "calc/a/job.log", "a namesake").parents[1], archive)
    assert text_as_of(archive, "job.log") == "third run\n"
