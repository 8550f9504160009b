"""The kernel that passes plain RI blocks must agree with the reader that it spares the work."""

import random
from dataclasses import replace

from readers_fuzz import mutated
from support import write

from qcvault import _native
from qcvault._base.errors import DamagedSourceError
from qcvault._config import load_config
from qcvault.ingest.formats.librpa.classify import Member
from qcvault.ingest.formats.librpa.facts import Facts
from qcvault.ingest.formats.librpa.ri import RiReader
from qcvault.ingest.pipeline.plan import Plan
from qcvault.ingest.sources.source import Source

ROUNDS = 400
READING = load_config().reading
HEADERS = [[i, j, cell, 0, -cell, 2, 2, 3] for i in (1, 2) for j in (1, 2) for cell in range(3)]
NUMBERS = "".join(f"{(-0.3) ** n:20.12E}\n" for n in range(12))
BLOCKS = ("2 3\n" + "".join("{} {} {} {} {} {}\n{} {}\n".format(*h) + NUMBERS for h in HEADERS)).encode()


def reading(path, strict):
    source = Source.on_disk(str(path), path.name, path.lstat())
    plan = Plan("librpa", replace(READING, strict=strict), path.parent)
    try:
        RiReader("ri", [Member(source, "ri", "cs_data", "text", 0, 0, False)], plan, Facts()).read()
        plan.end_text()
    except DamagedSourceError as error:
        return str(error)
    cells = {name: values.tolist() for name, (values, _) in plan.tables.items()}
    return cells, plan.arrays, plan.warnings, plan.runs(plan.readable(source)).tolist()


def test_the_kernel_takes_every_block_but_those_at_the_end():
    found = _native.plain_blocks(BLOCKS, len("2 3"), 0, 100, False)
    assert [header for header, *_ in found] == HEADERS[:-3]
    assert {BLOCKS[start:end].decode() for *_, start, end in found} == {NUMBERS.strip()}
    assert _native.plain_blocks(BLOCKS, len("2 3"), 0, 11, False) == []


def test_mutated_blocks(tmp_path, monkeypatch):
    choice, refused = random.Random(0), 0
    for _ in range(ROUNDS):
        content = mutated(choice.choice([BLOCKS, BLOCKS.replace(b"\n", b"\r\n")]), choice)
        path = write(tmp_path / "Cs_data_0.txt", content)
        quick = [reading(path, strict) for strict in (False, True)]
        with monkeypatch.context() as patch:
            patch.setattr(_native, "plain_blocks", lambda *_: [])
            assert [reading(path, strict) for strict in (False, True)] == quick, content
        refused += isinstance(quick[1], str)
    assert 0.1 < refused / ROUNDS < 0.9
