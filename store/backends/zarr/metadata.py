"""The metadata of a Zarr store's nodes, of which there are two copies: at the root, and in each node.

The consolidated copy at the root is used while it passes its checksums, and a node's own copy where it does
not. A document that fails its checksum is damaged if it is still in our spelling. If it is in another, some
program has written it anew, so a user has edited it. The attributes that a valid checksum covers are called
"signed".
"""

import contextlib
import json
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from qcvault.store.backends.interface import Edits
from qcvault.store.backends.zarr import METADATA
from qcvault.store.backends.zarr import format as zarr_format
from qcvault.store.backends.zarr.files import Files, MissingFile
from qcvault.store.backends.zarr.format import CHECKSUM, SPARE_ROOT, Document
from qcvault.store.schema import Attributes, join

DOCUMENT_ERRORS = (ValueError, KeyError, TypeError, AttributeError, IndexError)  # from a broken document
_OUR_SPELLING = re.compile(rb'\{"zarr_format": ?3,')


class _OwnCopy(NamedTuple):
    document: Document
    is_rewritten: bool


class Metadata:
    def __init__(self, files: Files, damage: list[str]) -> None:
        self._files, self._damage = files, damage
        self._consolidated: dict[str, Document] = {}
        self._listed: dict[str, list[str]] = defaultdict(list)
        self._documents: dict[str, Document | None] = {}
        self._sound_listings: dict[str, bool] = {}
        self.root: _OwnCopy | None = None
        try:
            root = self._read_own("")
            nodes = (root.document.pop("consolidated_metadata", None) or {}).get("metadata", {})
            self._consolidated, self.root = {**nodes, "": root.document}, root
        except DOCUMENT_ERRORS as error:
            damage.append(f"the {METADATA} at its root is unreadable: {error}")
        for node in filter(None, self._consolidated):
            parent, _, name = node.rpartition("/")
            self._listed[parent].append(name)

    def document(self, path: str) -> Document | None:
        """None if there is surely no such node."""
        if path not in self._documents:
            self._documents[path] = self._find(path)
        return self._documents[path]

    def children(self, path: str) -> list[str]:
        if self._has_sound_listing(path):
            return sorted(self._listed[path])
        own = self._own(path)
        if not own.is_rewritten and self._signed_in_own(path, own.document) is None:
            raise ValueError(f"the metadata of /{path} does not match its checksum, or a member is missing")
        return self.surviving_children(path)

    def surviving_children(self, path: str) -> list[str]:
        try:
            return self._files.folders_in(path)
        except OSError:
            return sorted(self._listed[path])

    def edits(self, path: str) -> Edits:
        if not path and not self.root:  # the loss of the root was reported on opening
            return Edits([], {})
        own, copy = self._own(path), self._consolidated.get(path)
        signed = self._signed_in_own(path, own.document)
        if not own.is_rewritten and signed is None:
            raise ValueError(f"its {METADATA} does not match its checksum, or a member is missing")
        if path and not self._copies_agree(own, copy):
            raise ValueError(f"its {METADATA} differs from the consolidated copy at the root")
        members = []
        if own.document["node_type"] == "group":
            members = sorted(set(self.surviving_children(path)).difference(self.children(path)))
        if signed is None:  # an attribute of ours was changed
            signed = self._signed_in_consolidated(path) or (self._spare_root() if not path else None) or {}
        attributes = zarr_format.attributes_of(own.document)
        return Edits(
            members, {name: value for name, value in attributes.items() if signed.get(name) != value}
        )

    def _find(self, path: str) -> Document | None:
        if self._signed_in_consolidated(path) is not None:
            return self._consolidated[path]
        parent, _, name = path.rpartition("/")
        if path and (
            name in ("", ".", "..") or (path not in self._consolidated and self._has_sound_listing(parent))
        ):
            return None
        try:
            own = self._own(path)
            if own.is_rewritten or self._signed_in_own(path, own.document) is not None:
                return own.document
            raise ValueError(f"the metadata of /{path} does not match its checksum")
        except DOCUMENT_ERRORS as error:
            if not path and (spare := self._spare_root()):
                if not self._damage:
                    self._damage.append(f"the {METADATA} at its root does not match its checksum")
                return {"node_type": "group", "attributes": spare}
            if path and isinstance(error, MissingFile) and name not in self._members_of(parent):
                return None
            raise

    def _members_of(self, path: str) -> list[str]:
        document = self.document(path)
        return self.children(path) if document and document["node_type"] == "group" else []

    def _has_sound_listing(self, path: str) -> bool:
        """Whether the consolidated copy can be trusted to list the node's members, if it has any."""
        if path and path not in self._consolidated:
            return self._has_sound_listing(path.rpartition("/")[0])
        if path not in self._sound_listings:
            members = (join(path, name) for name in self._listed[path])
            self._sound_listings[path] = self._signed_in_consolidated(path) is not None and all(
                self._signed_in_consolidated(member) is not None or self._is_unsigned(member)
                for member in members
            )
        return self._sound_listings[path]

    def _is_unsigned(self, path: str) -> bool:
        document = self._consolidated[path]
        return isinstance(document, dict) and CHECKSUM not in (document.get("attributes") or {})

    def _copies_agree(self, own: _OwnCopy, copy: Document | None) -> bool:
        if self.root is None:
            return True
        if not own.is_rewritten and not self.root.is_rewritten:
            return copy == own.document
        if copy is None:
            return True
        same_attributes = own.is_rewritten or copy["attributes"] == own.document["attributes"]
        return same_attributes and zarr_format.structure(copy) == zarr_format.structure(own.document)

    def _spare_root(self) -> Attributes | None:
        with contextlib.suppress(*DOCUMENT_ERRORS):
            signed = self._signed_in_own("sources", self._read_own("sources").document) or {}
            spare: Attributes = json.loads(str(signed[SPARE_ROOT]))
            return spare
        return None

    def _signed_in_consolidated(self, path: str) -> Attributes | None:
        document = self._consolidated.get(path)
        return _signed(path, document, [len(self._listed.get(path, ()))]) if document else None

    def _signed_in_own(self, path: str, document: Document) -> Attributes | None:
        """A group may have more members than it was made with, but not fewer."""
        members = len(self.surviving_children(path)) if document["node_type"] == "group" else 0
        return _signed(path, document, range(members, -1, -1))

    def _own(self, path: str) -> _OwnCopy:
        return self.root if self.root and not path else self._read_own(path)

    def _read_own(self, path: str) -> _OwnCopy:
        text = self._files.member(join(path, METADATA)).read()
        document = json.loads(text)
        if document["zarr_format"] != 3 or document["node_type"] not in ("group", "array"):
            raise ValueError(f"the {METADATA} of /{path} does not describe a node")
        document.setdefault("attributes", {})
        return _OwnCopy(document, not _OUR_SPELLING.match(text))


def _signed(path: str, document: Document, member_counts: Iterable[int]) -> Attributes | None:
    """The attributes that the checksum covers, or None if it fails. Programs add theirs after it."""
    with contextlib.suppress(*DOCUMENT_ERRORS):
        items = list(document["attributes"].items())
        position = list(document["attributes"]).index(CHECKSUM)
        before, after = dict(items[:position]), dict(items[position + 1 :])
        for count in member_counts:
            for attributes in (before, before | after):
                if zarr_format.checksum(path, document, attributes, count) == items[position][1]:
                    return attributes
    return None
