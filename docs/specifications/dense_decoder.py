"""A reference decoder for qcvault's dense chunks, following dense.md. Slow; needs only Python itself.

Usage: python dense_decoder.py CHUNK > RAW
"""

import io
import itertools
import math
import struct
import sys
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

SIGN, MASK = 1 << 63, (1 << 64) - 1
BINARY, SIGNIFICANT, FIXED, INTEGER, DIFFERENCE = range(5)
BYTES, TABLE, SCAN, GRID, FRAMES, NOISY_BYTES, LOW_RANK, MATRIX, PRIMED_BYTES = range(2, 11)


def require(well_formed: bool) -> None:
    if not well_formed:
        raise ValueError("malformed dense chunk")


def clamp(value: int, low: int, high: int) -> int:
    return max(low, min(value, high))


def limit(value: float, low: float, high: float) -> float:
    return min(value, high) if value > low else low


def to_bits(value: float) -> int:
    return int.from_bytes(struct.pack("<d", value), "little")


def from_bits(bits: int) -> float:
    return float(struct.unpack("<d", bits.to_bytes(8, "little"))[0])


def key(*parts: int) -> int:
    folded = 0
    for part in parts:
        folded = folded * 4099 + part
    return folded & MASK


def scatter(value: int, bits: int) -> int:
    return (value * 0x9E3779B97F4A7C15 & MASK) >> (64 - bits)


def push(history: int, bit: int) -> int:
    return (history * 2 + bit) & 0xFFFFFFFF


# Entropy coding


class RangeDecoder:
    def __init__(self, payload: bytes) -> None:
        require(len(payload) > 0)
        self.data, self.position = payload + bytes(6), 7
        self.code, self.range = int.from_bytes(self.data[:7], "big"), 1 << 56

    def narrow(self, start: int, width: int) -> None:
        self.code, self.range = self.code - start, width
        while self.range < 1 << 48:
            require(self.position < len(self.data))
            self.code, self.range = self.code * 256 + self.data[self.position], self.range * 256
            self.position += 1

    def bit(self, chance: int) -> bool:
        bound = (self.range >> 16) * chance
        one = self.code < bound
        self.narrow(*((0, bound) if one else (bound, self.range - bound)))
        return one

    def uniform(self, count: int) -> int:
        if count > 1 << 40:
            value = self.uniform((count - 1 >> 24) + 1) << 24 | self.uniform(1 << 24)
        else:
            width = self.range // count
            value = self.code // width
            self.narrow(value * width, width)
        require(value < count)
        return value

    def bits(self, count: int) -> int:
        return self.uniform(1 << count)

    def number(self, most: int) -> int:
        length = self.uniform(most.bit_length() + 1)
        value = (1 << length - 1) + self.bits(length - 1) if length else 0
        require(value <= most)
        return value


