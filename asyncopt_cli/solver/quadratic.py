"""Minimise a quadratic model with an l1 penalty, mostly by coordinate descent."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from asyncopt_cli.arrays import Floats, Indices, Ints
from asyncopt_cli.lowlevel.jit import compiled, kernel
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.rows import Rows
from asyncopt_cli.solver import active_set
from asyncopt_cli.solver.gram import gram
from asyncopt_cli.solver.progress import Progress

_FLATTEST = 1e-6  # of the largest curvature: the least that a row is given, so no column is flat
_ROUNDING = 4 * float(np.finfo(float).eps)
_GRAM_SWEEPS = 40  # before an active-set method takes over
_WHOLE_EVERY = 5  # sweeps; the others leave out the weights that are zero


class Model(NamedTuple):
    """The data term near a point, along some features."""

    features: Ints
    start: Floats  # their weights at that point
    gradient: Floats  # by those weights
    curvatures: Floats  # (n,) each row's second derivative
    l1: float


def _floored(curvatures: Floats, problem: Problem) -> Floats:
    """Near a perfect fit all the logistic curvatures are tiny, and the floor falls with them."""
    return np.maximum(curvatures, _FLATTEST * (curvatures.max() or problem.curvature))


@compiled
class _Coordinates(NamedTuple):
    x: Floats
    gradient: Floats  # of the data term, at the model's start
    diagonal: Floats
    l1: float
    l2: float

    def minimise(self, j: int, slope: float) -> tuple[float, float]:
        """Minimise along j, where the Hessian has added `slope` to the gradient.

        Returns the move, and the squared violation that it mended, which is 0 if lost in rounding.
        """
        old, curvature = self.x[j], self.diagonal[j] + self.l2
        pull = self.diagonal[j] * old - (self.gradient[j] + slope)
        self.x[j] = new = (pull - min(max(pull, -self.l1), self.l1)) / curvature
        real = abs(new - old) * curvature > _ROUNDING * abs(pull)
        return new - old, curvature * (new - old) ** 2 * real


@kernel
def _sweep_gram(whole: Floats, order: Ints, at: _Coordinates, slopes: Floats) -> float:
    """`slopes` is the matrix times the move so far. Returns the squared violation."""
    violation = 0.0
    for j in order:
        move, mended = at.minimise(j, slopes[j])
        violation += mended
        if move:
            for k in range(len(slopes)):
                slopes[k] += move * whole[j, k]
    return violation


class ByGram:
    """For few features. A sweep costs next to nothing, so models are solved further than asked."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._features, self._whole = np.zeros(0, np.int64), np.zeros((0, 0))

    def _holds(self, features: Ints) -> bool:
        """Whether the matrix of an earlier model still serves."""
        quadratic = self._progress.problem.row_loss.quadratic
        return quadratic and bool(np.isin(features, self._features).all())

    def minimise(self, model: Model, accuracy: float) -> Floats:
        """The features' new weights."""
        progress, problem = self._progress, self._progress.problem
        if not self._holds(model.features):
            weights = _floored(model.curvatures, problem)
            self._features = model.features
            self._whole = gram(problem, weights, progress.team, model.features)
            progress.epoch += 1
        places = np.searchsorted(self._features, model.features)
        part = self._whole[np.ix_(places, places)]
        x, diagonal = model.start.copy(), part.diagonal().copy()
        at = _Coordinates(x, model.gradient, diagonal, float(model.l1), problem.l2)
        slopes, enough = np.zeros(len(x)), 0.0
        for _ in range(_GRAM_SWEEPS):
            violation = _sweep_gram(part, progress.random.permutation(len(x)), at, slopes)
            enough = enough or (accuracy / 10) ** 2 * violation
            if not violation > enough:
                return x
        active_set.minimise(part, x, model.gradient + slopes, at.l1, at.l2)
        return x


class _Columns(NamedTuple):
    """Some columns of the matrix, in the order in which they were first needed.

    Sweeps read single precision, which only blurs the Hessian: the gradient stays exact.
    """

    bounds: Ints
    rows: Indices
    values: Floats
    scaled: NDArray[np.float32]  # times the roots of their rows' curvatures over n


