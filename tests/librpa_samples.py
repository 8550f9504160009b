"""A made-up LibRPA dataset that can be written in every encoding, straight from the format description."""

import itertools
import struct

import numpy as np
from support import write

TYPES = (2, 1, 1)
SHELLS = {"orbital": {1: [0], 2: [0, 1]}, "aux": {1: [0, 1], 2: [0, 0, 2]}, "aux_shrunk": {1: [1], 2: [0, 1]}}
CELLS = [(0, 0, 0), (-1, 0, 2)]
WEIGHTS = {1: 0.25, 2: 0.75}
COULOMB_PREFIXES = {"bare": "coulomb_mat", "cut": "coulomb_cut", "cut_unshrunk": "coulomb_unshrinked_cut"}


def sizes(basis):
    return [sum(2 * momentum + 1 for momentum in SHELLS[basis][kind]) for kind in TYPES]


def spans(basis):
    return list(itertools.pairwise([0, *itertools.accumulate(sizes(basis))]))


def complex_lines(values):
    return "".join(f"{v.real:26.16E}{v.imag:26.16E}\n" for v in np.ravel(values))


def with_table(head, record_format, keys, payloads):
    """A v1 file. The payloads lie in reverse order with gaps, which the format allows."""
    offset, body, offsets = len(head) + struct.calcsize(record_format) * len(keys), b"", []
    for payload in reversed(payloads):
        body += b"gap"
        offsets.insert(0, offset + len(body))
        body += np.ascontiguousarray(payload).tobytes()
    return (
        head + b"".join(struct.pack(record_format, *k, o) for k, o in zip(keys, offsets, strict=True)) + body
    )