DECAYS = itertools.accumulate(range(2815), lambda decay, _: decay * 4278222805 >> 32, initial=1 << 32)
UPPER_HALF = [(1 << 48) // ((1 << 32) + decay) for decay in DECAYS]
SQUASH = [65536 - chance for chance in UPPER_HALF[:0:-1]] + UPPER_HALF
STRETCH = [bisect_left(SQUASH, 16 * i + 8) - 2815 for i in range(4096)]


@dataclass
class Counter:
    lean: int = 0
    count: int = 0

    def chance(self) -> int:
        return (self.lean >> 6) + 32768

    def update(self, bit: bool) -> bool:
        target = (1 << 21) - 1 if bit else -(1 << 21)
        self.lean += (target - self.lean) * (131072 // (2 * self.count + 3)) >> 16
        self.count = min(self.count + 1, 255)
        return bit

    def read(self, coder: RangeDecoder) -> bool:
        return self.update(coder.bit(max(self.chance(), 1)))


class Mixer:
    def __init__(self, coder: RangeDecoder, table_bits: int = 0) -> None:
        self.coder, self.table_bits = coder, table_bits
        self.table: dict[int, Counter] = defaultdict(Counter)
        self.weights: dict[tuple[int, int, int], int] = {}
        self.uses: dict[int, int] = defaultdict(int)

    def mix(self, group: int, counters: list[Counter]) -> bool:
        slots = [(group, k, (c.count > 1) + (c.count > 3) + (c.count > 15)) for k, c in enumerate(counters)]
        weights = [self.weights.get(slot, 80000 // len(counters)) for slot in slots]
        logits = [STRETCH[counter.chance() >> 4] for counter in counters]
        mixed = sum(weight * logit for weight, logit in zip(weights, logits, strict=True)) >> 16
        chance = SQUASH[clamp(mixed, -2815, 2815) + 2815]
        bit = self.coder.bit(chance)
        miss = 65536 * bit - chance
        if abs(miss) > 64:
            force = miss * (8 + 4096 // (48 + self.uses[group]))
            self.uses[group] = min(self.uses[group] + 1, 4096)
            for slot, weight, logit in zip(slots, weights, logits, strict=True):
                self.weights[slot] = clamp(weight + (force * logit + (1 << 17) >> 18), -(1 << 20), 1 << 20)
        for counter in counters:
            counter.update(bit)
        return bit

    def decide(self, group: int, *contexts: Sequence[int]) -> bool:
        places = [scatter(key(*context) * 16 + k, self.table_bits) for k, context in enumerate(contexts)]
        return self.mix(group, [self.table[place] for place in places])


# The byte model


QUICK, THOROUGH, PRIMED = range(3)


class ByteModel:
    def __init__(self, coder: RangeDecoder, variant: int, bits: int) -> None:
        self.mixer, self.variant, self.bits = Mixer(coder), variant, bits
        self.buckets: dict[int, tuple[int, dict[int, Counter]]] = {}
        self.counters: dict[tuple[object, ...], Counter] = defaultdict(Counter)
        self.seen: dict[int, int] = {}
        self.out = bytearray()
        self.recent = self.shape = self.word = self.line = self.previous_line = 0
        self.match = self.length = self.hits = 0

    def expectation(self) -> tuple[int, bool]:
        return self.out[self.match] if self.match else 0, self.length >= (12, 400, 6)[self.variant]

    def read(self) -> int:
        expected, trusted = self.expectation()
        repeats = self.counters["repeats", min(self.length.bit_length(), 15), expected]
        byte = expected if trusted and repeats.read(self.mixer.coder) else self.read_byte(expected, trusted)
        self.advance(byte, expected)
        return byte

    def find(self, context: int) -> dict[int, Counter]:
        place, check = divmod(scatter(context, self.bits + 16), 65536)
        if place not in self.buckets or self.buckets[place][0] != check:
            nodes = self.buckets[place][1] if place in self.buckets else defaultdict(Counter)
            nodes.clear()
            self.buckets[place] = check, nodes
        return self.buckets[place][1]

    def read_byte(self, expected: int, trusted: bool) -> int:
        at, recent, column = len(self.out), self.recent, len(self.out) - self.line
        above = self.out[self.previous_line + column] if self.previous_line + column < self.line else 0
        contexts = [key(self.shape, above), recent % 256**2]
        if self.variant == PRIMED:
            contexts = [self.shape, recent % 256, recent % 256**3]
        if self.variant == THOROUGH:
            contexts += [recent % 256, recent % 256**3, expected, recent % 256**4, recent % 256**6]
            contexts += [key(self.word, recent % 256), key(column, above), key(at % 8, recent >> 56)]
        strength = 17 if trusted else 1 + min(self.length, 15) if self.match else 0
        known = 1
        for shifts in (7, 6, 5, 4), (3, 2, 1, 0):
            buckets, node = [self.find(key(context, known, k)) for k, context in enumerate(contexts)], 1
            for shift in shifts:
                agreed = strength if expected + 256 >> shift + 1 == known else 0
                guide = self.counters[(agreed, shift, expected >> shift & 1) if agreed else (known,)]
                bit = self.mixer.mix((agreed + 3) // 4, [*(bucket[node] for bucket in buckets), guide])
                node, known = node * 2 + bit, known * 2 + bit
        return known - 256

    def advance(self, byte: int, expected: int) -> None:
        out = self.out
        out.append(byte)
        digit, letter = 48 <= byte <= 57, 97 <= byte | 32 <= 122
        self.recent = (self.recent * 256 + byte) & MASK
        self.shape = self.shape % 16**7 * 16 + (
            1 if digit else 2 if letter else 3 if byte == 32 else 4 + byte % 12
        )
        self.word = key(self.word, byte) if letter else 0
        if byte == 10:
            self.previous_line, self.line = self.line, len(out)
        self.length = self.length + 1 if self.match and byte == expected else 0
        self.hits = push(self.hits, self.length > 0) % 65536
        if self.match:
            self.match += 1
        places = scatter(self.recent, self.bits + 2), scatter(self.recent % 256**3, self.bits + 2)
        for place in places:
            if self.length < 8:
                start, common = self.seen.get(place, 0), 0
                while common < min(32, start) and out[start - 1 - common] == out[-1 - common]:
                    common += 1
                if common >= 3 and common > self.length + self.hits.bit_count():
                    self.match, self.length, self.hits = start, common // 2, 0
        self.seen.update(dict.fromkeys(places, len(out)))


def read_bytes(coder: RangeDecoder, size: int) -> bytes:
    variant = coder.bits(1)
    model = ByteModel(coder, variant, clamp(size.bit_length() + 4, 8, 18 if variant == THOROUGH else 16))
    return bytes(model.read() for _ in range(size))


PRIMER_MANIFEST = (
    '{"files":[{"path":"a.fchk","type":"file","mode":420,"mtime_ns":17,"size":1,'
    '"sha256":"0123456789abcdef","block_crcs":"","part":1,"first_segment":1,"segment_count":1,'
    '"first_literal":1},{"path":"dataset","type":"folder"},{"path":"dataset/band_out",'
    '"role":"band_out"}],"first":{"arrays":1,"patterns":1,"layouts":1,"calculations":1},'
    '"arrays":["entries/a.cube/grid/values","entries/dataset/ri/1_1/coefficients",'
    '"entries/a.fchk/basis/exponents","entries/a.fchk/orbitals/coefficients",'
    '"entries/a.fchk/records/"],"patterns":[{"axes":[],"real":false},{"axes":[[0,2,1],[1,2,1]],'
    r'"real":true}],"layouts":[[4,8,"E",2,false,0,false,16,5,0,0,"","\n","\n"]],'
    '"calculations":[{"path":"dataset","kind":"librpa"},{"path":"a.cube","kind":"cube"},'
    '{"path":"a.fchk","entry":"a.fchk","source_bytes":1,"kind":"fchk","method":"RB3LYP",'
    '"basis":"6-31G","formula":"CH"}],"expanded":false,"generation":0,"origin":{}}'
)
PRIMER_RECORDS = """\
I|Number of atoms|
I|Info1-9|.
C|Full Title|.
C|Route|.
I|Charge|
I|Multiplicity|
I|Number of electrons|
I|Number of alpha electrons|
I|Number of beta electrons|
I|Number of basis functions|
I|Number of independent functions|
I|Number of point charges in /Mol/|
I|Number of translation vectors|
I|Atomic numbers|geometry/atomic_numbers
R|Nuclear charges|geometry/nuclear_charges
R|Current cartesian coordinates|geometry/positions
I|Number of symbols in /Mol/|
I|Force Field|
C|Atom Types|.
I|Int Atom Types|.
R|MM charges|.
I|Integer atomic weights|.
R|Real atomic weights|.
I|Atom fragment info|.
I|Atom residue num|.
I|Nuclear spins|.
R|Nuclear ZEff|.
R|Nuclear ZNuc|.
R|Nuclear QMom|.
R|Nuclear GFac|.
I|MicOpt|.
I|Number of residues|
I|Number of secondary structures|
I|Number of contracted shells|
I|Number of primitive shells|
I|Pure/Cartesian d shells|
I|Pure/Cartesian f shells|
I|Highest angular momentum|
I|Largest degree of contraction|
I|Shell types|basis/shell_types
I|Number of primitives per shell|basis/shell_primitives
I|Shell to atom map|basis/shell_atoms
R|Primitive exponents|basis/exponents
R|Contraction coefficients|basis/coefficients
R|P(S=P) Contraction coefficients|basis/sp_coefficients
R|Coordinates of each shell|.
R|Constraint Structure|.
I|Num ILSW|
I|ILSW|.
I|Num RLSW|
R|RLSW|.
I|MxBond|
I|NBond|.
I|IBond|.
R|RBond|.
R|Virial Ratio|
R|SCF Energy|
R|MP2 Energy|
R|Total Energy|
R|S**2|
R|S**2 after annihilation|
R|RMS Force|
R|RMS Density|
I|Job Status|
I|Nuclear derivative order|
R|External E-field|.
I|IOpCl|
I|IROHF|
R|Alpha Orbital Energies|orbitals/energies:0
R|Beta Orbital Energies|orbitals/energies:1
R|Alpha MO coefficients|orbitals/coefficients:0
R|Beta MO coefficients|orbitals/coefficients:1
R|Orthonormal basis|.
R|Total SCF Density|.
R|Spin SCF Density|.
R|Mulliken Charges|.
I|Optimization MaxStp|
I|Optimization Job offset|
I|Optimization Num results per geometry|
I|Optimization Num geometry variables|
R|Opt point       1 Results for each geome|.
R|Opt point       1 Geometries|.
R|Opt point       1 Gradient at each geome|.
I|Optimization Number of geometries|.
I|ONIOM Charges|.
I|ONIOM Multiplicities|.
I|Atom Layers|.
I|Atom Modifiers|.
I|Force Field|
C|Atom Modified Types|.
I|Int Atom Modified Types|.
I|Link Atoms|.
R|Atom Modified MM Charges|.
R|Link Distances|.
R|Cartesian Gradient|.
R|Cartesian Force Constants|.
R|Dipole Moment|.
R|Dipole Derivatives|.
R|Polarizability|.
R|Quadrupole Moment|.
R|QEq coupling tensors|.
C|Gaussian Version|.
"""


def make_primer() -> bytes:
    headers = index = ""
    for kind, label, place in (line.split("|") for line in PRIMER_RECORDS.splitlines()):
        value = "   N=           3" if place else "0".rjust(17) if kind == "I" else f"{0:27.15E}"
        headers += f"{label:43}{kind}{value}\n"
        index += f"{kind}\t{label.replace('/', '%2F')}\t{place}\n"
    return (PRIMER_MANIFEST + headers + index).encode()


class KnownBits(RangeDecoder):
    """Stands in for the range decoder while the byte model reads the primer."""

    def __init__(self) -> None:
        self.coming: list[bool] = []

    def bit(self, chance: int) -> bool:
        return self.coming.pop(0)


def read_primed_bytes(coder: RangeDecoder, size: int) -> bytes:
    known = KnownBits()
    model = ByteModel(known, PRIMED, 14)
    for byte in make_primer():
        expected, trusted = model.expectation()
        known.coming = [byte == expected] * trusted + [bool(byte >> k & 1) for k in reversed(range(8))]
        model.read()
    model.mixer.coder = coder
    return bytes(model.read() for _ in range(size))


BLOCK = 8192


def read_noisy_block(coder: RangeDecoder, counters: dict[tuple[int, int], Counter]) -> bytearray:
    block, skewed = bytearray(BLOCK), coder.bits(8)
    for lane in range(8):
        if skewed >> lane & 1:
            for at in range(lane, BLOCK, 8):
                node = 1
                while node < 256:
                    node = 2 * node + counters[lane, node].read(coder)
                block[at] = node - 256
        else:
            block[lane::8] = b"".join(coder.bits(32).to_bytes(4, "little") for _ in range(BLOCK // 32))
    return block


def read_noisy_bytes(coder: RangeDecoder, size: int) -> bytes:
    counters: dict[tuple[int, int], Counter] = defaultdict(Counter)
    noisy = [read_noisy_block(coder, counters) if coder.bits(1) else b"" for _ in range(size // BLOCK)]
    rest = io.BytesIO(read_bytes(coder, size - sum(map(len, noisy))))
    return b"".join(block or rest.read(BLOCK) for block in noisy) + rest.read()


# Lattices


class Lattice:
    def __init__(self, coder: RangeDecoder) -> None:
        self.style, self.digits, self.decade = coder.uniform(5), 0, 0
        if self.style == FIXED:
            self.digits = coder.uniform(41)
        if self.style == SIGNIFICANT:
            self.digits, self.decade = 1 + coder.uniform(16), coder.uniform(561) - 280
        count = coder.number(1 << 25) if self.style in (FIXED, SIGNIFICANT) else 0
        self.exceptions, self.first = [coder.bits(63) for _ in range(count)], count + 1
        self.largest = coder.number(SIGN - 1)
        self.smallest = coder.number(self.largest)
        self.lead = 10 ** max(self.digits - 1, 0)
        if self.style == FIXED:
            require(self.largest < self.first + 10**18)
        if self.style == SIGNIFICANT:
            require(self.largest < self.first + (281 - self.decade) * 9 * self.lead)

    def word(self, code: int) -> int:
        magnitude, index = code % SIGN, code % SIGN - self.first
        if self.style in (INTEGER, DIFFERENCE):
            return MASK - magnitude if code & SIGN else magnitude
        if self.style == BINARY or magnitude == 0:
            return code
        if index < 0:
            return code & SIGN | self.exceptions[magnitude - 1]
        if self.style == FIXED:
            return code & SIGN | to_bits(float(f"{index + 1}e{-self.digits}"))
        decade, rest = divmod(index, 9 * self.lead)
        return code & SIGN | to_bits(float(f"{self.lead + rest}e{self.decade + decade - self.digits + 1}"))

    def octave_starts(self) -> list[int]:
        if self.style == BINARY:
            edges = {exponent << 52 for exponent in range(1, 2049)}
        elif self.style == SIGNIFICANT:
            edges = {self.first + (9 * d + j) * self.lead for d in range(562) for j in (0, 1, 3, 6)}
        else:
            edges = {self.first - 1 + (1 << j) for j in range(64)}
        starts = sorted(edges | {1})
        return starts[
            max(bisect_right(starts, self.smallest) - 1, 0) : bisect_right(starts, self.largest) + 1
        ]


# Prediction of fields


def log_level(value: float, fine: int) -> int:
    return (to_bits(value) >> 52 - fine) - (1023 << fine)


class Regression:
    def __init__(self, size: int) -> None:
        self.size, self.weights = size, [0.0] * size
        self.sums = [[0.0] * (i + 1) for i in range(size + 1)]
        self.samples = self.next_fit = self.wait = 0

    def predict(self, features: list[float]) -> float:
        halves = [0.0, 0.0]
        for k, feature in enumerate(features):
            halves[k % 2] += self.weights[k] * feature
        return halves[0] + halves[1]

    def fade(self, factor: float) -> None:
        self.sums = [[total * factor for total in row] for row in self.sums]

    def restart(self) -> None:
        if self.samples > 32:
            self.fade(32 / min(self.samples, 512))
        self.samples = self.next_fit = self.wait = 0

    def wants_sample(self, pace: int, longest_wait: int) -> bool:
        self.wait -= 1
        if self.wait > 0:
            return False
        self.wait = min(1 + self.samples // pace, longest_wait)
        return True

    def learn(self, features: list[float], target: float, weight: float) -> None:
        scaled = [limit(value * weight, -1e9, 1e9) for value in [*features, target]]
        for row, a in zip(self.sums, scaled, strict=True):
            row[:] = [total + a * b for total, b in zip(row, scaled, strict=False)]
        self.samples += 1
        if self.samples >= self.next_fit:
            self.next_fit = self.samples + min(2 + self.samples // 8, 2 * self.size)
            self.fit()
            if self.samples > 8 * self.size:
                self.fade(0.75)

    def fit(self) -> None:
        n, rest, ratios = self.size, [row[:] for row in self.sums], {}
        for j in range(n):
            pivot = rest[j][j] + (self.sums[j][j] * 1e-13 + 2)
            inverse, column = 1 / pivot if pivot > 1 else 0.0, [row[j] for row in rest[j + 1 :]]
            for i in range(j + 1, n + 1):
                ratio = ratios[j, i] = rest[i][j] * inverse
                rest[i][j + 1 :] = [a - ratio * b for a, b in zip(rest[i][j + 1 :], column, strict=False)]
        for j in reversed(range(n)):
            weight = ratios[j, n]
            for i in range(n - 1, j, -1):
                weight -= ratios[j, i] * self.weights[i]
            self.weights[j] = limit(weight, -1e6, 1e6)


class FieldCoder:
    """The ruler and the residual code."""

    def __init__(self, coder: RangeDecoder, lattice: Lattice) -> None:
        self.coder, self.largest, self.first = coder, lattice.largest, lattice.first
        self.counters: dict[tuple[object, ...], Counter] = defaultdict(Counter)
        if lattice.style == BINARY:
            require(lattice.smallest >> 52 >= 100 and lattice.largest >> 52 < 1950)
            self.first, self.base, self.length = lattice.smallest >> 52 << 52, 1 << 52, 1 << 52
            self.steps = [2.0 ** (e - 1075) for e in range(self.first >> 52, (self.largest >> 52) + 1)]
        elif lattice.style == SIGNIFICANT:
            self.base, self.length = lattice.lead, 9 * lattice.lead
            decades = range(max(self.largest - self.first, 0) // self.length + 1)
            self.steps = [float(f"1e{lattice.decade + k - lattice.digits + 1}") for k in decades]
        else:
            require(lattice.style == FIXED)
            self.base, self.length, self.steps = 1, 10**18, [float(f"1e{-lattice.digits}")]
        self.starts = [0.0, *(self.base * step for step in self.steps[1:]), math.inf]

    def value(self, code: int) -> float:
        require(code % SIGN <= self.largest)
        segment, rest = divmod(code % SIGN - self.first, self.length)
        if segment < 0:
            return 0.0
        return (self.base + rest) * self.steps[segment] * (-1 if code & SIGN else 1)

    def segment(self, number: float) -> int:
        return bisect_right(self.starts, abs(number)) - 1

    def step(self, number: float) -> float:
        return self.steps[self.segment(number)]

    def locate(self, number: float) -> tuple[int, float]:
        segment = self.segment(number)
        steps = limit(abs(number) * (1 / self.steps[segment]), 0.0, float(self.base + self.length))
        whole = int(steps + 0.5)
        magnitude = self.first + segment * self.length + whole - self.base
        if segment == 0 and whole < self.base:
            magnitude = 0
        return (-1 - magnitude, whole - steps) if number < 0 else (magnitude, steps - whole)

    def flag(self, *name: object) -> bool:
        return self.counters[name].read(self.coder)

    def signed(self, model: object, offset: int) -> int:
        if self.flag(model, "zero", offset):
            return 0
        minus, length, size = self.flag(model, "negative", offset), 1, 1
        while length < 64 and self.flag(model, "longer", minus and length == 1, min(length, 11)):
            length += 1
        if length > 1:
            size = (2 + self.flag(model, "upper", min(length, 11)) << length - 2) + self.coder.bits(
                length - 2
            )
        return -size if minus else size

    def read(self, prediction: float, spread: float, hint: int) -> int:
        level = log_level(spread * (1 / self.step(prediction)), 2)
        if level >= 14 and self.flag("binned"):
            index = self.signed(("bins", min((level - 14) // 16, 3), hint), 0)
            require(abs(index) <= 1 << 50)
            edges = [prediction + (i - 0.5) * (spread * 0.25) for i in (index, index + 1)]
            low, high = (self.locate(limit(edge, -1e300, 1e300))[0] for edge in edges)
            require(low < high)
            rank = low + self.coder.uniform(high - low)
        else:
            rank, excess = self.locate(prediction)
            offset = 0 if level > 2 else int(limit(abs(excess) * 16, 0, 7))
            rank += self.signed(("steps", clamp(level, -12, 14), hint), offset) * (-1 if excess < 0 else 1)
        return rank & MASK ^ (SIGN - 1 if rank & SIGN else 0)


def interpolate(line: list[float], before: int, reach: int) -> tuple[float, int]:
    """The value in the gap after `before` points, and the most points that it took from one side."""
    after = len(line) - before
    left, right = min(before, reach, after + 4), min(after, reach, before + 4)
    total = 0.0
    for i in range(left + right):
        others = [j for j in range(left + right) if j != i]
        weight = math.prod(2 * (left - j) - 1 for j in others) / math.prod(2 * (i - j) for j in others)
        total += weight * line[before - left + i]
    return total, max(left, right)


Sheet = dict[tuple[int, int], float]


def roughness(guesses: list[float], at: int) -> list[float]:
    room, sums = min(at, len(guesses) - 1 - at), [0.0, 0.0]
    for n, weights in enumerate([(5, -3.75, 1.5, -0.25), (4.375, -3.5, 1.75, -0.5, 0.0625)]):
        for k, weight in enumerate(weights if room >= 3 + n else ()):
            sums[n] += (guesses[at + k] + guesses[at - k] if k else guesses[at]) * weight
    return sums


def nearby(now: Sheet, old: Sheet, i: int, j: int) -> float:
    halves = now[i - 1, j - 1] + now[i - 1, j + 1] + old[i, j]
    quarters = now[i - 2, j] + now[i - 1, j + 2] + old[i, j + 1] + old[i + 1, j] + now[i, j - 2]
    return halves * 0.5 + quarters * 0.25 + now[i - 1, j] + now[i, j - 1]


MISSES = [(-2, -1), (-2, 0), (-1, -2), (-1, -1), (-1, 0), (-1, 1), (-1, 2), (-2, 1), (0, -2), (0, -1)]


class GridModel:
    def __init__(self, field: FieldCoder, shape: list[int]) -> None:
        require(max(shape) <= 4096)
        self.field, self.codes = field, [field.coder.number(MASK)] * math.prod(shape)
        self.values = [field.value(self.codes[0])] * len(self.codes)
        self.fits: dict[tuple[bool, int, int], Regression] = defaultdict(lambda: Regression(20))
        strides = shape[1] * shape[2], shape[2], 1
        for step, axis in itertools.product([2048 >> k for k in range(12)], (2, 1, 0)):
            if step >= shape[axis]:
                continue
            for fit in self.fits.values():
                fit.restart()
            known = [
                range(0, shape[a] * strides[a], strides[a] * step * (1 if a > axis else 2)) for a in range(3)
            ]
            line = known.pop(axis)
            self.size: Sheet = defaultdict(float)
            self.error: Sheet = defaultdict(float)
            for before, position in enumerate(range(step, shape[axis], 2 * step), 1):
                self.read_plane(known[0], known[1], line, before, position * strides[axis])

    def read_plane(self, rows: range, columns: range, line: range, before: int, plane: int) -> None:
        field, old_size, old_error = self.field, self.size, self.error
        sheets: list[Sheet] = [defaultdict(float) for _ in range(7)]
        guess, doubt, bend, peak, miss, self.size, self.error = sheets
        cells = list(itertools.product(range(len(rows)), range(len(columns))))
        for i, j in cells:
            values = [self.values[rows[i] + columns[j] + offset] for offset in line]
            a, b = values[before - 1], values[min(before, len(line) - 1)]
            guess[i, j], side = interpolate(values, before, 5)
            doubt[i, j] = interpolate(values, before, max(side - 1, 1))[0] - guess[i, j]
            bend[i, j] = (a + b) - 2 * guess[i, j]
            self.size[i, j], peak[i, j] = abs(a) + abs(b) + 1e-300, max(abs(a), abs(b))
        for i, j in cells:
            features = roughness([guess[i, k] for k in range(len(columns))], j)
            features += roughness([guess[k, j] for k in range(len(rows))], i)
            features += [doubt[i, j], bend[i, j], doubt[i, j - 1], doubt[i, j + 1], doubt[i - 1, j]]
            features += [doubt[i + 1, j], *(miss[i + di, j + dj] for di, dj in MISSES)]
            spread = size = self.size[i, j]
            if (weight := nearby(self.size, old_size, i, j)) > 0:
                spread = limit(nearby(self.error, old_error, i, j) * (size / weight), 0.0, 1e300)
            activity = abs(features[13]) + abs(features[14]) + abs(features[15]) + abs(features[18])
            level = clamp(log_level(activity * (1 / field.step(size * 0.5)), 0) // 2, 0, 11)
            border = [i == 0 and j > 1, i == 0, j == 0, i == 1, j == 1, j == len(columns) - 1, True].index(
                True
            )
            fit = self.fits[before == len(line), border, level if border == 6 else level // 4]
            prediction = limit(guess[i, j] + fit.predict(features), -1e300, 1e300)
            hint = (peak[i, j] >= field.starts[field.segment(prediction) + 1]) + 2 * (i == 0 or j == 0)
            at = plane + rows[i] + columns[j]
            self.codes[at] = field.read(prediction, spread, hint)
            value = self.values[at] = field.value(self.codes[at])
            miss[i, j], self.error[i, j] = value - guess[i, j], abs(value - prediction)
            if fit.wants_sample(256, 16):
                fit.learn(
                    features, miss[i, j], 1 / (spread + (self.error[i, j] + field.step(prediction)) * 0.125)
                )


LN2 = 0.6931471805599453
OFFSETS = "001 010 100 011 101 110 111 01- 10- 1-0 002 020 200 012 021 102"
OFFSETS += " 201 120 210 112 121 211 022 202 220 11- 1-1 1-- 003 030 300 122"
STEPS_BACK = [["-0123".index(sign) - 1 for sign in offset] for offset in OFFSETS.split()]


def logarithm(value: float) -> float:
    half, twos = math.frexp(abs(value) + 1e-300)
    ratio, series = (2 * half - 1) / (2 * half + 1), 0.0
    for k in range(23, 0, -2):
        series = series * (ratio * ratio) + 2 / k
    return series * ratio + (twos - 1) * LN2


def exponential(log: float) -> float:
    twos, series = int(log / LN2), 1.0
    for k in range(13, 0, -1):
        series = series * ((log - twos * LN2) / k) + 1
    return math.ldexp(series, twos)


class ScanPredictor:
    def __init__(self, field: FieldCoder, shape: list[int]) -> None:
        self.field, self.shape, self.log = field, shape, 0.0
        self.samples: dict[tuple[int, int, int], tuple[float, float, list[float]]] = {}
        self.fits: dict[tuple[str, int], Regression] = defaultdict(lambda: Regression(32))
        self.errors: list[float] = []

    def point(self) -> tuple[int, int, int]:
        row, z = divmod(len(self.samples), self.shape[2])
        return *divmod(row, self.shape[1]), z

    def advance(self, code: int) -> None:
        value = self.field.value(code)
        self.log = logarithm(value) if value else self.log
        self.samples[self.point()], self.errors = (value, self.log, self.errors), []

    def read(self) -> int:
        x, y, z = self.point()
        around = [self.samples.get((x - dx, y - dy, z - dz)) for dx, dy, dz in STEPS_BACK]
        base, log_base, size, weight, errors, sign = 0.0, 0.0, 1e-300, 0.0, [0.0] * 3, 1
        for k, (value, log, own_errors) in ((k, sample) for k, sample in enumerate(around[:13]) if sample):
            if k < 3:
                size += abs(value)
            if k < 7:
                factor = -1 if k in (3, 4, 5) else 1
                base, log_base = base + factor * value, log_base + factor * log
                sign = -sign if value < 0 else sign
            if own_errors:
                share = 1 if k < 3 else 0.375
                weight, errors = (
                    weight + share,
                    [a + share * b for a, b in zip(errors, own_errors, strict=True)],
                )
        errors = [limit(error / weight, 1e-18, 4.0) if weight else 1.0 for error in errors]
        values = [sample[0] - base if sample else 0.0 for sample in around]
        logs = [sample[1] - log_base if sample else 0.0 for sample in around]
        region = min(x, 2) * 9 + min(y, 2) * 3 + min(z, 2)
        if region == 26 and (y + 1 == self.shape[1] or z + 1 == self.shape[2]):
            region = 27
        value_fit, log_fit = self.fits["value", region], self.fits["log", region]
        by_value = limit(base + value_fit.predict(values), -1e300, 1e300)
        log_size = limit(log_base + log_fit.predict(logs), -690.0, 690.0)
        by_log, odds = sign * exponential(log_size), errors[0] / errors[1]
        for _ in range(3):
            odds *= odds
        prediction = by_value + odds / (1 + odds) * (by_log - by_value)
        size = size * 0.25 + abs(prediction)
        code = self.field.read(prediction, errors[2] * size, (region != 26) + 2 * (odds > 1))
        value, step = self.field.value(code), self.field.step(prediction)
        log = logarithm(value)
        self.errors = [limit(abs(value - guess) / size, 0.0, 4.0) for guess in (by_value, by_log, prediction)]
        value_fit.learn(values, value - base, 1 / (errors[0] * size + (abs(value - by_value) + step) * 0.25))
        log_fit.learn(logs, log - log_base, 1 / (errors[1] + abs(log - log_size) * 0.25))
        return code


# Trajectories

Point = tuple[int, ...]
Field = dict[Point, float]  # 0 outside the box

EARLIER = [
    *[(-2, -1, 0), (-2, 0, -1), (-2, 0, 1), (-2, 1, 0), (-1, -2, 0), (-1, 0, -2), (-1, 0, 2)],
    *[(-1, 2, 0), (0, -2, -1), (0, -2, 1), (0, -1, -2), (0, -1, 2), (-2, 0, 0), (0, -2, 0)],
    *[(0, 0, -2), (-1, -1, -1), (-1, -1, 1), (-1, 1, -1), (-1, 1, 1), (-1, -1, 0), (-1, 0, -1)],
    *[(-1, 0, 1), (-1, 1, 0), (0, -1, -1), (0, -1, 1), (-1, 0, 0), (0, -1, 0), (0, 0, -1)],
]
AXES = [(1, 0, 0), (0, 1, 0), (0, 0, 1)]


def moved(point: Point, step: Point, times: int = 1) -> Point:
    return point[0] + times * step[0], point[1] + times * step[1], point[2] + times * step[2]


def read_weight(coder: RangeDecoder) -> float:
    size = coder.number(1 << 38) * 2.0**-28
    return -size if coder.bits(1) else size


class FrameModel:
    """Decodes the grids of one field of a trajectory, in order."""

    def __init__(self, shape: list[int]) -> None:
        self.shape, self.points = shape, list(itertools.product(*map(range, shape)))
        self.past: list[Field] = [defaultdict(float)] * 4
        self.forget()

    def forget(self) -> None:
        self.frames = 0
        self.miss: Field = defaultdict(float)
        self.error: Field = defaultdict(float)
        self.typical: Field = defaultdict(float)
        self.fits: dict[object, Regression] = defaultdict(lambda: Regression(30))
        self.counters: dict[tuple[object, ...], Counter] = defaultdict(Counter)

    def read_alone(self, stream: bytes) -> bytes:
        require(len(stream) % 8 == 0 or stream[0] != FRAMES)
        grid = decode(stream)
        require(len(grid) == 8 * len(self.points))
        values = [value if abs(value) < 1e280 else 0.0 for (value,) in struct.iter_unpack("<d", grid)]
        self.past = [dict(zip(self.points, values, strict=True)), *self.past[:3]]
        self.forget()
        return grid

    def read_predicted(self, stream: bytes) -> bytes:
        coder = RangeDecoder(stream)
        lattice = Lattice(coder)
        field = FieldCoder(coder, lattice)
        field.counters = self.counters
        guess = self.guess([[read_weight(coder) for _ in range(4)] for _ in self.past])
        if self.frames < 3:
            for fit in self.fits.values():
                fit.restart()
        kept: Field = {}
        words = []
        for point in self.points:
            code, kept[point] = self.read_point(field, point, guess[point])
            words.append(lattice.word(code))
        self.past = [kept, *self.past[:3]]
        self.frames += 1
        return struct.pack(f"<{len(words)}Q", *words)

    def guess(self, weights: list[list[float]]) -> Field:
        shells: list[Field] = [defaultdict(float) for _ in range(4)]
        for frame, of_frame in zip(self.past, weights, strict=True):
            for shell, weight in zip(shells, of_frame, strict=True):
                for point in self.points:
                    shell[point] += weight * frame[point]
        for axis in (2, 1, 0):
            for inner, outer in itertools.pairwise(shells[: axis + 2]):
                for point in self.points:
                    reach = 0 if point[axis] in (0, self.shape[axis] - 1) else 1
                    before, after = moved(point, AXES[axis], -reach), moved(point, AXES[axis], reach)
                    inner[point] += outer[before] + outer[after]
        return shells[0]

    def expected_error(self, point: Point) -> float:
        e = [abs(self.error[moved(point, step)]) for step in EARLIER[19:]]
        now = (e[0] + e[1] + e[2] + e[3] + e[4] + e[5]) * 0.5 + e[6] + e[7] + e[8]
        if self.frames == 0:
            return now * 0.1875
        x, y, z = (self.typical[moved(point, step)] for step in AXES)
        return now * 0.125 + (self.typical[point] * 2 + z + y + x) * 0.0625

    def read_point(self, field: FieldCoder, point: Point, guess: float) -> tuple[int, float]:
        """The point's code, and the value to remember for it."""
        features = [self.miss[point], self.error[point], *(self.miss[moved(point, step)] for step in EARLIER)]
        expected = self.expected_error(point)
        region = tuple(3 if i == n - 1 else min(i, 2) for i, n in zip(point, self.shape, strict=True))
        inside = region == (2, 2, 2)
        level = log_level(expected * (1 / field.step(self.past[0][point])), 1)
        fit = self.fits[clamp(level + 4, 0, 23) // 3 if inside else region]
        prediction = limit(guess + fit.predict(features), -1e300, 1e300)
        step = field.step(prediction)
        spread = expected + step * 0.015625
        code = field.read(prediction, spread, (not inside) + 2 * (self.frames < 2))
        value = field.value(code)
        error = self.error[point] = value - prediction
        steps = spread * (1 / step)
        square = steps * steps
        kept = value - 1 / (1 + square * square * 64) * limit(error, step * -0.5, step * 0.5)
        self.miss[point] = kept - guess
        memory = 0.625 if self.frames else 0.0
        self.typical[point] = self.typical[point] * memory + abs(error) * (1 - memory)
        if fit.wants_sample(64, 64):
            fit.learn(features, value - guess, 1 / (spread + (abs(error) + step) * 0.125))
        return code, kept


def read_frames(coder: RangeDecoder, kind: int, used: list[int]) -> bytes:
    require(kind == 2 and len(used) == 4 and min(used[1:]) >= 8)
    grids, period = [b""] * used[0], 1 + coder.uniform(used[0])
    for field in range(period):
        model = FrameModel(used[1:])
        for index in range(field, used[0], period):
            predicted, size = coder.bits(1), coder.number(8 * math.prod(used[1:]))
            stream = bytes(coder.bits(8) for _ in range(size))
            grids[index] = model.read_predicted(stream) if predicted else model.read_alone(stream)
    return b"".join(grids)


# The table model


@dataclass
class Entry:
    magnitude: int = 0
    family: int = 0
    distance: int = 0
    octave: int = 0
    token: int = 0
    negative: bool = False
    flipped: bool = False

    @property
    def kind(self) -> int:
        return min(self.token, 3)


def squeeze(difference: int) -> int:
    coarse = abs(difference) if abs(difference) < 4 else 1 + difference.bit_length()
    return 16 - coarse if difference < 0 else 16 + coarse


class TableModel:
    def __init__(
        self, coder: RangeDecoder, lattice: Lattice, count: int, parts: int, scan: ScanPredictor | None
    ) -> None:
        self.coder, self.lattice, self.parts, self.scan = coder, lattice, parts, scan
        self.triangle = coder.bits(1)
        self.row, self.plane, self.side, self.cell = (coder.number(count) for _ in range(4))
        require(self.side == 0 or self.cell > 0)
        self.starts = lattice.octave_starts()
        self.mixers: dict[str, Mixer] = defaultdict(
            lambda: Mixer(coder, clamp(count.bit_length() + 3, 10, 16))
        )
        self.history: dict[object, int] = defaultdict(int)
        self.peers: dict[int, list[int]] = defaultdict(list)
        self.pairs: dict[int, int] = defaultdict(int)
        self.entries, self.founders, self.distances, self.ahead = [Entry()], [0], [0] * 4, Counter()
        self.latest: dict[int, list[int]] = defaultdict(list)
        self.last = self.last_seen = self.pair_seen = 0
        self.mean_octave = self.lowest_bit = self.noise_floor = self.noise_bits = self.recall_length = 0

    def back(self, distance: int) -> int:
        return len(self.entries) - distance if 0 < distance <= len(self.entries) else 0

    def note(self, name: object, bit: bool) -> bool:
        self.history[name] = push(self.history[name], bit)
        return bit

    def proposers(self, family: int) -> int:
        return sum(1 << k for k, entry in enumerate(self.offers) if entry.family == family)

    def look_around(self) -> None:
        index, parts, row, back = len(self.entries) - 1, self.parts, self.row, self.back
        self.part, self.column = index % parts, index % row if row else 0
        if self.triangle:
            rows = (math.isqrt(8 * (index // parts) + 1) - 1) // 2
            self.column = index - parts * (rows * (rows + 1) // 2)
            row = parts * (rows + (self.column >= parts * rows))
        steps = 1, 2, parts, row, row + parts, self.plane or 2 * row
        self.previous, self.second, self.beside, self.up, self.corner, self.over = (
            self.entries[back(step)] for step in steps
        )
        i, j = divmod(index // self.cell % self.side**2, self.side) if self.side else (0, 0)
        last, since, recent = self.entries[self.last], index + 1 - self.last, self.distances
        self.sources = [
            *(back((i - j) * (self.side - 1) * self.cell), back(recent[0]), back(self.up.distance)),
            *(self.pair_seen + since if self.pair_seen else 0, back(self.over.distance), back(recent[1])),
            self.last_seen + since if self.last_seen else 0,
            self.founders[last.family + 1] if last.family + 1 < len(self.founders) else 0,
            *(self.last, back(2), back(recent[2]), back(recent[3])),
            back(last.distance + 2 * (since - (self.part & since))) if last.distance else 0,
        ]
        self.offers = [self.entries[source] for source in self.sources]
        self.states = [1 + (self.offers[k].family > 0) if self.sources[k] else 0 for k in (0, 1)]
        self.guide = self.offers[0 if self.sources[0] else 1]

    def read(self) -> int:
        self.look_around()
        entry, reference, up, over, state = Entry(), self.guide, self.up, self.over, self.states[0]
        zeros, news, blanks = self.history["zero"], self.history["new"], self.proposers(0) % 128
        around = (not up.family) + 2 * (not over.family) + 4 * (not self.corner.family)
        contexts = (zeros % 4096, self.part), (around, zeros % 8, state, self.part), (blanks, zeros % 2)
        zero = self.mixers["zero"].decide(
            state * 3 + self.states[1], *contexts, (self.column, around % 4), (zeros,)
        )
        if not self.note("zero", zero):
            kinds = up.kind, over.kind, self.previous.token, self.offers[1].kind
            contexts = (news % 1024, self.part), kinds, (blanks, news % 2)
            if self.note(
                "new", self.mixers["new"].decide(state, *contexts, (self.column, up.kind, news % 2))
            ):
                code = self.scan.read() if self.scan else self.read_new()
                self.settle(entry, code % SIGN)
                entry.token, entry.family, entry.negative = 1, len(self.founders), code >= SIGN
                self.founders.append(len(self.entries))
                self.peers[entry.octave].append(entry.family)
            else:
                self.read_family(entry)
                reference = self.read_repeat(entry)
            self.history["tokens"] = self.history["tokens"] % 16 * 16 + entry.token
            self.mean_octave += entry.octave * 16 - self.mean_octave >> 3
        if not (self.scan and entry.token == 1):
            self.read_sign(entry, reference.negative)
        self.record(entry)
        code = entry.magnitude + SIGN if entry.negative else entry.magnitude
        if self.scan:
            self.scan.advance(code)
        return code

    def settle(self, entry: Entry, magnitude: int) -> None:
        require(max(self.lattice.smallest, 1) <= magnitude <= self.lattice.largest)
        entry.magnitude, entry.octave = magnitude, bisect_right(self.starts, magnitude)

    def read_octave(self, fresh: bool) -> int:
        count, low = len(self.starts) - 1, 1
        require(count > 0)
        up, beside, corner = self.up.octave, self.beside.octave, self.corner.octave
        others = [entry.octave for entry in (self.up, self.over, self.previous, self.second, self.guide)]
        others += [up + beside - corner if up and beside and corner else 0, self.mean_octave >> 4]
        for bit in reversed(range((count - 1).bit_length())):
            threshold = low + (1 << bit)
            s = [squeeze(other - threshold) if other else 0 for other in others]
            contexts = [(threshold, fresh, self.part), (bit, s[0], s[1]), (bit, s[2], s[3], self.part)]
            contexts += [(bit, s[4], self.history["new"] % 8, self.states[0]), (bit, s[5], s[6])]
            if threshold <= count and self.mixers["octave"].decide(min(bit, 5) * 2 + fresh, *contexts):
                low = threshold
        return low

    def read_length(self, use: int, guesses: tuple[int, int], octave: int) -> int:
        low = 0
        for bit in reversed(range(6)):
            threshold = low + (1 << bit)
            contexts = [(use, bit, squeeze(guess - threshold)) for guess in guesses]
            if self.mixers["length"].decide(use * 6 + bit, *contexts, (use == 0, threshold, octave)):
                low = threshold
        return low

    def read_new(self) -> int:
        octave = self.read_octave(True)
        start, size = self.starts[octave - 1], self.starts[octave] - self.starts[octave - 1]
        whole_binade = self.lattice.style == BINARY and size == 1 << 52
        if whole_binade and self.note(
            "short", self.mixers["short"].decide(0, (octave,), (self.history["short"] % 16,))
        ):
            zeros = self.read_length(0, (self.lowest_bit - octave, 52), octave)
            require(zeros <= 52)
            self.lowest_bit = octave + zeros
            return start + (self.coder.bits(51 - zeros) * 2 + 1 << zeros if zeros < 52 else 0)
        return start + self.coder.uniform(size)

    def read_family(self, entry: Entry) -> None:
        tried, up = {0}, self.up.token
        for k, offer in enumerate(self.offers):
            if offer.family not in tried:
                contexts = [
                    (self.proposers(offer.family), min(len(tried) - 1, 3)),
                    (k, self.history[k] % 256),
                ]
                recent = k, self.history["tokens"], self.offers[1].token
                if self.mixers["proposed"].decide(
                    k, *contexts, (k, up, self.over.token), recent, (k, self.column, up)
                ):
                    entry.token, entry.family = 3 + k, offer.family
                    break
                tried.add(offer.family)
        else:
            entry.token, entry.family = 2, self.read_recalled()
        for k, offer in enumerate(self.offers):
            if offer.family:
                self.note(k, offer.family == entry.family)

    def read_recalled(self) -> int:
        peers = self.peers[self.read_octave(False)]
        require(len(peers) > 0)
        origin, length = bisect_left(peers, self.entries[self.last].family), 1
        ahead = origin == 0 or (origin < len(peers) and self.ahead.read(self.coder))
        room = len(peers) - origin if ahead else origin
        while length < room.bit_length() and self.mixers["farther"].decide(
            0, (length, room.bit_length(), ahead), (length, self.recall_length, ahead)
        ):
            length += 1
        self.recall_length, least = length, 1 << length - 1
        steps = least + self.coder.uniform(min(least, room - least + 1))
        return peers[origin + steps - 1 if ahead else origin - steps]

    def read_repeat(self, entry: Entry) -> Entry:
        variants: dict[int, int] = {}
        for position in self.sources + self.latest[entry.family]:
            if self.entries[position].family == entry.family:
                variants.setdefault(self.entries[position].magnitude, position)
        options, chosen, exacts = list(variants), 0, self.history["exact"]
        while chosen + 1 < len(options):
            contexts = [(chosen, len(options), entry.token), (chosen, exacts % 16)]
            spread = chosen, (options[0] - options[max(chosen, 1)]).bit_length()
            if self.mixers["variant"].decide(min(chosen, 2), *contexts, spread):
                break
            chosen += 1
        magnitude, choice = options[chosen], 0 if chosen else min(len(options), 3)
        entry.distance, reference = len(self.entries) - variants[magnitude], self.entries[variants[magnitude]]
        contexts = [(entry.token, choice, exacts % 4), (exacts % 1024, choice), (reference.octave, choice)]
        if not self.note("exact", self.mixers["exact"].decide(choice, *contexts)):
            scale = reference.octave if self.lattice.style in (BINARY, SIGNIFICANT) else 0
            guesses = self.noise_floor - scale, self.noise_bits
            self.noise_bits = self.read_length(min(entry.token, 4) - 1, guesses, reference.octave)
            require(self.noise_bits < 63)
            self.noise_floor = self.noise_bits + scale
            noise = (1 << self.noise_bits) + self.coder.bits(self.noise_bits)
            magnitude += -noise if self.coder.bits(1) else noise
        self.settle(entry, magnitude)
        return reference

    def read_sign(self, entry: Entry, base: bool) -> None:
        def signs(*others: Entry) -> Iterator[int]:
            return ((other.negative != base) + 2 * (not other.family) for other in others)

        kind, flips, here = entry.kind, self.history["flip"], ("flip", entry.distance % 256)
        entry.flipped = self.mixers["sign"].decide(
            kind,
            (entry.token, flips % 16, self.part, base),
            (kind, self.up.flipped + 2 * self.up.kind, self.over.flipped + 2 * self.over.kind, flips % 2),
            (kind, *signs(*self.offers[:3]), flips % 4),
            (kind, *signs(self.up, self.beside, self.corner, self.over)),
            (entry.distance, self.history[here] % 8, self.part, kind),
        )
        entry.negative = self.note(here, entry.flipped) != base
        if entry.family:
            self.note("flip", entry.flipped)

    def record(self, entry: Entry) -> None:
        at, entries = len(self.entries), self.entries
        entries.append(entry)
        if entry.distance:
            self.distances = [entry.distance, *(d for d in self.distances if d != entry.distance)][:4]
        if entry.family:
            latest = self.latest[entry.family]
            self.last_seen = latest[0] if latest else 0
            latest[:] = [at, *(p for p in latest if entries[p].magnitude != entry.magnitude)][:6]
            place = scatter(key(entries[self.last].family, entry.family), 16)
            self.pair_seen = self.pairs[place] if entries[self.pairs[place]].family == entry.family else 0
            self.pairs[place] = self.last = at


# The matrix model


class MatrixModel:
    def __init__(self, coder: RangeDecoder, lattice: Lattice, count: int) -> None:
        require(lattice.style == SIGNIFICANT)
        self.coder, self.lattice, self.starts = coder, lattice, lattice.octave_starts()
        self.counters: dict[tuple[object, ...], Counter] = defaultdict(Counter)
        self.mixers = {"octave": Mixer(coder), "noise": Mixer(coder)}
        self.history: dict[object, int] = defaultdict(int)
        self.last_level = self.offset = self.error = 0
        self.negative = self.guide_negative = self.opposite = False
        self.noise = [0, 0, 0]
        row = coder.number(count)
        self.twins = {j: (1 + coder.uniform(j), coder.uniform(3)) for j in range(1, row) if self.flag("twin")}
        self.codes: list[int] = []
        self.levels: list[int] = []
        rows: list[range] = []
        while (start := len(self.codes)) < count:
            guide = rows[-1 - coder.uniform(min(len(rows), 32))] if rows else range(0)
            rows.append(range(start, min(start + (row or len(rows) + 1), count)))
            self.offset = 0
            for j in range(len(rows[-1])):
                code, level = self.read(j, guide)
                self.codes.append(code)
                self.levels.append(level)

    def flag(self, *name: object) -> bool:
        return self.counters[name].read(self.coder)

    def note(self, name: object, bit: bool) -> bool:
        self.history[name] = push(self.history[name], bit)
        return bit

    def step(self, use: str, *contexts: int) -> int:
        node = 1
        while node < 16:
            counters = [self.counters[use, k, context, node] for k, context in enumerate(contexts)]
            node = 2 * node + self.mixers[use].mix(node, counters)
        if node not in (16, 31):
            return node - 24
        bits = 0
        while bits < 11 and self.flag(use, "longer", node, bits):
            bits += 1
        excess = (1 << bits) + self.coder.bits(bits)
        return 6 + excess if node == 31 else -7 - excess

    def settle(self, magnitude: int) -> None:
        require(max(self.lattice.smallest, 1) <= magnitude <= self.lattice.largest)
        self.last_level = 16 * bisect_right(self.starts, magnitude)

    def read(self, j: int, guide: range) -> tuple[int, int]:
        """The next number's code and level."""
        guide_code, guide_level = (self.codes[guide[j]], self.levels[guide[j]]) if j < len(guide) else (0, 0)
        if self.note("zero", self.flag("zero", self.history["zero"] % 8, guide_level == 0)):
            return SIGN * self.flag("zero sign"), 0
        distance, grade = self.twins.get(j, (0, 0))
        twin = self.codes[-distance] if distance else 0
        magnitude = self.read_near(twin % SIGN, grade) if twin % SIGN else None
        if magnitude is not None:
            self.settle(magnitude)
            self.opposite ^= self.flag("twin sign", j)
            return magnitude + SIGN * ((twin >= SIGN) != self.opposite), self.last_level
        magnitude, level = self.read_magnitude(guide_level)
        guide_changes, self.guide_negative = (guide_code >= SIGN) != self.guide_negative, guide_code >= SIGN
        changes = self.flag("sign", self.history["stray"] % 4, guide_changes)
        self.note("stray", changes != guide_changes)
        self.negative ^= changes
        return magnitude + SIGN * self.negative, level

    def read_near(self, twin: int, grade: int) -> int | None:
        octave = bisect_right(self.starts, twin)
        width = (self.starts[octave] - self.starts[octave - 1]).bit_length()
        unit = 13 * octave - 16 * width
        usual = self.noise[grade] - unit + 8 >> 4
        near, exact = ("near", grade), ("exact", grade)
        if not self.note(
            near, self.flag(near, self.history[near] % 4, clamp((width - usual + 4) // 2, 0, 7))
        ):
            return None
        if self.note(exact, self.flag(exact, self.history[exact] % 4)):
            return twin
        guess = clamp(usual, 0, width)
        bits = guess + self.step("noise", grade, min(width - guess, 8))
        require(1 <= bits < width)
        self.noise[grade] += 16 * bits + unit - self.noise[grade] >> 1
        noise = (1 << bits - 1) + self.coder.bits(bits - 1)
        return twin - noise if self.coder.bits(1) else twin + noise

    def read_magnitude(self, guide_level: int) -> tuple[int, int]:
        expected = guide_level + self.offset if guide_level else self.last_level
        guess = clamp(expected + 8 >> 4, 0, len(self.starts) - 1)
        octave = guess + self.step("octave", (self.error >> 6).bit_length(), guess % 64)
        require(1 <= octave < len(self.starts))
        magnitude = self.starts[octave - 1] + self.coder.uniform(
            self.starts[octave] - self.starts[octave - 1]
        )
        self.settle(magnitude)
        miss = self.last_level - expected
        self.error += abs(miss) - (self.error >> 3)
        self.offset += clamp(miss, -128, 128) >> 4
        alike = guide_level and abs(miss) <= 160
        return magnitude, (guide_level + self.last_level) // 2 if alike else self.last_level


# Matrices of low rank


def packed(i: int, j: int) -> int:
    return max(i, j) * (max(i, j) + 1) // 2 + min(i, j)


class LowRankModel:
    def __init__(self, coder: RangeDecoder, lattice: Lattice, count: int) -> None:
        side = math.isqrt(2 * count)
        require(side * (side + 1) == 2 * count)
        self.field, self.codes = FieldCoder(coder, lattice), [0] * count
        others = list(range(side))
        pivots = [others.pop(coder.uniform(len(others))) for _ in range(1 + coder.uniform(min(side, 512)))]
        table = TableModel(coder, lattice, len(pivots) * side, 1, None)
        elements = [(packed(i, pivot), table.read()) for pivot in pivots for i in range(side)]
        for index, code in reversed(elements):
            self.codes[index] = code
        self.factors: list[tuple[list[float], list[float]]] = []
        for pivot in pivots:
            column = [
                self.field.value(self.codes[packed(i, pivot)]) - self.predict(i, pivot) for i in range(side)
            ]
            self.factors.append((column, [c / column[pivot] if column[pivot] else 0.0 for c in column]))
        self.read_rows(others)

    def predict(self, i: int, j: int) -> float:
        total = 0.0
        for column, ratios in self.factors:
            total += column[i] * ratios[j]
        return limit(total, -1e300, 1e300)

    def read_rows(self, rows: list[int]) -> None:
        field, column_errors = self.field, [0.0] * len(rows)
        for i, row in enumerate(rows):
            row_error = row_usual = 0.0
            for j, column in enumerate(rows[: i + 1]):
                prediction = self.predict(row, column)
                usual = column_errors[j] if j < i else row_error * 0.125
                ratio = limit(row_error / row_usual, 0.0, 1e6) if j < i and row_usual > 0 else 1.0
                spread = limit(usual * ratio, 0.0, 1e300) + field.step(prediction) * 0.125
                code = field.read(prediction, spread, 2 if j == i else int(j < 2))
                self.codes[packed(row, column)] = code
                error = abs(field.value(code) - prediction)
                row_error, row_usual = row_error * 0.875 + error, row_usual * 0.875 + usual
                column_errors[j] = usual * 0.875 + error * 0.125


# The stream


def read_box(coder: RangeDecoder, tag: int, kind: int, used: list[int]) -> bytes:
    if tag == BYTES:
        return read_bytes(coder, math.prod(used))
    if tag == PRIMED_BYTES:
        return read_primed_bytes(coder, math.prod(used))
    if tag == NOISY_BYTES:
        return read_noisy_bytes(coder, math.prod(used))
    if tag == FRAMES:
        return read_frames(coder, kind, used)
    lattice, parts, shape = Lattice(coder), 2 if kind == 3 else 1, [1, 1, *used][-3:]
    require(tag == TABLE or (kind == 2 and len(used) <= 3))
    if tag == GRID:
        codes = GridModel(FieldCoder(coder, lattice), shape).codes
    elif tag == MATRIX:
        codes = MatrixModel(coder, lattice, math.prod(used)).codes
    elif tag == LOW_RANK:
        codes = LowRankModel(coder, lattice, math.prod(used)).codes
    else:
        scan = ScanPredictor(FieldCoder(coder, lattice), shape) if tag == SCAN else None
        model = TableModel(coder, lattice, parts * math.prod(used), parts, scan)
        codes = [model.read() for _ in range(parts * math.prod(used))]
    words = [lattice.word(code) for code in codes]
    if lattice.style == DIFFERENCE:
        words = [total & MASK for total in itertools.accumulate(words)]
    return struct.pack(f"<{len(words)}Q", *words)


def decode(stream: bytes) -> bytes:
    """The chunk's little-endian items in C order. Raises ValueError if the stream is malformed."""
    if len(stream) % 8 == 0:
        return stream
    tag = stream[0]
    require(tag == 0 or (tag <= PRIMED_BYTES and len(stream) > 1))
    if tag < BYTES:
        return stream[1 : len(stream) - tag]
    coder = RangeDecoder(stream[1:])
    kind = coder.uniform(4)
    item = (1, 8, 8, 16)[kind]
    shape: list[int] = []
    used: list[int] = []
    for _ in range(1 + coder.uniform(8)):
        shape.append(coder.number((1 << 28) // item // math.prod(shape)))
        require(shape[-1] > 0)
        used.append(coder.uniform(shape[-1]) if coder.bits(1) else shape[-1])
    require((tag in (BYTES, NOISY_BYTES, PRIMED_BYTES)) == (kind == 0))
    chunk, row = bytearray(item * math.prod(shape)), item * used[-1]
    if all(used):
        box = read_box(coder, tag, kind, used)
        for n, index in enumerate(itertools.product(*map(range, used[:-1]))):
            start = item * sum(i * math.prod(shape[axis + 1 :]) for axis, i in enumerate(index))
            chunk[start : start + row] = box[n * row : (n + 1) * row]
    return bytes(chunk)


if __name__ == "__main__":
    with open(sys.argv[1], "rb") as file:
        sys.stdout.buffer.write(decode(file.read()))
