"""The C library through ctypes, with the argument types and constants of its own header."""

import ctypes
import os
import re

import numpy as np
from hpc_tools import ROOT

HEADER = re.sub(r"/\*.*?\*/", "", (ROOT / "hpc/include/qcvault.h").read_text(), flags=re.S)
CONSTANTS = {name: int(value) for name, value in re.findall(r"QCV_(\w+) = (\d+)", HEADER)}
DECLARATIONS = re.findall(r"QCV_API (int |void |const char \*)qcv_(\w+)\((.*?)\);", HEADER, flags=re.S)
BYTE, INT64, REAL, COMPLEX = (CONSTANTS[name] for name in ("BYTE", "INT64", "REAL", "COMPLEX"))
DTYPES = {BYTE: np.uint8, INT64: np.int64, REAL: np.float64, COMPLEX: np.complex128}

_RESULTS = {"int ": ctypes.c_int, "void ": None, "const char *": ctypes.c_char_p}


class CError(Exception):
    """Reads as "NOT_FOUND: the message"."""


def _argument_type(declaration):
    if "*" in declaration or "[" in declaration:
        return ctypes.c_void_p
    return ctypes.c_int64 if "int64_t" in declaration else ctypes.c_int


def _argument(value):
    if isinstance(value, np.ndarray):
        return value.ctypes.data
    if isinstance(value, tuple):
        return (ctypes.c_int64 * len(value))(*value)
    return os.fsencode(value) if isinstance(value, str | os.PathLike) else value


class Library:
    def __init__(self, path):
        self.path, self.functions = path, {}
        loaded = ctypes.CDLL(path)
        for result, name, arguments in DECLARATIONS:
            function = self.functions[name] = getattr(loaded, f"qcv_{name}")
            function.restype = _RESULTS[result]
            function.argtypes = [_argument_type(each) for each in arguments.split(",") if each != "void"]

    def call(self, name, *arguments):
        if status := self.functions[name](*map(_argument, arguments)):
            code = next(key[6:] for key, value in CONSTANTS.items() if value == status and "ERROR" in key)
            raise CError(f"{code}: {os.fsdecode(self.functions['error_message']())}")

    def open(self, path, entry=None):
        handle = ctypes.c_void_p()
        self.call("open", path, entry, ctypes.byref(handle))
        return Handle(self, handle)


class Handle:
    def __init__(self, library, handle):
        self._library, self._handle = library, handle

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._library.call("close", self._handle)

    def call(self, name, *arguments):
        self._library.call(name, self._handle, *arguments)

    def integers(self, count, name, *arguments):
        """For calls whose last argument is the result."""
        values = np.zeros(count, np.int64)
        self.call(name, *arguments, values)
        return tuple(values.tolist())

    def filled(self, shape, dtype, name, *arguments, after=()):
        """For calls that take a buffer and its capacity. Checks that they stay inside it."""
        size = int(np.prod(shape)) * np.dtype(dtype).itemsize
        memory = np.full(size + 128, 0xA5, np.uint8)
        values = memory[64:-64].view(dtype)
        self.call(name, *arguments, values, values.size, *after)
        assert (memory[:64] == 0xA5).all() and (memory[-64:] == 0xA5).all()
        return values.reshape(shape)

    def rows(self, row_shape, dtype, name, *arguments):
        (count,) = self.integers(1, name, *arguments, None, 0)
        return self.filled((count, *row_shape), dtype, name, *arguments, after=[None])

    def text(self, name, *arguments):
        (length,) = self.integers(1, name, *arguments, None, 0)
        text = self.filled(length + 1, np.uint8, name, *arguments, after=[None]).tobytes()
        assert text[-1] == 0
        return text[:-1].decode(errors="replace")

    def size(self, dimension):
        return self.integers(1, "size", dimension)[0]

    def entries(self):
        return [self.text("entry_name", n + 1) for n in range(self.integers(1, "entry_count")[0])]

    def members(self, path):
        """Whether each is a group, by name."""
        found, is_group = {}, np.zeros(1, np.intc)
        for number in range(1, self.integers(1, "member_count", path)[0] + 1):
            name = self.text("member", path, number, is_group)
            found[name] = bool(is_group[0])
        return found

    def kpoint_map(self):
        (count,) = self.integers(1, "kpoint_map", None, None, 0)
        representatives, weights = np.zeros(count, np.int64), np.zeros(count)
        self.call("kpoint_map", representatives, weights, count, None)
        return representatives, weights

    def describe(self, path):
        kind, rank = np.zeros((2, 1), np.intc)
        shape = self.integers(CONSTANTS["MAX_RANK"], "shape", path, kind, rank)
        return int(kind[0]), shape[: rank[0]]

    def read(self, path, kind=None):
        stored, shape = self.describe(path)
        return self.filled(shape, DTYPES[kind or stored], "read", path, kind or stored)

    def slab(self, path, start, count, kind):
        return self.filled(count, DTYPES[kind], "read_slab", path, len(start), start, count, kind)

    def eigenvectors(self, group, k, spin, kind):
        shape = self.describe(f"{group}/coefficients")[1][2:]
        return self.filled(shape, DTYPES[kind], "eigenvectors", group, k, spin, kind)

    def pair(self, group, i, j):
        return self.filled(self.integers(4, "ri_shape", group, i, j), np.float64, "ri_pair", group, i, j)

    def block(self, group, i, j, cell):
        shape = self.integers(4, "ri_shape", group, i, j)[1:]
        return self.filled(shape, np.float64, "ri_block", group, i, j, tuple(cell))

    def tile(self, kind, k, start, count, order="C"):
        shape, strides = (count, (count[1], 1)) if order == "C" else (count[::-1], (1, count[0]))
        values = self.filled(shape, np.complex128, "coulomb_tile", kind, k, *start, *count, *strides)
        return values if order == "C" else values.T

    def record(self, label, occurrence=0):
        kind = np.zeros(1, np.intc)
        (length,) = self.integers(1, "record_info", label, occurrence, kind)
        if kind[0] == BYTE:
            return self.text("record_text", label, occurrence)
        return self.filled(length, DTYPES[kind[0]], "record_numbers", label, occurrence, int(kind[0]))
