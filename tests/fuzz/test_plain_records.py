"""The kernel that passes plain checkpoint records must agree with the reader that it spares the work."""

import random
from dataclasses import replace

import numpy as np
from readers_fuzz import mutated
from samples import checkpoint, field, record
from support import CORPUS, EXAMPLES, needs_corpus, write

from qcvault._base.errors import DamagedSourceError
from qcvault._config import load_config
from qcvault.ingest.formats import fchk
from qcvault.ingest.formats.fchk.records import RecordReader
from qcvault.ingest.pipeline.plan import Plan
from qcvault.ingest.scanning.text import TextCursor
from qcvault.ingest.sources.source import Source

ROUNDS = 1500
SMALL = checkpoint(
    record("Number of basis functions", 2),
    record("Total Energy", -75.5),
    record("Atomic numbers", [8, 1]),
    record("Nuclear charges", [8, 0]),
    record("Shell types", [0.0, -1.0]),
    *(record(f"{spin} MO coefficients", field(4)) for spin in ("Alpha", "Beta")),
    record("Long", field(40)),
    record("Charge", -1),
).encode()


def reading(path, strict):
    source = Source.on_disk(str(path), path.name, path.lstat())
    plan = Plan("fchk", replace(load_config().reading, strict=strict), path.parent)
    try:
        fchk.read(source, plan)
        plan.end_text()
    except DamagedSourceError as error:
        return str(error)
    tables = {name: np.asarray(values) for name, (values, _) in plan.tables.items()}
    tables = {name: (values.dtype, values.shape, values.tobytes()) for name, values in tables.items()}
    return tables, plan.arrays, plan.groups, plan.warnings, plan.runs(plan.readable(source)).tolist()


def assert_both_agree(path, monkeypatch):
    quick = [reading(path, strict) for strict in (False, True)]
    with monkeypatch.context() as patch:
        patch.setattr(RecordReader, "plain_records", lambda *_: [])
        assert [reading(path, strict) for strict in (False, True)] == quick, path.read_bytes()[:2000]
    return quick[1]


def test_the_kernel_takes_every_plain_record(tmp_path):
    path = write(tmp_path / "a.fchk", SMALL.split(b"\n", 2)[2])
    cursor = TextCursor(Source.on_disk(str(path), path.name, path.lstat()))
    plan = Plan("fchk", load_config().reading, tmp_path)
    assert len(RecordReader(cursor, plan).plain_records()) == 9
    assert cursor.at_end()


def test_mutated_checkpoints(tmp_path, monkeypatch):
    choice, refused = random.Random(0), 0
    originals = [SMALL, SMALL, SMALL.replace(b"\n", b"\r\n"), (EXAMPLES / "water.fchk").read_bytes()]
    for _ in range(ROUNDS):
        content = choice.choice(originals)
        for _ in range(choice.randint(1, 2)):
            content = mutated(content, choice)
        refused += isinstance(assert_both_agree(write(tmp_path / "a.fchk", content), monkeypatch), str)
    assert 0.2 < refused / ROUNDS < 0.8


@needs_corpus
def test_the_corpus(monkeypatch):
    for path in (CORPUS / "fchk").iterdir():
        assert not isinstance(assert_both_agree(path, monkeypatch), str)
