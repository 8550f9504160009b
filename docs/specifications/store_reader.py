"""Regenerates the files of a store from the specifications alone, slowly, with no qcvault.

Usage: store_reader.py STORE.h5 PATH > FILE
"""

import hashlib
import json
import math
import struct
import sys
from typing import Any

import numpy as np

FLOAT64, INT32, INTEGER, FIXED, SCIENTIFIC, FORTRAN, GENERAL, SHORTEST, FORTRAN_GENERAL = range(9)


def regenerate(root: Any, path: str) -> bytes:
    """`root` is an h5py.File or a zarr.Group."""
    manifest = json.loads(root["sources/manifest"][...].tobytes())
    record = next(file for file in manifest["files"] if file["path"] == path)
    part = f"sources/{record['part']}" if "part" in record else "sources"
    literals = bytearray(root[f"{part}/literals"][record.get("first_literal", 0) :].tobytes())
    rows = root[f"{part}/segments"][record.get("first_segment", 0) :][: record.get("segment_count", 0)]
    content = b""
    for literal, patch_bytes, array, offset, pattern, first, count, layout, _ in rows.tolist():
        content += take(literals, literal)
        patches = read_patches(take(literals, patch_bytes))
        if count:
            values = walk(root[manifest["arrays"][array]][...], offset, manifest["patterns"][pattern])
            for i, value in enumerate(values[first : first + count].tolist()):
                content += patches.get(i) or cell(value, first + i, manifest["layouts"][layout])
    if "encoding" in record:
        content = content.decode().encode(record["encoding"])
    if hashlib.sha256(content).hexdigest() != record["sha256"]:
        raise ValueError(f"{path} does not match its SHA-256")
    return content


def take(data: bytearray, count: int) -> bytearray:
    taken = data[:count]
    del data[:count]
    return taken


def read_patches(data: bytearray) -> dict[int, bytes]:
    def varint() -> int:
        byte = data.pop(0)
        return byte if byte < 128 else byte - 128 + 128 * varint()

    patches, index = {}, -1
    while data:
        index += 1 + varint()
        patches[index] = bytes(take(data, varint()))
    return patches


def walk(array: Any, offset: int, pattern: dict[str, Any]) -> Any:
    positions = np.array(offset) if pattern["axes"] else np.arange(offset, array.size)
    for axis, length, step in pattern["axes"]:
        positions = np.add.outer(positions, np.arange(length) * step * math.prod(array.shape[axis + 1 :]))
    values = array.ravel()[positions.ravel()]
    return values.view(float) if values.dtype.kind == "c" and not pattern["real"] else values.real


def cell(value: float, number: int, layout: list[Any]) -> bytes:
    if layout[0] in (FLOAT64, INT32):
        return struct.pack("<d", value) if layout[0] == FLOAT64 else struct.pack("<i", int(value))
    text = spell(float(value), *layout[:7])
    width, per_line, row, shift, gap, line_gap, row_gap = layout[7:]
    place = (number + shift) % row if row else number + shift
    before = row_gap if row and place == 0 else line_gap if place % per_line == 0 else gap
    return (before + text.rjust(width) if number else text).encode()


def spell(
    value: float,
    notation: int,
    decimals: int,
    letter: str,
    exponent_digits: int,
    drops: bool,
    zero: int,
    plus: bool,
) -> str:
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else "Inf" if value > 0 else "-Inf"
    negative, magnitude = math.copysign(1, value) < 0, abs(value)
    blanks = ""
    if notation == FORTRAN_GENERAL:
        whole = int(f"{magnitude:.{decimals - 1}e}".partition("e")[2]) + 1
        notation = FIXED if 0 <= whole <= decimals else FORTRAN
        if notation == FIXED:
            decimals, blanks = decimals - whole, " " * (exponent_digits + 2)
            zero = zero if magnitude else 0
    text = {
        INTEGER: f"{magnitude:.0f}",
        FIXED: f"{magnitude:#.{decimals}f}",
        SCIENTIFIC: f"{magnitude:#.{decimals}e}",
        FORTRAN: f"{magnitude:.{max(decimals - 1, 0)}e}",
        GENERAL: f"{magnitude:.{decimals}g}",
        SHORTEST: repr(magnitude),
    }[notation]
    text, has_exponent, power = text.partition("e")
    exponent = int(power or 0) + (notation == FORTRAN and magnitude != 0)
    text = "0." + text.replace(".", "") if notation == FORTRAN else text
    if notation in (FIXED, FORTRAN) and decimals and (zero == 2 or (zero == 1 and negative)):
        text = text.removeprefix("0")
    if has_exponent:
        is_crowded = drops and len(str(abs(exponent))) > exponent_digits
        text += f"{'' if is_crowded else letter}{exponent:+0{exponent_digits + 1}d}"
    return ("-" if negative else "+" if plus else "") + text + blanks


if __name__ == "__main__":
    import h5py

    sys.stdout.buffer.write(regenerate(h5py.File(sys.argv[1]), sys.argv[2]))
