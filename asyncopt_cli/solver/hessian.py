"""Newton's linear systems: by a factor if features or rows are few, or by conjugate gradients."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import linalg

from asyncopt_cli.arrays import Floats
from asyncopt_cli.lowlevel.jit import kernel
from asyncopt_cli.problem import passes
from asyncopt_cli.problem.lookahead import look_ahead
from asyncopt_cli.problem.rows import Rows
from asyncopt_cli.solver import woodbury
from asyncopt_cli.solver.envelope import PenaltyHessian, group_sums
from asyncopt_cli.solver.gram import gram, gram_cost
from asyncopt_cli.solver.progress import Progress

_MOST_PRODUCTS = 1000  # in one solve
_USUAL_PRODUCTS = 50  # in a solve without a factor
_FEW_PRODUCTS = 8  # a whole matrix that costs no more than this is formed for every step
_DEAR_FACTOR = 300  # passes; up to here, a matrix of rows by rows is factored for every solve
_SOUND_PIVOT = 1e-8  # of its diagonal entry; with a smaller one, a factor only preconditions


@kernel
def _product(rows: Rows, first: int, last: int, weights: Floats, v: Floats, out: Floats) -> None:
    for i in range(first, last):
        look_ahead(rows, i, last, v, out)
        row = rows.row(i)
        row.add_to(out, weights[i] * row.times(v))


@kernel
def _diagonal(rows: Rows, first: int, last: int, weights: Floats, out: Floats) -> None:
    for i in range(first, last):
        row = rows.row(i)
        for k in row.span():
            j, a = row.entry(k)
            out[np.uintp(j)] += weights[i] * a * a


class Hessian:
    """The data term's Hessian, `A' diag(weights) A / n`. Its passes are charged to `progress`."""

    def __init__(self, progress: Progress) -> None:
        self.problem, self._progress = progress.problem, progress
        self.weights = np.full(self.problem.n, self.problem.curvature)  # their bound, at first
        self._gram: Floats | None = None
        self._gram_is_current, self._gram_cost = False, gram_cost(self.problem)
        self.by_rows = woodbury.woodbury_cost(self.problem) < min(self._gram_cost, _DEAR_FACTOR)
        self._products = _USUAL_PRODUCTS  # since the whole matrix was last formed

    def reweigh(self, weights: Floats) -> None:
        if not np.array_equal(weights, self.weights):
            self.weights, self._gram_is_current = weights, False
            vars(self).pop("diagonal", None)

    @cached_property
    def diagonal(self) -> Floats:
        if (whole := self.gram()) is not None and self._gram_is_current:
            return whole.diagonal().copy()
        return self._mean(lambda a, b, out: _diagonal(self.problem.rows, a, b, self.weights, out))

    def _mean(self, job: Callable[[int, int, Floats], None]) -> Floats:
        self._progress.epoch += 1
        return passes.scatter(self.problem.rows, self.problem.d, self._progress.team, job)

    def times(self, v: Floats) -> Floats:
        self._products += 1
        return self._mean(lambda a, b, out: _product(self.problem.rows, a, b, self.weights, v, out))

    def _times_with(self, added: PenaltyHessian, v: Floats) -> Floats:
        image = self.times(v)
        image += added.diagonal * v
        if added.radial is not None and (starts := self.problem.group_starts) is not None:
            image -= added.radial * group_sums(added.radial * v, starts)
        return image

    def gram(self) -> Floats | None:
        """The whole matrix at some recent point, where that is small enough to keep.

        It is formed again once the products since the last time have cost as much.
        """
        due = not self.by_rows and self._gram_cost <= max(self._products, _FEW_PRODUCTS)
        if due and not self._gram_is_current:
            self._gram = gram(self.problem, self.weights, self._progress.team)
            self._products, self._gram_is_current = 0, True
            self._progress.epoch += 1
        return self._gram

    def _factored(
        self, whole: Floats, added: PenaltyHessian
    ) -> tuple[Callable[[Floats], Floats], bool]:
        """The inverse of `whole + added`, and whether it is sound enough to use unrefined."""
        starts, radial = self.problem.group_starts, added.radial
        matrix, diagonal = whole.copy(), whole.diagonal() + added.diagonal
        np.fill_diagonal(matrix, diagonal * (1 + 1e-11))  # above the rounding of its sums
        if radial is not None and starts is not None:
            group = np.repeat(starts[:-1], np.diff(starts))
            matrix -= np.outer(radial, radial) * (group[:, None] == group)
        factor = linalg.cho_factor(matrix.T, overwrite_a=True, check_finite=False)
        sound = (np.square(factor[0].diagonal()) / diagonal).min() > _SOUND_PIVOT
        return lambda r: linalg.cho_solve(factor, r, check_finite=False), bool(sound)

    def _scaled(self, added: PenaltyHessian) -> Callable[[Floats], Floats]:
        starts, radial = self.problem.group_starts, added.radial
        # Most eigenvalues cluster at l2, and the whole diagonal would scatter them.
        inverse = 1 / (added.diagonal + 0.03 * self.diagonal)
        if radial is None or starts is None:
            return lambda r: inverse * r
        tilted = inverse * radial  # the Sherman-Morrison formula, group by group
        share = tilted / np.maximum(1 - group_sums(radial * tilted, starts), 1e-14)
        return lambda r: inverse * r + share * group_sums(tilted * r, starts)

    def solve(
        self, added: PenaltyHessian, target: Floats, accuracy: float, guess: Floats | None = None
    ) -> Floats:
        """The p with `(self + added) p = target`, to `accuracy` times the first residual."""
        if self.by_rows:
            precondition = woodbury.inverse(self.problem, self.weights, self.diagonal, added)
            self._progress.epoch += 1
        elif (whole := self.gram()) is None:
            precondition = self._scaled(added)
        else:
            precondition, sound = self._factored(whole, added)
            if sound and self._gram_is_current:
                return precondition(target)
        p = np.zeros_like(target) if guess is None else guess.copy()
        residual = target - (0.0 if guess is None else self._times_with(added, p))
        direction = precondition(residual)
        size = float(residual @ direction)
        enough = accuracy**2 * size
        for _ in range(_MOST_PRODUCTS):
            if not size > enough or self._progress.spent:
                break
            image = self._times_with(added, direction)
            if not (curve := float(direction @ image)) > 0:
                break
            p += size / curve * direction
            residual -= size / curve * image
            turned = precondition(residual)
            size, before = float(residual @ turned), size
            direction *= size / before
            direction += turned
        return p
