"""Lists everything that is to be packed."""

import os
import stat
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from qcvault._base.errors import DamagedSourceError, SourceError, UsageError
from qcvault._base.messages import log
from qcvault.ingest import limits
from qcvault.ingest.options import ReadOptions
from qcvault.ingest.sources.names import is_compressed_name
from qcvault.ingest.sources.source import Source, stamp_of
from qcvault.store.recipe import FileRecord

if TYPE_CHECKING:
    from qcvault.store.views.outline import Outline

PARTLY_STORED = "not all its members are in the store"


@dataclass
class Tree:
    sources: list[Source] = field(default_factory=list)  # what the store will hold
    root: str | None = None  # the path of the root entry, if one thing is packed
    on_disk: list[Source] = field(default_factory=list)  # what was found, before archives were expanded
    problems: dict[str, str] = field(default_factory=dict)  # by path: files to keep unparsed, and why
    unused: set[str] = field(default_factory=set)  # files to keep unparsed, which no calculation uses
    expanded: dict[str, list[str]] = field(default_factory=dict)  # by compressed file: its content
    content_tops: set[str] = field(default_factory=set)  # the names that their content has taken beside them
    partly_stored: set[str] = field(default_factory=set)  # archives of which a member was left out
    only_copies: set[str] = field(default_factory=set)  # files whose sources are to be deleted
    outlines: "dict[str, Outline] | None" = None  # by entry; unless it is None, packing fills it

    def check_unchanged(self) -> None:
        for source in self.on_disk:
            if source.type == "file" and not is_unchanged(source):
                raise SourceError(source.label, "", "changed while it was being read")


def is_unchanged(source: Source) -> bool:
    try:
        return stamp_of(os.lstat(source.location)) == source.stamp
    except OSError:
        return False


def difference(source: Source, record: FileRecord | None) -> str:
    """How a live source differs from what a store holds; empty if it does not."""
    if record is None:
        return "is not in the store"
    if source.type != record.type:
        return f"is a {source.type}, but the store holds a {record.type}"
    if source.target != record.target:
        return f"points to {source.target}, but the stored link to {record.target}"
    if source.type == "file" and (source.size != record.size or source.sha256() != record.sha256):
        return "differs from the stored file"
    return ""


def collect(
    named: Sequence[str | os.PathLike[str]],
    scratch: Path,
    options: ReadOptions,
    skip: Collection[Path] = (),
    expand_named: bool = True,
    choose: Callable[[list[Source]], list[Source]] = list,
) -> Tree:
    """The tree of the named files and folders, each under its own name.

    `skip` is our own output, and `choose` may leave out some of what is found.
    """
    found: list[Source] = []
    for location in [os.fspath(source) for source in named]:
        name = os.path.basename(os.path.abspath(location))
        if not name:
            raise UsageError(f"{location}: this has no name under which it could be stored")
        tree = list(walk(location, name, skip))
        if not tree:
            raise UsageError(f"{location}: this is the output itself, or neither a file, a folder nor a link")
        if tree[0].type == "link":
            log.warning(f"{location}: this is a link, so only the link is stored and not what it points to")
        found += tree
    packed = tree_of(choose(found), scratch, options, expand_named)
    tops = {source.path.partition("/")[0] for source in packed.sources if not source.path.startswith("._")}
    packed.root = tops.pop() if len(named) == 1 and len(tops) == 1 else None
    return packed


def tree_of(
    found: Iterable[Source],
    scratch: Path,
    options: ReadOptions,
    expand_named: bool,
    claims: Mapping[str, set[str]] | None = None,
) -> Tree:
    """Replaces archives by their content: those at the top if `expand_named`, all with options.expand.

    `claims` has the paths that files outside this tree may need, and the files that claim each.
    """
    tree = Tree(on_disk=list(found))
    by_path: dict[str, Source] = {}
    for source in tree.on_disk:
        if (other := by_path.setdefault(source.path, source)) is not source:
            raise UsageError(f"{other.label} and {source.label} would be stored under the same name")
    for source in tree.on_disk:
        is_wanted = options.expand or (expand_named and "/" not in source.path)
        if is_wanted and source.type == "file" and is_compressed_name(source.name):
            try:
                _replace_by_content(source, tree, by_path, scratch, options, claims or {})
            except DamagedSourceError as error:
                if not options.keep_going:
                    raise
                tree.problems[source.path] = describe_damage(error)
    tree.sources = list(by_path.values())
    return tree


def describe_damage(error: DamagedSourceError) -> str:
    return f"{error.place}: {error.cause}" if error.place else error.cause


def _replace_by_content(
    archive: Source,
    tree: Tree,
    by_path: dict[str, Source],
    scratch: Path,
    options: ReadOptions,
    claims: Mapping[str, set[str]],
) -> None:
    from qcvault.ingest.sources.archives import expand

    def is_taken(top: str) -> bool:
        return top in by_path or top in tree.content_tops or bool(claims.get(top, set()) - {archive.path})

    content, left_out = expand(archive, scratch, options.expansion_limit)
    folder = archive.path.removesuffix(archive.name)
    tops = {folder + member.path.removeprefix(folder).partition("/")[0] for member in content}
    if taken := sorted(filter(is_taken, tops)):
        log.warning(
            f"{archive.label}: the file is kept as it is, since its content would collide with {taken[0]}"
        )
    if taken or not content:
        return
    for message in left_out:
        log.warning(message)
    if left_out:
        tree.partly_stored.add(archive.path)
    del by_path[archive.path]
    by_path.update((member.path, member) for member in content)
    tree.content_tops |= tops
    tree.expanded[archive.path] = [member.path for member in content]


def walk(
    location: str,
    path: str,
    skip: Collection[Path] = (),
    on_error: Callable[[str, SourceError], None] | None = None,
    admits: Callable[[str, bool], bool] = lambda path, is_folder: True,
) -> Iterator[Source]:
    """Everything at and below `location`, parents first, following no link."""
    skipped = {(status.st_dev, status.st_ino) for status in (os.lstat(p) for p in skip if os.path.lexists(p))}
    waiting = [(location, path)]
    while waiting:
        location, path = waiting.pop()
        try:
            if path.count("/") > limits.NESTING:
                raise OSError(0, f"it is more than {limits.NESTING} folders deep")
            status = os.lstat(location)
            if (status.st_dev, status.st_ino) in skipped or not admits(path, stat.S_ISDIR(status.st_mode)):
                continue
            source = Source.on_disk(location, path, status)
            names = sorted(os.listdir(location), reverse=True) if source and source.type == "folder" else []
        except OSError as error:
            failure = SourceError(location, "", f"cannot be read: {error.strerror}")
            if on_error is None:
                raise failure from None
            on_error(path, failure)
            continue
        if source is None:
            log.warning(f"{location}: this is a socket, a pipe or a device, so it is left out")
            continue
        yield source
        waiting += ((os.path.join(location, name), f"{path}/{name}") for name in names)
