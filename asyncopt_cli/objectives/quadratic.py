"""The noisy quadratic on which most papers on asynchronous SGD test their methods.

f(x) = x'Ax / 2 - b'x, with A = tridiag(-1, 2, -1) / 4 and b = -e_1 / 4, from x = sqrt(d) e_1.
"""

import math
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel.jit import compiled, inline, kernel
from asyncopt_cli.lowlevel.streams import random_bits, uniform
from asyncopt_cli.objectives.normals import fill_normals, normal_pair
from asyncopt_cli.objectives.objective import BuiltIn

NoiseKind: TypeAlias = Literal["independent", "scalar", "progress"]
_INDEPENDENT, _SCALAR, _PROGRESS = range(3)


@inline
def _subkey(key: int, position: int) -> int:
    return int(np.int64(random_bits(key, position) >> np.uint64(1)))


@inline
def _reached(x: Floats) -> int:
    """The place after the last nonzero coordinate. The loop has no branch, which is faster."""
    reached = 0
    for k in range(len(x)):
        reached = max(reached, (k + 1) * (x[k] != 0))
    return reached


@compiled
class NoisyGradient(NamedTuple):
    """The gradient for compiled code. Its noise depends on the key, the worker and the job."""

    key: int
    kind: int
    noise: float
    minibatch: int  # the noise is the mean of this many draws
    draws: NDArray[np.float32]  # room for d normal ones, rounded up to pairs

    def gradient(self, x: Floats, out: Floats, worker: int, job: int) -> None:
        """Fill the first `len(x)` entries of `out`, which is not x."""
        key = _subkey(_subkey(self.key, worker), job)
        d, level = len(x), self.noise / math.sqrt(self.minibatch)
        shift = level * normal_pair(key, 0)[0] if self.kind == _SCALAR else 0.0
        out[0] = 0.5 * x[0] - 0.25 * (x[1] if d > 1 else 0.0) + 0.25 + shift
        inner, left, middle, right = out[1:], x, x[1:], x[2:]
        for k in range(d - 2):
            inner[k] = 0.5 * middle[k] - 0.25 * (left[k] + right[k]) + shift
        if d > 1:
            out[d - 1] = 0.5 * x[d - 1] - 0.25 * x[d - 2] + shift

        if self.kind == _INDEPENDENT and level:
            fill_normals(key, self.draws)
            for k in range(d):
                out[k] += level * self.draws[k]
        elif self.kind == _PROGRESS:
            reached = _reached(x)
            if reached < d:  # further on, the gradient is zero anyway
                hits = 0
                for draw in range(self.minibatch):
                    hits += uniform(key, draw) < self.noise
                out[reached] *= hits / (self.minibatch * self.noise)


@kernel(exact=True)
def write(noisy: NoisyGradient, x: Floats, out: Floats, worker: int, job: int) -> None:
    noisy.gradient(x, out, worker, job)


def _times_a(x: Floats) -> Floats:
    product = x / 2
    product[1:] -= x[:-1] / 4
    product[:-1] -= x[1:] / 4
    return product


class Quadratic(BuiltIn):
    name = "quadratic"

    def __init__(self, dimension: int, noise: float, noise_kind: NoiseKind) -> None:
        if noise_kind == "progress" and not 0 < noise <= 1:
            raise InputError(
                f"with noise_kind: progress, noise is a chance above 0 and at most 1, not {noise:g}"
            )
        self.require_room(dimension, "dimension")
        self.d, self.noise, self.kind = dimension, noise, get_args(NoiseKind).index(noise_kind)
        self.minimiser = -np.arange(dimension, 0, -1) / (dimension + 1)
        self.minimum = float(self.minimiser[0]) / 8

    def noisy(self, key: int, minibatch: int) -> NoisyGradient:
        draws = np.empty(self.d + self.d % 2, np.float32)
        return NoisyGradient(key, self.kind, float(self.noise), minibatch, draws)

    def start(self, rng: np.random.Generator) -> Floats:
        x = np.zeros(self.d)
        x[0] = math.sqrt(self.d)
        return x

    def write_gradient(self, x: Floats, rows: Ints, rng: np.random.Generator, out: Floats) -> None:
        write(self.noisy(int(rng.integers(2**62)), len(rows)), x, out, 0, 0)

    def measures(self, x: Floats) -> dict[str, float]:
        """They come from x less the minimiser, so no digits cancel near the end."""
        error = x - self.minimiser
        gradient = _times_a(error)
        above = float(error @ gradient) / 2
        return {
            "objective": self.minimum + above,
            "suboptimality": above,
            "distance": float(error @ error),
            "squared_gradient_norm": float(gradient @ gradient),
        }