@kernel
def _transpose(rows: Rows, places: Ints, out: _Columns) -> None:
    """Copy feature j's entries to `places[j]` and on. Place 0 means that it is not wanted."""
    unwanted = len(places) - 1
    for i in range(len(rows.labels)):
        row = rows.row(i)
        for k in row.span():
            j, a = row.entry(k)
            feature = np.uintp(min(j, unwanted))
            place = places[feature]
            if place > 0:
                out.rows[np.uintp(place)], out.values[np.uintp(place)] = i, a
                places[feature] = place + 1


@kernel
def _scale(columns: _Columns, chosen: Ints, roots: Floats, diagonal: Floats) -> None:
    for j in range(len(chosen)):
        total = 0.0
        for k in range(
            np.uintp(columns.bounds[chosen[j]]), np.uintp(columns.bounds[chosen[j] + 1])
        ):
            columns.scaled[k] = value = columns.values[k] * roots[columns.rows[k]]
            total += value * value
        diagonal[j] = total


@kernel
def _sweep(columns: _Columns, chosen: Ints, order: Ints, at: _Coordinates, image: Floats) -> float:
    """`image` is the scaled columns times the move so far. Returns the squared violation."""
    violation = 0.0
    for j in order:
        first, last = np.uintp(columns.bounds[chosen[j]]), np.uintp(columns.bounds[chosen[j] + 1])
        slope = 0.0
        for k in range(first, last):
            slope += columns.scaled[k] * image[columns.rows[k]]
        move, mended = at.minimise(j, slope)
        violation += mended
        if move:
            for k in range(first, last):
                image[columns.rows[k]] += move * columns.scaled[k]
    return violation


class ByColumns:
    """For a wide problem. Only the columns that enter a working set are ever transposed."""

    def __init__(self, progress: Progress) -> None:
        self._progress, problem = progress, progress.problem
        self._number = np.full(problem.d, -1)  # each feature's place among the columns
        room = problem.nnz + 1  # memory is taken only as it is written
        arrays = np.empty(room, np.uint32), np.empty(room), np.empty(room, np.float32)
        self._columns = _Columns(np.ones(1, np.int64), *arrays)

    def _fetch(self, features: Ints) -> None:
        problem, bounds = self._progress.problem, self._columns.bounds
        if not len(new := features[self._number[features] < 0]):
            return
        self._number[new] = len(bounds) - 1 + np.arange(len(new))
        counts = problem.layout.counts[new].astype(np.int64)
        ends, places = bounds[-1] + np.cumsum(counts), np.zeros(new[-1] + 2, np.int64)
        places[new] = ends - counts
        self._columns = self._columns._replace(bounds=np.append(bounds, ends))
        self._progress.team.run(lambda _: _transpose(problem.rows, places, self._columns), 1)
        self._progress.epoch += 1

    def minimise(self, model: Model, accuracy: float, sweeps: int) -> tuple[Floats, bool]:
        """The features' new weights, and whether they reached the accuracy in these sweeps."""
        progress, problem = self._progress, self._progress.problem
        self._fetch(model.features)
        columns, chosen = self._columns, self._number[model.features]
        roots = np.sqrt(_floored(model.curvatures, problem) / problem.n)
        x, diagonal, image = model.start.copy(), np.empty(len(chosen)), np.zeros(problem.n)
        progress.team.split(
            lambda _, a, b: _scale(columns, chosen[a:b], roots, diagonal[a:b]), len(x)
        )
        at = _Coordinates(x, model.gradient, diagonal, float(model.l1), problem.l2)
        shares = problem.layout.counts[model.features] / problem.nnz
        enough, everyone = 0.0, True
        for sweep in range(sweeps):
            order = progress.random.permutation(len(x) if everyone else np.flatnonzero(x))
            violation = _sweep(columns, chosen, order, at, image)
            progress.epoch += float(shares[order].sum())
            enough = enough or accuracy**2 * violation
            if progress.spent or (everyone and not violation > enough):
                return x, True
            everyone = not violation > enough or (sweep + 1) % _WHOLE_EVERY == 0
        return x, False
