"""The file STORE.par2: its recovery blocks lie between two copies of all its other packets."""

import os
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from qcvault._base.locations import SomeLocation
from qcvault._recovery import packets
from qcvault._recovery.description import INDEX_COPIES, Description
from qcvault._recovery.packets import RECOVERY_BLOCK, Packet

SUFFIX = ".par2"

_DESCRIPTION = b"qcvault\0Store\0\0\0"  # PAR2 lets programs add packets of their own, which others skip


@dataclass(frozen=True)
class RecoveryFile:
    """What is intact in a recovery file."""

    path: Path
    description: Description
    checksums: dict[str, list[int]]  # of the blocks of each input
    recovery_blocks: int
    is_intact: bool


def recovery_path(store: SomeLocation) -> SomeLocation:
    if isinstance(store, Path) and store.name in ("", ".."):
        store = Path(os.path.abspath(store))
    return store.with_name(store.name + SUFFIX)


def has_recovery(store: Path) -> bool:
    """A PAR2 file that its user made with another program is not ours to judge, to mend or to remove."""
    path = recovery_path(store)
    if not os.path.isfile(path):
        return False
    with path.open("rb") as file:
        first = packets.packet_at(file.fileno(), 0, path.stat().st_size)
    return first is None or first.type == _DESCRIPTION


def write_recovery_file(volume: Path, description: Description, target: Path) -> None:
    """Rearranges what par2 wrote. It repeats its packets so often that they can outweigh the blocks."""
    with volume.open("rb") as source, target.open("xb") as file:
        found = {packet.md5: packet for packet in packets.intact_packets(source.fileno())}.values()
        blocks = [packet for packet in found if packet.type == RECOVERY_BLOCK]
        others = [packet for packet in found if packet.type != RECOVERY_BLOCK]
        index = packets.make_packet(blocks[0].set_id, _DESCRIPTION, description.to_bytes())
        index += b"".join(piece for packet in others for piece in packet.read(source.fileno()))
        file.write(index)
        for packet in blocks:
            file.writelines(packet.read(source.fileno()))
        file.write(index)


def read_recovery_file(path: Path) -> RecoveryFile | None:
    """None if too little of it is left to be of any use."""
    with path.open("rb") as file:
        found = list(packets.intact_packets(file.fileno()))
        bodies: dict[bytes, list[bytes]] = {
            _DESCRIPTION: [],
            packets.FILE_NAME: [],
            packets.BLOCK_CHECKSUMS: [],
        }
        for packet in found:
            if packet.type in bodies:
                bodies[packet.type].append(packet.body(file.fileno()))
    try:
        description = Description.from_bytes(bodies[_DESCRIPTION][0])
    except (IndexError, ValueError):
        return None
    names = dict(map(packets.parse_file_name, bodies[packets.FILE_NAME]))
    checksums = dict(map(packets.parse_block_checksums, bodies[packets.BLOCK_CHECKSUMS]))
    if set(names.values()) != set(description.inputs()) or names.keys() != checksums.keys():
        return None
    blocks = len({packet.md5 for packet in found if packet.type == RECOVERY_BLOCK})
    is_intact = blocks == description.recovery_blocks and _is_complete(found, path.stat().st_size)
    return RecoveryFile(path, description, {names[key]: checksums[key] for key in names}, blocks, is_intact)


def copy_intact_packets(path: Path, target: Path) -> None:
    with path.open("rb") as source, target.open("xb") as file:
        for packet in packets.intact_packets(source.fileno()):
            file.writelines(packet.read(source.fileno()))


def read_percent(store: Path) -> float | None:
    """None if the store has no recovery file that says it."""
    recovery = read_recovery_file(recovery_path(store)) if has_recovery(store) else None
    return recovery.description.percent if recovery else None


def _is_complete(found: list[Packet], file_size: int) -> bool:
    copies = Counter(packet.md5 for packet in found if packet.type != RECOVERY_BLOCK)
    return sum(packet.size for packet in found) == file_size and set(copies.values()) == {INDEX_COPIES}
