"""The manual's commands and snippets run as shown."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import pytest
from support import EXAMPLES, PROJECT, write

import qcvault
from qcvault._config import load_config
from qcvault.store import schema

PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").rglob("*.md"))]
CHECKED_ELSEWHERE = (
    "docs/guide/c-and-fortran.md",
    "docs/development/adding-a-format.md",
    "docs/specifications/recovery.md",
)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (PROJECT / page).read_text(), re.MULTILINE | re.DOTALL)


@pytest.fixture
def beside_examples(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


def pages_with(language):
    names = (str(page.relative_to(PROJECT)) for page in PAGES if blocks(page, language))
    return [name for name in names if name not in CHECKED_ELSEWHERE]


@pytest.mark.parametrize("page", pages_with("sh"))
def test_commands(beside_examples, page):
    script = "".join(block for block in blocks(page, "sh") if not block.startswith(("tools/", "pip ")))
    done = subprocess.run(["bash", "-eo", "pipefail", "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("page", pages_with("python"))
def test_snippets(beside_examples, page):
    subprocess.run([sys.executable, "-c", "".join(blocks(page, "python"))], check=True)


@pytest.mark.parametrize("page", pages_with("toml"))
def test_configs(tmp_path, page):
    (text,) = blocks(page, "toml")
    assert load_config(write(tmp_path / "a.toml", text)) != load_config()


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(PROJECT)})" not in readme] == []


def test_the_table_of_arrays_is_the_schema():
    rows = re.findall(
        r"^\| `(\S+/\S+)` \| (.*?) \| (.*?) \| (.*?) \|.*\|$",
        (PROJECT / "docs/specifications/hierarchy.md").read_text(),
        re.M,
    )
    fields = schema.FIELDS.items()
    assert rows == [
        (path, f.dtype or "as the source", ", ".join(f.dimensions), f.units) for path, f in fields
    ]


def test_the_specification_regenerates_the_golden_sources():
    regenerate, store = (
        runpy.run_path(PROJECT / "docs/specifications/store_reader.py")["regenerate"],
        PROJECT / "tests/golden/portable.h5",
    )
    files = [file for file in qcvault.info(store)["files"] if file["type"] == "file"]
    with h5py.File(store) as root:
        assert [len(regenerate(root, file["path"])) for file in files] == [file["size"] for file in files]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(
        r"\]\((?!https://)([^)#]*)#?([^)]*)\)", re.sub(r"(?ms)^```.*?^```|^    .*?$", "", page.read_text())
    ):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]
