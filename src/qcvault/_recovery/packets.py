"""The packets of which a PAR2 file consists. Each has its own MD5, so damage to one spares the others."""

import hashlib
import os
import struct
from collections.abc import Iterator
from typing import NamedTuple

from qcvault._recovery.members import PIECE_BYTES, read_at, read_range

FILE_NAME = b"PAR 2.0\0FileDesc"
BLOCK_CHECKSUMS = b"PAR 2.0\0IFSC\0\0\0\0"
RECOVERY_BLOCK = b"PAR 2.0\0RecvSlic"

_MAGIC = b"PAR2\0PKT"
_HEADER = struct.Struct("<8sQ16s16s16s")  # magic, length, MD5 of all that follows it, set, type
_HASHED_FROM = 32


class Packet(NamedTuple):
    """Where an intact packet lies in its file."""

    offset: int
    size: int
    md5: bytes
    set_id: bytes
    type: bytes

    def read(self, descriptor: int) -> Iterator[bytes]:
        return read_range(descriptor, self.offset, self.size)

    def body(self, descriptor: int) -> bytes:
        return read_at(descriptor, self.offset + _HEADER.size, self.size - _HEADER.size)


def make_packet(set_id: bytes, packet_type: bytes, body: bytes) -> bytes:
    body += bytes(-len(body) % 4)
    md5 = hashlib.md5(set_id + packet_type + body, usedforsecurity=False).digest()
    return _HEADER.pack(_MAGIC, _HEADER.size + len(body), md5, set_id, packet_type) + body


def intact_packets(descriptor: int) -> Iterator[Packet]:
    offset, end = 0, os.fstat(descriptor).st_size
    while offset < end:
        packet = packet_at(descriptor, offset, end)
        if packet:
            yield packet
            offset += packet.size
        else:
            offset = _find_magic(descriptor, offset + 1, end)


def parse_file_name(body: bytes) -> tuple[bytes, str]:
    """The identifier of an input file, and its name."""
    return body[:16], os.fsdecode(body[56:].rstrip(b"\0"))


def parse_block_checksums(body: bytes) -> tuple[bytes, list[int]]:
    """The identifier of an input file, and the CRC-32 of each of its blocks."""
    return body[:16], [crc for _, crc in struct.iter_unpack("<16sI", body[16:])]


def packet_at(descriptor: int, offset: int, end: int) -> Packet | None:
    magic, size, md5, set_id, packet_type = _HEADER.unpack(read_at(descriptor, offset, _HEADER.size))
    if magic != _MAGIC or not _HEADER.size <= size <= end - offset:
        return None
    found = hashlib.md5(usedforsecurity=False)
    for piece in read_range(descriptor, offset + _HASHED_FROM, size - _HASHED_FROM):
        found.update(piece)
    return Packet(offset, size, md5, set_id, packet_type) if found.digest() == md5 else None


def _find_magic(descriptor: int, start: int, end: int) -> int:
    for offset in range(start, end, PIECE_BYTES):
        position = read_at(descriptor, offset, PIECE_BYTES + len(_MAGIC)).find(_MAGIC)
        if position >= 0:
            return offset + position
    return end
