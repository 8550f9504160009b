"""Shells of Gaussian basis functions: their order in a checkpoint, and their norms."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Powers = tuple[int, int, int]  # of x, y and z

_IRREGULAR_ORDERS = {1: "x y z", 2: "xx yy zz xy xz yz", 3: "xxx yyy zzz xyy xxy xxz xzz yzz yyz xyz"}


class Shell(NamedTuple):
    atom: int  # counted from 0
    momentum: int
    is_pure: bool  # never for s and p
    exponents: NDArray[np.float64]
    coefficients: NDArray[np.float64]  # of primitives that each have the norm 1

    @property
    def size(self) -> int:
        return 2 * self.momentum + 1 if self.is_pure else (self.momentum + 1) * (self.momentum + 2) // 2

    def norm(self) -> float:
        a, b = self.exponents[:, None], self.exponents
        overlaps = (2 * np.sqrt(a * b) / (a + b)) ** (self.momentum + 1.5)
        return math.sqrt(abs(self.coefficients @ overlaps @ self.coefficients))

    def scaled(self, factors: float | NDArray[np.float64]) -> "Shell":
        return self._replace(coefficients=self.coefficients * factors)

    def primitive_factors(self) -> NDArray[np.float64]:
        """What gives z^l exp(-a r^2) the norm 1, for each exponent a."""
        a, momentum = self.exponents, self.momentum
        factors: NDArray[np.float64] = np.sqrt(
            (2 * a / math.pi) ** 1.5 * (4 * a) ** momentum / _odd_factorial(momentum)
        )
        return factors


def normalised(shells: list[Shell]) -> list[Shell]:
    """With Gaussian's meaning of the coefficients, whichever way a program printed them."""
    # Older Q-Chem multiplies them by the primitives' factors. Then only undoing that gives the norm 1.
    divided = [shell.scaled(1 / shell.primitive_factors()) for shell in shells]
    if all(abs(shell.norm() - 1) < 1e-4 for shell in divided if shell.momentum < 2):
        shells = divided
    # Others print the coefficients of the basis set's library, but use functions of norm 1.
    return [shell.scaled(1 / (shell.norm() or 1)) for shell in shells]


def pure_orders(momentum: int) -> list[int]:
    """m = 0, +1, -1, +2, -2 and so on."""
    return sorted(range(-momentum, momentum + 1), key=lambda m: (abs(m), m < 0))


def alphabetical_powers(momentum: int) -> list[Powers]:
    """xx, xy, xz, yy, yz, zz and likewise, which is the order of PySCF and TREXIO."""
    return [_powers("".join(word)) for word in itertools.combinations_with_replacement("xyz", momentum)]


def cartesian_powers(momentum: int) -> list[Powers]:
    """In Gaussian's order."""
    if momentum in _IRREGULAR_ORDERS:
        return [_powers(word) for word in _IRREGULAR_ORDERS[momentum].split()]
    return alphabetical_powers(momentum)[::-1]


def alphabetical_places(momentum: int) -> list[int]:
    """Where each function of the alphabetical order stands in Gaussian's."""
    in_file = cartesian_powers(momentum)
    return [in_file.index(powers) for powers in alphabetical_powers(momentum)]


def relative_norm(powers: Powers) -> float:
    """The norm of a Cartesian function over that of z^l with the same radial part."""
    return math.sqrt(math.prod(map(_odd_factorial, powers)) / _odd_factorial(sum(powers)))


def pure_in_cartesian(momentum: int) -> NDArray[np.float64]:
    """Each pure function as a row of Cartesian ones. Both have the norm 1, and Gaussian's order."""
    harmonics = [_solid_harmonic(momentum, m) for m in pure_orders(momentum)]
    columns = cartesian_powers(momentum)
    return np.array(
        [[terms.get(powers, 0) * relative_norm(powers) for powers in columns] for terms in harmonics]
    )


def _solid_harmonic(momentum: int, m: int) -> dict[Powers, float]:
    """The real solid harmonic as a polynomial. It has the same norm as z^l."""
    order, terms = abs(m), dict[Powers, float]()
    scale = math.sqrt(math.factorial(momentum + order) * math.factorial(momentum - order) * (2 if m else 1))
    scale /= 2**order * math.factorial(momentum)
    # It is the real or imaginary part of (x + iy)^|m|, times a series in (x^2 + y^2)^t z^(l - |m| - 2t).
    for t in range((momentum - order) // 2 + 1):
        radial = (-0.25) ** t * math.comb(momentum, t) * math.comb(momentum - t, order + t)
        for u, w in itertools.product(range(t + 1), range(1 if m < 0 else 0, order + 1, 2)):
            powers = 2 * (t - u) + order - w, 2 * u + w, momentum - order - 2 * t
            angular = (-1) ** (w // 2) * math.comb(order, w)
            terms[powers] = terms.get(powers, 0) + scale * radial * math.comb(t, u) * angular
    return terms


def _powers(word: str) -> Powers:
    return word.count("x"), word.count("y"), word.count("z")


def _odd_factorial(n: int) -> int:
    """(2n - 1)!!"""
    return math.prod(range(1, 2 * n, 2))
