"""Everything that users can reach has a NumPy-style docstring that explains each parameter."""

import inspect
import re

import pytest
from support import PROJECT

import qcvault
from qcvault.store.views.group import Group
from qcvault.store.views.kpoint_map import KPointMap


def views_below(view):
    return [found for child in view.__subclasses__() for found in (child, *views_below(child))]


def reachable():
    """By name, the public functions and classes, the views, and what those classes define."""
    named = {name: getattr(qcvault, name) for name in qcvault.__all__}
    named |= {view.__name__: view for view in (Group, *views_below(Group), KPointMap)}
    members = {
        f"{name}.{attribute}": member
        for name, owner in named.items()
        if inspect.isclass(owner)
        for attribute, member in vars(owner).items()
        if not attribute.startswith("_") and attribute not in fields_of(owner)
    }
    return named | members


def fields_of(owner):
    """Those of a dataclass or a named tuple."""
    return [name for name in inspect.get_annotations(owner) if not name.startswith("_")]


def explained(docstring, *sections):
    """The names in these sections that are followed by an indented explanation."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", docstring, flags=re.MULTILINE)
    text = "".join(body for title, body in zip(parts[1::2], parts[2::2], strict=True) if title in sections)
    heads = re.findall(r"^([*\w][*\w, ]*?)(?: :.*)?\n +\S", text, re.MULTILINE)
    return [name.lstrip("*") for head in heads for name in head.split(", ")]


def parameters_of(member):
    if isinstance(member, classmethod | staticmethod):
        member = member.__func__
    if not inspect.isfunction(member):
        return []
    return [name for name in inspect.signature(member).parameters if name not in ("self", "cls")]


REACHABLE = reachable()


@pytest.mark.parametrize("name", REACHABLE)
def test_docstring(name):
    member = REACHABLE[name]
    docstring = inspect.cleandoc(member.__doc__ or "") + "\n"
    assert docstring.split("\n\n")[0].strip().endswith("."), "it must begin with a sentence"
    if inspect.isclass(member):  # users get these objects from functions, and read their fields
        assert set(fields_of(member)) <= set(explained(docstring, "Attributes", "Parameters"))
    else:
        assert explained(docstring, "Parameters") == parameters_of(member)


def test_the_reference_names_everything():
    reference = (PROJECT / "docs/reference/python.md").read_text()
    quoted = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", reference))))
    names = {name for name in REACHABLE if "." in name or name in qcvault.__all__}
    assert sorted(name for name in names if name.rpartition(".")[2] not in quoted) == []