class Dataset:
    """Three atoms, three k-points of which two are irreducible, and fewer states than basis functions."""

    def __init__(self, folder, spins=1, spinor=False, shrunk=False):
        self.folder, self.spins, self.spinor, self.shrunk = folder, spins, spinor, shrunk
        self.k_count, self.states, self.functions = 3, 4, sum(sizes("orbital")) * (1 + spinor)
        self.random = np.random.default_rng(1)
        self.expected = {}

    def complete(self, ri="text", matrices="text", eigenvectors="text"):
        self.structure().sampling().basis().bands().eigenvectors(eigenvectors).ri(ri)
        self.coulomb(matrices).coulomb(matrices, "cut")
        if self.shrunk:
            self.ri(ri, "ri_shrunk").shrink(matrices)
        return self

    def put(self, name, content):
        write(self.folder / name, content)
        return self

    def draw(self, path, *shape, real=False):
        values = self.random.normal(size=shape)
        self.expected[path] = values if real else values + 1j * self.random.normal(size=shape)
        return self.expected[path]

    def structure(self, types=TYPES, tail=""):
        lattice = self.draw("geometry/lattice", 3, 3, real=True)
        rows = [*lattice.tolist(), *(2 * np.pi * np.linalg.inv(lattice).T).tolist(), [3]]
        positions = self.draw("geometry/positions", 3, 3, real=True).tolist()
        rows += [[*position, kind] for position, kind in zip(positions, types, strict=True)]
        return self.put("stru_out", "".join(" ".join(map(repr, row)) + "\n" for row in rows) + tail)

    def sampling(self):
        self.expected["kpoints/representatives"] = [1, 2, 2]
        rows = "1 0.25 0 0 0 0 0 0 1 1\n2 0.375 0.3 0 0 0.1 0 0 2 2\n3 0.375 0.6 0 0 0.2 0 0 2 2\n"
        return self.put("bz_sampling_out", f"3 1 1\n3 2\n{rows}")

    def basis(self):
        names = {"orbital": "wfc", "aux": "aux"} | ({"aux_shrunk": "aux_shrink"} if self.shrunk else {})
        for basis, name in names.items():
            lines = [f"2 {sum(sizes(basis))} pyscf", f"1 {sizes(basis)[1]}", f"2 {sizes(basis)[0]}"]
            for kind, momenta in SHELLS[basis].items():
                lines += [f"{kind} {len(momenta)}", *map(str, momenta)]
            self.put(f"basis_{name}_out", "\n".join(lines) + "\n")
            self.expected[f"basis/{basis}_sizes"] = sizes(basis)
        return self

    def bands(self):
        energies = self.draw("orbitals/energies", self.k_count, self.spins, self.states, real=True)
        text = f"{self.k_count}\n{self.spins}\n{self.states}\n{self.functions}\n0.25\n"
        occupation = 1 if self.spinor or self.spins > 1 else 2
        for k, spin in np.ndindex(energies.shape[:2]):
            text += f"{k + 1} {spin + 1}\n"
            text += "".join(
                f"{i} {occupation} {e:.16E} {e * 27.2:.8f}\n" for i, e in enumerate(energies[k, spin], 1)
            )
        return self.put("band_out", text)

    def eigenvectors(self, encoding):
        values = self.draw("orbitals/coefficients", self.k_count, self.spins, self.states, self.functions)
        for k, block in enumerate(values):
            by_spinor = block[0].reshape(self.states, -1, 1 + self.spinor)  # [state, ao, spinor]
            if encoding == "v1":
                head = struct.pack("<6i", -12345679, 28, 1, *block.shape)
                payload = by_spinor.transpose(2, 0, 1) if self.spinor else block
                self.put(f"KS_eigenvector_{k}.dat", with_table(head, "<iq", [(k + 1,)], [payload]))
            else:
                collinear = block.transpose(0, 2, 1) if encoding == "pyatb" else block.transpose(2, 1, 0)
                ordered = by_spinor.transpose(1, 2, 0) if self.spinor else collinear
                self.put(f"KS_eigenvector_{k}.txt", f"{k + 1}\n{complex_lines(ordered)}")
        return self

    def ri(self, encoding, group="ri", prefix=None):
        prefix = prefix or ("Cs_data" if group == "ri" else "Cs_shrinked_data")
        orbitals, aux, blocks = sizes("orbital"), sizes("aux" if group == "ri" else "aux_shrunk"), []
        for i, j in np.ndindex(3, 3):
            pair = self.draw(
                f"{group}/{i + 1}_{j + 1}/coefficients", 2, orbitals[i], orbitals[j], aux[i], real=True
            )
            self.expected[f"{group}/{i + 1}_{j + 1}/cells"] = CELLS
            blocks += [((i + 1, j + 1, *cell), block) for cell, block in zip(CELLS, pair, strict=True)]
        for rank in range(2):
            self.put(f"{prefix}_{rank}.txt", _ri_file(encoding, blocks[rank::2]))
        return self

    def coulomb(self, encoding, kind="bare", prefix=None):
        prefix = prefix or COULOMB_PREFIXES[kind]
        basis, tiles = "aux_shrunk" if self.shrunk and kind != "cut_unshrunk" else "aux", []
        size = sum(sizes(basis))
        for k in WEIGHTS:
            matrix = self.draw(f"coulomb/{k}/{kind}", size, size)
            if encoding == "binary":  # a process grid that cuts through atoms
                cuts = [(0, 5), (5, size)]
                tiles += [(k, rows, columns, matrix) for rows in cuts for columns in cuts]
                continue
            pairs = list(itertools.combinations_with_replacement(spans(basis), 2))
            if encoding == "v1-real":
                matrix.imag = 0
            for start, end in spans(basis):
                matrix[end:, start:end] = complex(np.nan, np.nan)
            tiles += [(k, rows, columns, matrix) for rows, columns in pairs]
            if not encoding.startswith("v1"):
                continue
            for rank in range(2):
                own = list(enumerate(pairs))[rank::2]
                head = struct.pack("<9i", -20129433, k, size, encoding == "v1", 3, len(own), *sizes(basis))
                payloads = [
                    (matrix if encoding == "v1" else matrix.real)[slice(*r), slice(*c)] for _, (r, c) in own
                ]
                self.put(
                    f"{prefix}_iq_{k}_rank{rank}.dat",
                    with_table(head, "<iq", [(n,) for n, _ in own], payloads),
                )
        if not encoding.startswith("v1"):
            for rank in range(2):
                self.put(f"{prefix}_{rank}.txt", _tile_file(encoding, tiles[rank::2], 1))
        return self

    def shrink(self, encoding):
        tiles = []
        for k in WEIGHTS:
            matrix = self.draw(f"coulomb/{k}/shrink", sum(sizes("aux_shrunk")), sum(sizes("aux")))
            tiles += [(k, rows, columns, matrix) for rows in spans("aux_shrunk") for columns in spans("aux")]
        for rank in range(2):
            self.put(f"shrink_sinvS_{rank}.txt", _tile_file(encoding, tiles[rank::2], 2))
        return self

    def band_path(self):
        shape = 2, self.spins, self.states
        self.put("band_kpath_info", f"{self.functions} {self.states} {self.spins} 2\n0 0 0\n0.5 0 0\n")
        energies, potential = (
            self.draw(f"band_path/{name}", *shape, real=True) for name in ("energies", "vxc")
        )
        for point, vectors in enumerate(self.draw("band_path/coefficients", *shape, self.functions)):
            name, states = f"k_{point + 1:05d}.txt", list(np.ndindex(shape[1:]))
            self.put(f"band_KS_eigenvector_{name}", vectors.tobytes())
            rows = (f"{s + 1} {n + 1} 1.0 {energies[point, s, n]:.16E} 0.0\n" for s, n in states)
            self.put(f"band_KS_eigenvalue_{name}", "".join(rows))
            self.put(
                f"band_vxc_{name}",
                "".join(f"{s + 1} {n + 1} {potential[point, s, n]:.16E}\n" for s, n in states),
            )
        return self

    def velocity(self, encoding):
        values = self.draw("orbitals/velocity", self.k_count, self.spins, 3, self.states, self.states)
        counts = self.spins, self.states, self.functions
        if encoding == "v1":
            for k, block in enumerate(values):
                content = with_table(
                    struct.pack("<7i", -12345680, 29, 1, *counts, 3), "<iq", [(k + 1,)], [block]
                )
                self.put(f"velocity_matrix_{k}.dat" if k else "velocity_matrix", content)
            return self
        text = "".join(f"{count}\n" for count in (self.k_count, *counts))
        for spin, k, direction in np.ndindex(self.spins, self.k_count, 3):
            text += f"{direction + 1} {k + 1} {spin + 1}\n{complex_lines(values[k, spin, direction])}"
        return self.put("velocity_matrix", text)


