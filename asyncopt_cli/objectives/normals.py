"""Standard normal draws that are a pure function of a key and a position.

This is the method of Box and Muller (1958). Its logarithm, sine and cosine are series in single
precision, with no branch or call, so the compiler makes eight draws or more at a time.
"""

import math

import numpy as np
from numpy.typing import NDArray

from asyncopt_cli.lowlevel.jit import inline
from asyncopt_cli.lowlevel.streams import random_bits

_F, _I, _W = np.float32, np.int32, np.uint32
_ROOT_HALF = 0x3F3504F3  # the bits of sqrt(1/2) in single precision


@inline
def _log(u: np.float32) -> np.float32:
    """Write u as m 2^e with m near 1. Then log m = 2 atanh(s), where s = (m - 1) / (m + 1)."""
    bits = _I(_F(u).view(_I))
    exponent = _I(_I(bits - _I(_ROOT_HALF)) >> _I(23))
    m = _I(bits - _I(exponent << _I(23))).view(_F)
    s = (m - _F(1)) / (m + _F(1))
    t = s * s
    series = _F(2) + t * (_F(2 / 3) + t * (_F(2 / 5) + t * _F(2 / 7)))
    return _F(_F(exponent) * _F(math.log(2)) + s * series)


@inline
def _word(secret: np.uint64, position: int) -> np.float32:
    """A draw from 0 to 2^31, by MurmurHash3's finaliser. Products of 64 bits are twice as slow."""
    z = _W(_W(_W(position) + _W(secret)) * _W(0x9E3779B1))
    z = _W(_W(z ^ _W(z >> _W(16)) ^ _W(secret >> np.uint64(32))) * _W(0x85EBCA6B))
    z = _W(_W(z ^ _W(z >> _W(13))) * _W(0xC2B2AE35))
    return _F(_I(_W(z ^ _W(z >> _W(16))) >> _W(1)))


@inline
def normal_pair(key: int, position: int) -> tuple[np.float32, np.float32]:
    """Two independent draws, good to six digits. None is further out than 6.7."""
    high, low = _word(random_bits(key, 0), position), _word(random_bits(key, 1), position)
    radius = np.sqrt(_F(-2) * _log((high + _F(0.5)) * _F(2.0**-31)))
    # A quarter of the angle lies within pi / 4 of zero, where the series are short.
    a = (low - _F(2.0**30)) * _F(math.pi / 2**32)
    t = a * a
    sin = a * (_F(1) - t * (_F(1 / 6) - t * (_F(1 / 120) - t * _F(1 / 5040))))
    cos = _F(1) - t * (_F(1 / 2) - t * (_F(1 / 24) - t * (_F(1 / 720) - t * _F(1 / 40320))))
    sin, cos = _F(2) * sin * cos, cos * cos - sin * sin
    sin, cos = _F(2) * sin * cos, cos * cos - sin * sin
    return radius * cos, radius * sin


@inline
def fill_normals(key: int, out: NDArray[np.float32]) -> None:
    """`out` has an even length."""
    half = len(out) // 2
    upper = out[half:]
    for k in range(half):
        out[k], upper[k] = normal_pair(key, k)
