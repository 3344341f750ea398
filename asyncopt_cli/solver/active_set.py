"""Minimise a quadratic with an l1 penalty exactly, where coordinate descent crawls.

That happens between nearly equal columns, and with as many nonzero weights as rows. A step solves
for the nonzero weights with their signs held, and stops where the first of them gets to zero. After
a whole step, the zero weight that pulls the hardest is freed. A Cholesky factor follows the set.
"""

import math
from typing import NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.lowlevel.jit import compiled, kernel

_RIDGE = 1e-12  # of the diagonal; a step along dependent columns is then long, but finite
_ROUNDING = 8 * float(np.finfo(float).eps)
_STEPS_EACH = 6  # for each feature, at most


@compiled
class _Factor(NamedTuple):
    """The Cholesky factor for the first `count` of the `members`."""

    lower: Floats  # (size, size)
    members: Ints

    def forward(self, count: int, v: Floats) -> None:
        for r in range(count):
            line, total = self.lower[r], 0.0
            for c in range(r):
                total += line[c] * v[c]
            v[r] = (v[r] - total) / line[r]

    def backward(self, count: int, v: Floats) -> None:
        for r in range(count - 1, -1, -1):
            line = self.lower[r]
            v[r] = found = v[r] / line[r]
            for c in range(r):
                v[c] -= found * line[c]

    def append(self, count: int, j: int, matrix: Floats, l2: float) -> None:
        line, ridge = self.lower[count], _RIDGE * matrix[j, j]
        for c in range(count):
            line[c] = matrix[j, self.members[c]]
        self.forward(count, line)
        rest = matrix[j, j] + l2
        for c in range(count):
            rest -= line[c] * line[c]
        line[count], self.members[count] = math.sqrt(max(rest, 0.0) + ridge), j

    def remove(self, count: int, place: int, cosines: Floats, sines: Floats) -> None:
        """Move the later lines up, and make them triangular again by Givens rotations."""
        for r in range(place, count - 1):
            line, below = self.lower[r], self.lower[r + 1]
            self.members[r] = self.members[r + 1]
            for c in range(place):
                line[c] = below[c]
            carried = below[place]
            for c in range(place, r):
                line[c] = cosines[c] * carried + sines[c] * below[c + 1]
                carried = cosines[c] * below[c + 1] - sines[c] * carried
            line[r] = math.hypot(carried, below[r + 1])
            cosines[r], sines[r] = carried / line[r], below[r + 1] / line[r]


@kernel
def _descend(
    matrix: Floats, x: Floats, slopes: Floats, l1: float, l2: float, factor: _Factor, room: Floats
) -> None:
    signs, step, members, count = room[0], room[1], factor.members, 0
    for j in range(len(x)):
        if x[j]:
            factor.append(count, j, matrix, l2)
            signs[j], count = math.copysign(1.0, x[j]), count + 1
    for _ in range(_STEPS_EACH * len(x)):
        for c in range(count):
            j = members[c]
            step[c] = -(slopes[j] + l2 * x[j] + l1 * signs[j])
        factor.forward(count, step)
        factor.backward(count, step)
        length, blocking = 1.0, -1
        for c in range(count):
            if signs[members[c]] * (x[members[c]] + length * step[c]) < 0:
                length, blocking = -x[members[c]] / step[c], c
        for c in range(count):
            line, move = matrix[members[c]], length * step[c]
            x[members[c]] += move
            for k in range(len(x)):
                slopes[k] += move * line[k]
        if blocking >= 0:
            x[members[blocking]] = signs[members[blocking]] = 0.0
            if length == 0 and blocking == count - 1:
                return  # the weight just freed pulled by rounding alone
            factor.remove(count, blocking, room[2], room[3])
            count -= 1
            continue
        hardest, freed = 0.0, -1
        for j in range(len(x)):
            excess = abs(slopes[j]) - l1 * (1 + _ROUNDING)
            if not signs[j] and excess > 0 and excess * excess > hardest * matrix[j, j]:
                hardest, freed = excess * excess / matrix[j, j], j
        if freed < 0:
            return
        factor.append(count, freed, matrix, l2)
        signs[freed], count = -math.copysign(1.0, slopes[freed]), count + 1


def minimise(matrix: Floats, x: Floats, gradient: Floats, l1: float, l2: float) -> None:
    """Move x to the minimiser. The quadratic has this Hessian, and this gradient at x."""
    factor = _Factor(np.empty_like(matrix), np.empty(len(x), np.int64))
    _descend(matrix, x, gradient, l1, l2, factor, np.zeros((4, len(x))))
