"""The penalty as Newton's method sees it: smoothed, by the method of multipliers.

The penalty h gives way to `min over z of h(z) + y.(x - z) + (rho / 2) |x - z|^2`, which is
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

_FIRST_RHO, _MOST_RHO, _RHO_FACTOR = 0.3, 1e4, 3.0
_LEAST_RHO = 0.01  # below this, the smoothed objective no longer leads to the true minimum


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


class PenaltyHessian(NamedTuple):
    """The matrix `diag(diagonal)`, less `radial radial'` within each group."""

    diagonal: Floats
    radial: Floats | None = None


@dataclass(frozen=True)
class Envelope:
    """The smoothed penalty. Its `rho` is the same throughout a group."""

    problem: Problem
    multiplier: Floats
    curvature: Floats  # the data's, along each feature
    relative_rho: float = _FIRST_RHO  # the augmented Lagrangian's parameter, over that curvature

    @classmethod
    def first(cls, problem: Problem, multiplier: Floats, curvature: Floats) -> "Envelope":
        if (starts := problem.group_starts) is not None:
            curvature = group_sums(curvature, starts) / group_sums(np.ones(problem.d), starts)
        return cls(problem, multiplier, curvature)

    def with_multiplier(self, multiplier: Floats) -> "Envelope":
        relative_rho = min(_RHO_FACTOR * self.relative_rho, _MOST_RHO)
        return replace(self, multiplier=multiplier, relative_rho=relative_rho)

    def with_lower_rho(self) -> "Envelope":
        return replace(self, relative_rho=max(self.relative_rho / _RHO_FACTOR, _LEAST_RHO))

    @cached_property
    def rho(self) -> Floats:
        return self.relative_rho * self.curvature

    def point(self, x: Floats) -> Floats:
        """The minimising z, which is feasible and has exact zeros."""
        return self.problem.prox(x + self.multiplier / self.rho, 1 / self.rho)

    def gradient(self, x: Floats) -> Floats:
        penalty, starts, y = self.problem.penalty, self.problem.group_starts, self.multiplier
        if starts is not None:
            return _into_ball(y + self.rho * x, penalty.group_lasso, starts)
        if penalty.l1:
            return np.clip(y + self.rho * x, -penalty.l1, penalty.l1)
        if penalty.kind == "none":
            return y
        below, above = (y + self.rho * (x - bound) for bound in penalty.box)
        return np.minimum(below, 0) + np.maximum(above, 0)

    def hessian(self, x: Floats) -> PenaltyHessian:
        penalty, starts = self.problem.penalty, self.problem.group_starts
        if starts is None:
            slope = self.gradient(x)
            return PenaltyHessian(
                self.rho * (np.abs(slope) < penalty.l1 if penalty.l1 else slope != 0)
            )
        u = self.multiplier + self.rho * x
        norms = np.maximum(np.sqrt(group_sums(u * u, starts)), penalty.group_lasso)
        diagonal = self.rho * penalty.group_lasso / norms
        return PenaltyHessian(
            diagonal, np.sqrt(diagonal) * u / norms * (norms > penalty.group_lasso)
        )

    def crossing(self, x: Floats, p: Floats) -> Flags:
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

    def gradient_at_kink(self, x: Floats, p: Floats) -> Floats:
        """The gradient at x of the quadratic piece that catches a feature on its way along p."""
        lower, upper = self.problem.penalty.box
        anchor = np.where(p < 0, lower, upper) if self.problem.penalty.kind == "box" else 0.0
        return self.multiplier + self.rho * (x - anchor)
