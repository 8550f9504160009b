"""Cube and checkpoint files, written with Python's own formatting."""

import numpy as np


def field(*shape, seed=0):
    """Values that six significant digits give back exactly."""
    random = np.random.default_rng(seed)
    values = random.normal(size=shape) * 10.0 ** random.integers(-9, 3, shape)
    return np.array([float(f"{value:.5e}") for value in values.flat]).reshape(shape)


def lines_of(words, per_line, row=0, gap="", end="\n"):
    row = row or len(words)
    return "".join(
        gap.join(words[start : min(start + per_line, first + row)]) + end
        for first in range(0, len(words), row)
        for start in range(first, min(first + row, len(words)), per_line)
    )


def cube_header(counts, atom_count=2, per_voxel=""):
    lines = ["title", "comment", f"{atom_count:5d}   -1.500000    0.250000   -2.000000 {per_voxel}".rstrip()]
    for axis, count in enumerate(counts):
        lines.append(f"{count:5d}" + "".join(f"{0.5 * (i == axis):12.6f}" for i in range(3)))
    lines += [f"{8:5d}{6:12.6f}{atom:12.6f}{0.1:12.6f}{0.2:12.6f}" for atom in range(abs(atom_count))]
    return "".join(f"{line}\n" for line in lines)


def cube_body(values):
    """`values` is [field, x, y, z]."""
    return lines_of([f"{v:13.5E}" for v in np.moveaxis(values, 0, 3).flat], 6, len(values) * values.shape[3])


def cube(values):
    return cube_header(values.shape[1:], per_voxel=len(values) if len(values) > 1 else "") + cube_body(values)


def record(label, value, count=None):
    values = np.asarray(value)
    kind = "I" if values.dtype.kind == "i" else "R"
    if not values.ndim:
        return f"{label:43}{kind}     " + (f"{value:12d}\n" if kind == "I" else f"{value:22.15E}\n")
    words = [f"{v:12d}" if kind == "I" else f"{v:16.8E}" for v in values.flat]
    body = lines_of(words, 6 if kind == "I" else 5) if words else ""
    return f"{label:43}{kind}   N={values.size if count is None else count:12d}\n{body}"


def checkpoint(*records):
    return f"title\n{'SP':10}{'UHF':60}STO-3G\n" + "".join(records)


def fortran_g(value):
    """As Fortran's G11.5 prints."""
    mantissa, exponent = f"{abs(value):.4e}".split("e")
    whole, sign = int(exponent) + 1, "-" if value < 0 else ""
    if 0 <= whole <= 5:
        return f"{value:#.{5 - whole}f}".replace("-0.", "-.").rjust(7) + "    "
    return f"{sign or '0'}.{mantissa.replace('.', '')}E{whole:+03d}"


def fortran_e(value):
    """As Fortran's E17.11 prints."""
    mantissa, exponent = f"{abs(value):.10e}".split("e")
    return f"{'-' if value < 0 else '0'}.{mantissa.replace('.', '')}E{int(exponent) + 1 if value else 0:+03d}"


def poscar(scale="2.0", species="O H\n1 2\n", mode="Direct", shift=0.0):
    cell = "  2.0 0.0 0.0\n  0.5 3.0 0.0\n  0.0 0.25 4.0\n"
    return f"water\n {scale}\n{cell}{species}{mode}\n {shift} 0.0 0.0\n 0.5 0.25 0.0\n 0.0 0.25 0.5\n"


def vasp_fields(values, between="", spell=fortran_e):
    """`values` is [field, x, y, z]. `between` follows each field."""
    size = "".join(f"{count:5d}" for count in values.shape[1:])
    per_line = 10 if spell is fortran_g else 5
    bodies = [lines_of([f" {spell(value)}" for value in grid.T.flat], per_line) for grid in values]
    return " \n" + "".join(f"{size}\n{body}{between}" for body in bodies)
