"""Standard normal draws that are a pure function of a key and a position.

This is the method of Box and Muller (1958). Its logarithm, sine and cosine are series in single
precision, with no branch or call, so the compiler draws a whole vector register at a time.
"""

import math

import numpy as np

from asyncopt_cli.lowlevel.jit import inline
from asyncopt_cli.lowlevel.streams import random_bits

_F, _I = np.float32, np.int32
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
def normal_pair(key: int, position: int) -> tuple[float, float]:
    """Two independent draws, good to six digits. None is further out than 6.7."""
    bits = random_bits(key, position)
    high, low = _I(bits >> np.uint64(33)), _I(bits & np.uint64(0x7FFFFFFF))
    radius = np.sqrt(_F(-2) * _log((_F(high) + _F(0.5)) * _F(2.0**-31)))
    # A quarter of the angle lies within pi / 4 of zero, where the series are short.
    a = (_F(low) - _F(2.0**30)) * _F(math.pi / 2**32)
    t = a * a
    sin = a * (_F(1) - t * (_F(1 / 6) - t * (_F(1 / 120) - t * _F(1 / 5040))))
    cos = _F(1) - t * (_F(1 / 2) - t * (_F(1 / 24) - t * (_F(1 / 720) - t * _F(1 / 40320))))
    sin, cos = _F(2) * sin * cos, cos * cos - sin * sin
    sin, cos = _F(2) * sin * cos, cos * cos - sin * sin
    return np.float64(radius * cos), np.float64(radius * sin)
