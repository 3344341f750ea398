"""A dataset, a loss and a regulariser, with the constants that the papers' theory uses."""

import contextlib
import copy
import hashlib
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.data.dataset import Dataset
from asyncopt_cli.data.labels import require_two_classes
from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel.streams import Sampler, Weighted, sampler, stream_key
from asyncopt_cli.lowlevel.team import Caller, Team, team_for
from asyncopt_cli.problem import columns, passes, penalties
from asyncopt_cli.problem.importance import Importance, importance
from asyncopt_cli.problem.layout import Layout, lay_out
from asyncopt_cli.problem.lookahead import NEAR
from asyncopt_cli.problem.losses.table import CODES, loss_named
from asyncopt_cli.problem.rows import Rows, frozen
from asyncopt_cli.problem.spec import LossName, Penalty

_NO_PENALTY = Penalty()


class LossGradient(NamedTuple):
    """The data term at a point. None of these includes l2 or the penalty."""

    loss: float
    derivatives: Floats  # (n,) each row's loss'
    gradient: Floats  # (d,)


def signs(dataset: Dataset) -> Floats:
    """The two classes as -1 and +1."""
    require_two_classes(dataset.labels, dataset.name)
    labels, larger = dataset.labels, dataset.labels.max()
    return labels if (labels.min(), larger) == (-1, 1) else 2.0 * (labels == larger) - 1


