"""From a generator's own numbers of particles to PDG codes."""

from collections.abc import Mapping, Sequence

import numpy as np

from hepcorr.arrays import Array, Ints
from hepcorr.errors import InputError

# A number with no PDG code is moved up by this, where it cannot be taken for another particle.
OWN = 9_000_000_000
_NUCLEI = range(10**9, 2 * 10**9)


def _with_antiparticles(codes: Mapping[int, int]) -> dict[int, int]:
    return {sign * own: sign * pdg for own, pdg in codes.items() for sign in (1, -1)}


def _multiplets(*pairs: tuple[Sequence[int], Sequence[int]]) -> dict[int, int]:
    return _with_antiparticles({own: pdg for owns, pdgs in pairs for own, pdg in zip(owns, pdgs, strict=True)})


def _unchanged(*codes: int) -> dict[int, int]:
    return {code: code for code in codes}


# EPOS spells a hadron's quarks with 1 for u and 2 for d, and ends with a digit that counts the states.
_EPOS = {
    **{10: 22, 9: 21, 20: 310, -20: 130, 110: 111, 220: 221, 330: 331, 111: 113, 221: 223, 331: 333},
    **{440: 441, 441: 443, 551: 553, 90: 23},
    **_multiplets(
        ((1, 2, 3, 4, 5, 6, 80), (2, 1, 3, 4, 5, 6, 24)),
        ((11, 12, 13, 14, 15, 16), (12, 11, 14, 13, 16, 15)),
        ((17, 18, 19), (1000010020, 1000010030, 1000020040)),
        ((120, 130, 230, 121, 131, 231), (211, 321, 311, 213, 323, 313)),
        ((-140, -240, -340, -141, -241, -341), (421, 411, 431, 423, 413, 433)),
        ((150, 250, 350, 450), (521, 511, 531, 541)),
        ((1120, 1220, 2130, 1130, 1230, 2230, 1330, 2330), (2212, 2112, 3122, 3222, 3212, 3112, 3322, 3312)),
        ((1111, 1121, 1221, 2221), (2224, 2214, 2114, 1114)),
        ((1131, 1231, 2231, 1331, 2331, 3331), (3224, 3214, 3114, 3324, 3314, 3334)),
        ((1233, 1234), (13122, 3124)),
        ((2140, 3140, 3240, 3340, 2440, 1440, 3440, 4441), (4122, 4232, 4132, 4332, 4412, 4422, 4432, 4444)),
        ((2150, 1350, 3250, 3350), (5122, 5232, 5132, 5332)),
    ),
}

# THERMINATOR's particles.data lists these multiplets in the opposite order of their charges,
_REVERSED = (
    (3314, 3324), (32112, 32212), (2116, 2216), (12116, 12216), (21214, 22124), (42112, 42212), (31214, 32124),
    (1218, 2128), (31114, 32114, 32214, 32224), (1112, 1212, 2122, 2222), (11114, 12114, 12214, 12224),
    (1116, 1216, 2126, 2226), (21112, 21212, 22122, 22222), (21114, 22114, 22214, 22224),
    (11116, 11216, 12126, 12226), (1118, 2118, 2218, 2228),
)  # fmt: skip
# and gives the codes of these Σ⁻, Σ⁰ and Σ⁺ to Σ⁺, Σ⁻ and Σ⁰.
_ROTATED = (
    (13112, 13212, 13222), (13114, 13214, 13224), (3116, 3216, 3226), (13116, 13216, 13226), (23114, 23214, 23224),
)  # fmt: skip
_THERMINATOR_AS_PDG = (
    211, 321, 311, 213, 323, 313, 9000211, 20213, 100211, 215, 100213, 10211, 10215, 217, 30213, 219,
    10313, 10323, 20313, 20323, 100313, 100323, 10311, 10321, 319, 329,
    2212, 2112, 12212, 12112, 2124, 1214, 22212, 22112, 2224, 2214, 2114, 1114,
    3122, 13122, 3124, 23122, 33122, 13124, 43122, 53122, 3126, 13126, 23124, 23126,
    3222, 3212, 3112, 3224, 3214, 3114, 3322, 3312, 3334,
)  # fmt: skip
_THERMINATOR = {
    **_unchanged(22, 111, 221, 331, 113, 223, 333, 443, 310, 130, 9000221, 9010221, 9000111, 10223, 20113, 225, 20223),
    **_unchanged(100221, 100111, 115, 10221, 100223, 20333, 100331, 100113, 10111, 335, 30223, 227, 10115, 100333),
    **_unchanged(117, 30113, 10331, 337, 119, 229),
    **{1231: 411, 1232: -411, 1233: 421, 1234: -421, 4231: 413, 4232: -413, 4233: 423, 4234: -423},
    **{10213: 10113, 200211: 9010111, 9000223: 9030221, 20225: 9060225, 30225: 9080225, 40225: 9090225},
    **{8901: 203316, 8900: -203316, -8901: 203326, -8900: -203326},
    **{13314: 13314, 13324: -13314, -13314: 13324, -13324: -13324},
    **{30313: 30313, 30323: -30313, -30313: 30323, -30323: -30323},
    **{10315: 10315, 10325: -10315, -10315: 10325, -10325: -10325},
    **{317: 317, 327: -317, -317: 327, -327: -327},
    **{20315: 20325, 20325: -20325, -20325: 20315, -20315: -20315},
    **_multiplets(
        (_THERMINATOR_AS_PDG, _THERMINATOR_AS_PDG),
        *((codes, codes[::-1]) for codes in _REVERSED),
        *(((minus, zero, plus), (plus, minus, zero)) for minus, zero, plus in _ROTATED),
        ((10113, 200111, 80000), (10213, 9010211, 1000010020)),
        ((8116, 8117, 8118, 203118, 203228, 203218), (23222, 23212, 23112, 3228, 3218, 3118)),
        ((-67719, 67718, 67001, 67000, 9000), (203312, 203322, 103316, 103326, 203338)),
        # The PDG has no codes for these, so they get SMASH's.
        ((3218, 5128, 5218, 9001), (19922119, 19932219, 19932119, 19903129)),
        ((4028, 4228, 4128), (9903228, 9903218, 9903118)),
    ),
}
SCHEMES = {"epos": _EPOS, "therminator": _THERMINATOR}


def _translated(scheme: str, own: float) -> int:
    if not abs(own) < _NUCLEI.stop or own != int(own):
        raise InputError(f"pdg is {own}, which is no code of {scheme}. Check input.codes and input.particles.pdg.")
    code = int(own)
    return code if abs(code) in _NUCLEI else SCHEMES[scheme].get(code, code + (OWN if code >= 0 else -OWN))


def to_pdg(scheme: str, codes: Array) -> Ints:
    """
    >>> to_pdg("epos", np.array([130, -20, -1120, 2212])).tolist()
    [321, 130, -2212, 9000002212]
    """
    distinct = np.unique(codes)
    translated = np.array([_translated(scheme, own) for own in distinct.tolist()], dtype=np.int64)
    return translated[np.searchsorted(distinct, codes)]
