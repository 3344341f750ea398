"""A factored Hessian for L-BFGS to start from, made as cheaply as will serve.

A dear one comes from a sample of the rows, in single precision. One that came from every row is
brought up to date from the rows whose curvature has changed, which late in a solve are few.
"""

import math
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.lowlevel.jit import kernel
from asyncopt_cli.problem.passes import by_blocks
from asyncopt_cli.problem.rows import Rows
from asyncopt_cli.solver.gram import factor_cost, forming_cost, gram, pass_cost
from asyncopt_cli.solver.progress import Evaluation, Progress

PROBE = 1024  # rows that stand for all, where a rough figure will do
_ROW_COST = 20  # of a row's loss and derivative, in scattered multiplications
_OVERHEAD = 0.3  # passes that any Hessian costs, for its curvatures
_FIRST_BUDGET, _BUDGET_FACTOR = 3.0, 1.5  # passes that the first sample may cost, and their growth
_ROWS_PER_FEATURE = 8  # in a sample, at least
_EVEN = 30  # columns whose curvatures are within this factor need no scaling
_UNIFORM = 0.5  # of the median leverage, which is added to each
_SINGLE_FROM = 6.0  # passes; a dearer Hessian is formed in single precision
_SOUND_PIVOT = 1e-5  # of its diagonal entry; single precision cannot resolve a smaller one
_CHANGED = 0.15  # the share by which a row's curvature moves before the Hessian follows


@kernel
def _add_squares(rows: Rows, sample: Ints, out: Floats) -> None:
    for i in sample:
        row = rows.row(i)
        for k in row.span():
            j, a = row.entry(k)
            out[np.uintp(j)] += a * a


@kernel
def _norms(rows: Rows, first: int, last: int, scales: Floats, out: Floats) -> None:
    for i in range(first, last):
        row, total = rows.row(i), 0.0
        for k in row.span():
            j, a = row.entry(k)
            total += scales[np.uintp(j)] * a * a
        out[i] = total


def _changes(now: Floats, held: Floats) -> Floats:
    change = now - held
    change *= np.abs(change) > _CHANGED * now
    return change


class Preconditioner:
    """Call it for the inverse times a vector. It is the identity until it is first formed."""

    def __init__(self, progress: Progress) -> None:
        self._progress, problem = progress, progress.problem
        self._factor: Floats | None = None
        self._exact: tuple[Floats, Floats] | None = None  # every row's curvature, and their Hessian
        self._costs = forming_cost(problem), forming_cost(problem, single=True)
        self._single = self._costs[0] > max(_SINGLE_FROM, self._costs[1])
        self._unit = pass_cost(problem) / (pass_cost(problem) + _ROW_COST * problem.n)
        self._budget, self._reweighting = _FIRST_BUDGET, 1.0
        self._final = False  # True once forming it again would change nothing

    @property
    def formed(self) -> bool:
        return self._factor is not None

    @property
    def exact(self) -> bool:
        """Whether it came from every row."""
        return self._exact is not None

    def __call__(self, v: Floats) -> Floats:
        return v if self._factor is None else lapack.dpotrs(self._factor, v, lower=True)[0]

    def _sample_share(self) -> float:
        """Of the rows, for the next Hessian. Over half is not worth the error of sampling."""
        problem, whole = self._progress.problem, self._unit * self._costs[self._single]
        share = max(self._budget / whole, _ROWS_PER_FEATURE * problem.d / problem.n)
        return share if share < 0.5 else 1.0

    def price(self, at: Evaluation) -> float:
        """Of forming it at this point, in iterations."""
        problem, share = self._progress.problem, self._sample_share()
        if self._final:
            return math.inf
        if self._exact:
            rows = slice(0, None, problem.n // PROBE + 1)
            changes = _changes(
                at.curvatures(problem, self._reweighting, rows), self._exact[0][rows]
            )
            share = np.count_nonzero(changes) / len(changes)
        factoring = self._progress.team.size * factor_cost(problem, problem.d)  # on one thread
        return _OVERHEAD + self._unit * (share * self._costs[self._single] + factoring)

    @cached_property
    def _leverages(self) -> Floats:
        """Roughly: the rows' squared norms, with every column scaled to the same curvature.

        A row that holds a rare feature then stands out, and no sample misses that feature.
        """
        progress, problem = self._progress, self._progress.problem
        sample, squares = progress.random.integers(problem.n, size=PROBE), np.zeros(problem.d)
        _add_squares(problem.rows, sample, squares)
        diagonal = problem.curvature * squares / PROBE + problem.l2
        norms = problem.layout.squared_norms
        if diagonal.max() > _EVEN * diagonal.min():
            norms, scales = np.empty(problem.n), diagonal.min() / diagonal
            progress.team.split(
                lambda _, a, b: _norms(problem.rows, a, b, scales, norms), problem.n
            )
            progress.epoch += 1
        return norms + _UNIFORM * np.median(norms[sample])

    def _sampled(self, curvatures: Floats, share: float) -> Floats:
        """Keep rows in proportion to their part in the Hessian, and scale them up to match."""
        n, chances = len(curvatures), curvatures * self._leverages
        for _ in range(3):  # what a row has beyond certainty goes to the others
            chances = np.clip(chances * (share * n / (chances.sum() or 1.0)), 1e-300, 1.0)
        return curvatures / chances * (self._progress.random.random(n) < chances)

    def _hessian(self, at: Evaluation) -> Floats:
        progress, problem, share = self._progress, self._progress.problem, self._sample_share()
        weights = np.empty(problem.n)

        def weigh(rows: slice) -> int:
            weights[rows] = at.curvatures(problem, self._reweighting, rows)
            if self._exact:
                weights[rows] = _changes(weights[rows], self._exact[0][rows])
                self._exact[0][rows] += weights[rows]
            return int(np.count_nonzero(weights[rows]))

        progress.epoch += min(sum(by_blocks(problem.n, progress.team, weigh)) / problem.n, share)
        if share < 1:
            weights = self._sampled(weights, share)
        matrix = gram(problem, weights, progress.team, single=self._single)
        if self._exact:
            self._exact[1][:] += matrix
        elif share == 1 and not self._single:
            self._exact = weights, matrix
        return self._exact[1].copy() if self._exact else matrix

    def form(self, at: Evaluation) -> None:
        problem, matrix = self._progress.problem, self._hessian(at)
        diagonal = matrix.diagonal() + problem.l2
        np.fill_diagonal(matrix, diagonal * (1 + (1e-6 if self._single else 1e-13)))  # its rounding
        factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
        pivot = 0.0 if failed else (np.square(factor.diagonal()) / diagonal).min()
        if pivot > 0:
            self._factor = factor
        else:  # updates may have cancelled to nothing but rounding
            self._exact = None
        self._final = problem.row_loss.quadratic and self._exact is not None
        self._single &= bool(pivot > _SOUND_PIVOT)
        self._budget *= _BUDGET_FACTOR
        self._reweighting /= 3