class Problem:
    """Minimise `mean(loss(a_i.x, b_i)) + (l2 / 2) |x|^2 + penalty(x)`.

    Vectors hold the `d` features in use, commonest first; `expand` restores the file's columns.
    A pass runs on the team it is given, and otherwise on all cores.
    """

    def __init__(
        self,
        dataset: Dataset,
        loss: LossName = "logistic",
        l2: float = 0.0,
        penalty: Penalty = _NO_PENALTY,
        *,
        team: Team | None = None,
        layout: Layout | None = None,
    ) -> None:
        self.dataset, self.loss = dataset, loss
        self.row_loss = loss_named(loss)
        self.labels = frozen(signs(dataset) if self.row_loss.classifies else dataset.labels)
        with self._workers(team) as workers:
            self.layout = layout or lay_out(dataset, _groups(penalty), workers)
        self.n, self.d, self.nnz = dataset.n, len(self.layout.columns), dataset.nnz
        self.rows = Rows(
            frozen(dataset.indptr),
            self.layout.indices,
            self.layout.values,
            self.labels,
            CODES[loss],
            self.layout.width,
        )
        self.importance: Importance | None = None  # see `sampled_by`
        self.curvature = self.row_loss.curvature
        self.at_zero: LossGradient | None = None  # where laying the data out gave it for nothing
        self._smoothness = self.curvature * float(self.layout.squared_norms.max())
        if not 0 < self._smoothness < math.inf:
            raise InputError(
                f"the values in {dataset.name} are too extreme to square; rescale them"
            )
        self._regularise(l2, penalty)

    def _regularise(self, l2: float, penalty: Penalty) -> None:
        if not 0 <= l2 < math.inf:
            raise InputError(f"l2 must be finite and at least 0, not {l2}")
        self.l2, self.penalty, smoothness = float(l2), penalty, self._smoothness
        self.L = smoothness + self.l2
        self.Ls = smoothness + self.l2 * self.n / self.layout.rarest  # covers the sparse `l2 D x`
        self.delta = self.layout.commonest / self.n
        self.kappa = self.L / self.l2 if self.l2 else math.inf
        self._rest = min(max(0.0, penalty.box[0]), penalty.box[1])  # the feasible value nearest 0
        # A box may keep the unused columns off zero, and they count in the l2 term.
        self.unused_cost = self.l2 / 2 * (self.dataset.d - self.d) * self._rest**2

    @property
    def constants(self) -> dict[str, float]:
        """What a formula such as `1/(3L)` may use."""
        return {"n": self.n, "d": self.dataset.d, "L": self.L, "Ls": self.Ls}

    def regularised(self, l2: float | None = None, penalty: Penalty | None = None) -> "Problem":
        """The same data and loss under another regulariser, sharing the matrix where it can."""
        l2, penalty = self.l2 if l2 is None else l2, penalty or self.penalty
        if _groups(penalty) != _groups(self.penalty):
            return Problem(self.dataset, self.loss, l2, penalty)
        other = copy.copy(self)
        for name in [name for name in vars(other) if hasattr(Problem, name)]:
            delattr(other, name)  # a cached property
        other.importance = None
        other._regularise(l2, penalty)
        return other

    def sampled_by(self, sampling: str) -> "Problem":
        """The problem as a method sees it that draws its rows this way.

        Importance sampling changes L, Ls, D, delta, kappa and `drawn_rows`, and not the objective.
        """
        return self._reweighted if sampling == "importance" and not self.importance else self

    @cached_property
    def _reweighted(self) -> "Problem":
        seen = copy.copy(self)
        seen.importance = drawn = importance(self.rows, self.layout)
        smoothness = self.curvature * float((self.layout.squared_norms * drawn.weights).max())
        seen.L, seen.Ls = smoothness + self.l2, smoothness + self.l2 / float(drawn.touches.min())
        seen.delta = float(drawn.touches.max())
        seen.kappa = seen.L / self.l2 if self.l2 else math.inf
        return seen

    @property
    def drawn_rows(self) -> Rows:
        """`rows`, each with the `weight` that makes up for its chance of being drawn."""
        return self.rows._replace(weights=self.importance.weights) if self.importance else self.rows

    def sampler(self, seed: int, sampling: str = "uniform") -> Sampler | Weighted:
        """The order in which `drawn_rows` are drawn."""
        if self.importance:
            return Weighted(stream_key(seed, "rows"), self.n, self.importance.aliases)
        return sampler(seed, self.n, sampling)

    @cached_property
    def fingerprint(self) -> str:
        """Hashes everything that decides the optimum."""
        weights = [float(w) for w in (self.penalty.l1, self.penalty.group_lasso, *self.penalty.box)]
        key = repr((self.dataset.fingerprint, self.loss, self.l2, weights, _groups(self.penalty)))
        return hashlib.sha256(key.encode()).hexdigest()[:32]

    @property
    def D(self) -> Floats:
        """One over the chance that a drawn row holds each feature, or its lasso group."""
        return 1 / self.importance.touches if self.importance else self.n / self.layout.counts

    @property
    def group_starts(self) -> Ints | None:
        """Under a group lasso, group g is the features from entry g up to entry g + 1."""
        return self.layout.group_starts

    @cached_property
    def columns(self) -> Rows:
        """The transpose, a second copy of the matrix. Its `labels` still go by the data's rows."""
        return columns.transposed(self.rows, self.d)

    @cached_property
    def coordinate_smoothness(self) -> Floats:
        """The smoothness constant along each coordinate."""
        return self.curvature * columns.squared_norms(self.rows, self.d) / self.n + self.l2

    @cached_property
    def Lc(self) -> float:
        """The largest of them."""
        return float(self.coordinate_smoothness.max())

    def start(self) -> Floats:
        """Every method's first iterate: zero, or the feasible point nearest to it."""
        return np.full(self.d, self._rest)

    def expand(self, x: Floats, team: Team | None = None) -> Floats:
        """x in the data file's column order and width."""
        full = np.full(self.dataset.d, self._rest) if self._rest else np.zeros(self.dataset.d)

        def place(worker: int, first: int, last: int) -> None:
            full[self.layout.columns[first:last]] = x[first:last]

        (team if team and self.d > NEAR else Caller()).split(place, self.d)
        return full

    def regulariser(self, x: Floats) -> float:
        """The l2 term and the penalty."""
        with np.errstate(all="ignore"):
            ridge = self.l2 / 2 * float(np.square(x).sum()) + self.unused_cost
            return ridge + penalties.penalty_value(self.penalty, x, self.group_starts)

    def prox(self, x: Floats, step: float | Floats) -> Floats:
        """The penalty's proximal operator. The l2 term counts as smooth."""
        return penalties.prox(self.penalty, x, step, self.group_starts)

    def objective(self, x: Floats, team: Team | None = None) -> float:
        return self.margins(x, team)[0] + self.regulariser(x)

    def first_objective(self) -> float:
        """The objective at `start()`."""
        return self._first_objective

    @cached_property
    def _first_objective(self) -> float:
        if self._rest:
            return self.objective(self.start())
        labels = self.labels[:1] if self.row_loss.classifies else self.labels  # both cost the same
        return float(self.row_loss.value(0.0, labels).mean())

    def margins(self, x: Floats, team: Team | None = None) -> tuple[float, Floats]:
        """The mean loss, and `A x`."""
        with self._workers(team) as workers:
            return passes.margins(self.rows, x, workers)

    def times(self, x: Floats, team: Team | None = None) -> Floats:
        """`A x`."""
        with self._workers(team) as workers:
            return passes.margins(self.rows, x, workers, with_loss=False)[1]

    def mean_row(self, weights: Floats, team: Team | None = None) -> Floats:
        """`A' weights / n`. Its rounding depends on the size of the team."""
        with self._workers(team) as workers:
            return passes.mean_row(self.rows, weights, self.d, workers)

    def loss_gradient(
        self, x: Floats, team: Team | None = None, with_loss: bool = True
    ) -> LossGradient:
        """The data term and its gradient, in one pass."""
        with self._workers(team) as workers:
            return LossGradient(*passes.gradient(self.rows, x, workers, with_loss)[:3])

    def _workers(self, team: Team | None) -> contextlib.AbstractContextManager[Team]:
        return contextlib.nullcontext(team) if team else team_for(self.dataset.nnz)


def _groups(penalty: Penalty) -> int | tuple[int, ...] | None:
    return penalty.groups if penalty.kind == "group-lasso" else None
