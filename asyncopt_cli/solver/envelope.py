"""The penalty as Newton's method sees it: smoothed, by the method of multipliers.

The penalty h gives way to `min over z of h(z) + y.(x - z) + (stiffness / 2) |x - z|^2`, which is
differentiable in x. Setting the multiplier y to its gradient, again and again, removes the bias.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.problem.problem import Problem

Flags: TypeAlias = NDArray[np.bool_]

_FIRST_FIRMNESS, _MOST_FIRMNESS, _FIRMNESS_FACTOR = 0.3, 1e4, 3.0
_LEAST_FIRMNESS = 0.01  # below this, the smoothed objective no longer leads to the true minimum


def group_sums(values: Floats, starts: Ints) -> Floats:
    """For each feature, the sum over its group."""
    return np.repeat(np.add.reduceat(values, starts[:-1]), np.diff(starts))


def _into_ball(u: Floats, radius: float, starts: Ints) -> Floats:
    return u * (radius / np.maximum(np.sqrt(group_sums(u * u, starts)), radius))


def nearest_subgradient(problem: Problem, x: Floats, target: Floats) -> Floats:
    """The penalty's subgradient at x that is nearest to `target`."""
    penalty, starts = problem.penalty, problem.group_starts
    if starts is not None:
        norms = np.sqrt(group_sums(x * x, starts))
        outward = penalty.group_lasso * x / np.where(norms > 0, norms, 1)
        return np.where(norms > 0, outward, _into_ball(target, penalty.group_lasso, starts))
    if penalty.l1:
        return np.where(x == 0, np.clip(target, -penalty.l1, penalty.l1), penalty.l1 * np.sign(x))
    return np.where(np.where(target < 0, x <= penalty.box[0], x >= penalty.box[1]), target, 0.0)


class Bend(NamedTuple):
    """The matrix `diag(diagonal)`, less `radial radial'` within each group."""

    diagonal: Floats
    radial: Floats | None = None


@dataclass(frozen=True)
class Envelope:
    """The smoothed penalty. The stiffness is the same throughout a group."""

    problem: Problem
    multiplier: Floats
    curvature: Floats  # the data's, along each feature
    firmness: float = _FIRST_FIRMNESS

    @classmethod
    def first(cls, problem: Problem, multiplier: Floats, curvature: Floats) -> "Envelope":
        if (starts := problem.group_starts) is not None:
            curvature = group_sums(curvature, starts) / group_sums(np.ones(problem.d), starts)
        return cls(problem, multiplier, curvature)

    def firmer(self, multiplier: Floats) -> "Envelope":
        firmness = min(_FIRMNESS_FACTOR * self.firmness, _MOST_FIRMNESS)
        return replace(self, multiplier=multiplier, firmness=firmness)

    def softer(self) -> "Envelope":
        return replace(self, firmness=max(self.firmness / _FIRMNESS_FACTOR, _LEAST_FIRMNESS))

    @cached_property
    def stiffness(self) -> Floats:
        return self.firmness * self.curvature

    def point(self, x: Floats) -> Floats:
        """The minimising z, which is feasible and has exact zeros."""
        return self.problem.prox(x + self.multiplier / self.stiffness, 1 / self.stiffness)

    def gradient(self, x: Floats) -> Floats:
        penalty, starts, y = self.problem.penalty, self.problem.group_starts, self.multiplier
        if starts is not None:
            return _into_ball(y + self.stiffness * x, penalty.group_lasso, starts)
        if penalty.l1:
            return np.clip(y + self.stiffness * x, -penalty.l1, penalty.l1)
        if penalty.kind == "none":
            return y
        below, above = (y + self.stiffness * (x - bound) for bound in penalty.box)
        return np.minimum(below, 0) + np.maximum(above, 0)

    def hessian(self, x: Floats) -> Bend:
        penalty, starts = self.problem.penalty, self.problem.group_starts
        if starts is None:
            slope = self.gradient(x)
            return Bend(self.stiffness * (np.abs(slope) < penalty.l1 if penalty.l1 else slope != 0))
        u = self.multiplier + self.stiffness * x
        norms = np.maximum(np.sqrt(group_sums(u * u, starts)), penalty.group_lasso)
        diagonal = self.stiffness * penalty.group_lasso / norms
        return Bend(diagonal, np.sqrt(diagonal) * u / norms * (norms > penalty.group_lasso))

    def caught(self, x: Floats, p: Floats) -> Flags:
        """The features that move freely at x, but that the step p takes past zero or a bound."""
        penalty, starts = self.problem.penalty, self.problem.group_starts
        here, there = self.gradient(x), self.gradient(x + p)
        if starts is not None:
            edge = (1 - 1e-9) * penalty.group_lasso**2
            stays = (group_sums(there * there, starts) > edge) & (
                group_sums(here * there, starts) > 0
            )
            return (group_sums(here * here, starts) > edge) & ~stays
        if penalty.l1:
            return np.asarray((np.abs(here) == penalty.l1) & (here != there))
        return np.asarray((there != 0) & (here * there <= 0))

    def spring(self, x: Floats, p: Floats) -> Floats:
        """The gradient at x of the quadratic piece that catches a feature on its way along p."""
        lower, upper = self.problem.penalty.box
        anchor = np.where(p < 0, lower, upper) if self.problem.penalty.kind == "box" else 0.0
        return self.multiplier + self.stiffness * (x - anchor)