def _ri_file(encoding, blocks):
    if encoding == "text":
        return "3 0\n" + "".join(
            "{} {} {} {} {} {}\n{} {}\n".format(*key, *block.shape)
            + "".join(f"{v:26.16E}\n" for v in block.flat)
            for key, block in blocks
        )
    if encoding == "v1":
        head = struct.pack("<3i2q", -10267453, 3, 0, len(blocks), len(blocks) + 1)
        keys, payloads = (
            [(*key, np.abs(block).max()) for key, block in blocks],
            [block for _, block in blocks],
        )
        content = with_table(head + bytes(36), "<5idq", keys, payloads)
        table_end = 64 + 36 * len(blocks)
        return head + content[64:table_end] + bytes(36) + content[table_end:]  # one unused slot
    bodies = [struct.pack("<8i", *key, *block.shape) + block.tobytes() for key, block in blocks]
    offsets = 12 + 16 * len(blocks) + np.cumsum([0, *map(len, bodies[:-1])])
    index = b""
    if encoding == "indexed":
        index = offsets.tobytes() + np.array([np.abs(block).max() for _, block in blocks]).tobytes()
    return struct.pack("<3i", 3, 2, len(blocks)) + index + b"".join(bodies)


def _tile_file(encoding, tiles, size_fields):
    heads = [(k, (*m.shape[:size_fields], r[0] + 1, r[1], c[0] + 1, c[1])) for k, r, c, m in tiles]
    payloads = [matrix[slice(*rows), slice(*columns)] for _, rows, columns, matrix in tiles]
    if encoding == "v1":
        keys = [(k, *head, WEIGHTS[k]) for k, head in heads]
        return with_table(struct.pack("<2i", -30241621, len(tiles)), "<7idq", keys, payloads)
    blocks = list(zip(heads, payloads, strict=True))
    if encoding == "text":
        return "2\n" + "".join(
            f"{' '.join(map(str, h))}\n{k} {WEIGHTS[k]}\n{complex_lines(v)}" for (k, h), v in blocks
        )
    bodies = (struct.pack(f"<{len(h) + 1}id", *h, k, WEIGHTS[k]) + v.tobytes() for (k, h), v in blocks)
    return struct.pack("<2i", 2, len(tiles)) + b"".join(bodies)
