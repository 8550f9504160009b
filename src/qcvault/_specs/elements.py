"""Chemical symbols, formulas, and the atomic units of length and energy."""

from collections import Counter
from collections.abc import Iterable

ANGSTROM_PER_BOHR = 0.529177210544  # CODATA 2022
EV_PER_HARTREE = 27.211386245981

_PERIODIC_TABLE = """X H He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn
Ga Ge As Se Br Kr Rb Sr Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy
Ho Er Tm Yb Lu Hf Ta W Re Os Ir Pt Au Hg Tl Pb Bi Po At Rn Fr Ra Ac Th Pa U Np Pu Am Cm Bk Cf Es Fm Md No
Lr Rf Db Sg Bh Hs Mt Ds Rg Cn Nh Fl Mc Lv Ts Og"""
SYMBOLS = tuple(_PERIODIC_TABLE.split())


def symbol(atomic_number: int) -> str:
    """X for dummy atoms."""
    return SYMBOLS[atomic_number] if 0 < atomic_number < len(SYMBOLS) else "X"


def formula(atomic_numbers: Iterable[int]) -> str:
    """In Hill order."""
    counts = Counter(map(symbol, atomic_numbers))
    leading = ("C", "H") if "C" in counts else ()
    order = sorted(counts, key=lambda name: (name not in leading, name))
    return "".join(name + (str(counts[name]) if counts[name] > 1 else "") for name in order)
