"""Newton's method, which is semismooth under a penalty. It takes every loss and penalty.

No scaling of the columns slows it on a narrow problem, and it is the last resort on a wide one.
"""

from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.errors import InputError
from asyncopt_cli.problem.certificate import mean_slack
from asyncopt_cli.solver.envelope import Envelope, Flags, PenaltyHessian, nearest_subgradient
from asyncopt_cli.solver.hessian import Hessian
from asyncopt_cli.solver.line_search import step_length
from asyncopt_cli.solver.progress import Evaluation, Goal, Point, Progress, Steps

_MOST_STEPS = 400
_ROUNDING = 8 * float(np.finfo(float).eps)

# When to stop. An error is the norm of the smallest subgradient, relative to the first gradient.
_NO_ERROR, _NOISY_ERROR = 1e-17, 1e-12
_PATIENCE, _PATIENCE_IN_NOISE = 50, 3  # steps that improve nothing
_IMPROVED = 0.7  # of the least error so far

# Levenberg and Marquardt's damping adds mu, times the error, times the diagonal.
_MOST_MU, _MU_FACTOR = 0.1, 3.0
_FULL_STEP, _SHORT_STEP, _BLOCKED_STEP = 0.9, 0.3, 0.1  # lengths, where Newton's own is 1
_LEAST_DAMPING, _LEAST_CURVATURE = 1e-13, 1e-12  # of the diagonal, and of its bound

# Continuation takes over after this many steps, if the loss is below this share of its first value.
_TRIAL, _CLOSE_FIT = 25, 0.01
_FIRST_STAGE = 0.1  # its first regulariser is about this share of the first objective
_STAGE_FACTOR, _MOST_STAGES, _STAGE_GAP = 10.0, 16, 0.01  # the gap is a share of the objective

_LOOSEST_SOLVE, _TIGHTEST_SOLVE = 0.1, 0.01  # the residual that a linear solve may leave
_MOST_RETRIES = 4  # of a direction that crosses kinks


class _Iterate(NamedTuple):
    at: Evaluation
    residual: Floats  # the objective's smallest subgradient
    error: float


class _Record:
    """The best iterate, by the objective while that has the digits, and then by the error."""

    def __init__(self, first: _Iterate) -> None:
        self.best, self._idle = first, 0

    def offer(self, now: _Iterate) -> None:
        fall = now.at.point.fall_from(self.best.at.point)
        improved = fall > 0 or (fall == 0 and now.error < _IMPROVED * self.best.error)
        self._idle = 0 if improved else self._idle + 1
        if fall > 0 or (fall == 0 and now.error < self.best.error):
            self.best = now

    @property
    def stalled(self) -> bool:
        patience = _PATIENCE_IN_NOISE if self.best.error < _NOISY_ERROR else _PATIENCE
        return self.best.error <= _NO_ERROR or self._idle >= patience


class Newton:
    def __init__(self, progress: Progress) -> None:
        self.progress, self.problem, self.team = progress, progress.problem, progress.team
        problem, self.hessian = self.problem, Hessian(progress)
        self.smooth = problem.penalty.kind == "none"
        self.bound = np.maximum(self.hessian.diagonal, 1e-200)  # on each feature's curvature
        # By Cauchy-Schwarz, no entry of the first gradient is larger than this.
        self.scale = np.sqrt(self.bound * 2 * problem.first_objective())
        self.scale = np.maximum(self.scale, 1e-200)
        # A factor solves a strongly convex problem's systems exactly, however they are scaled.
        self.crawling = False
        self.factored = self.hessian.by_rows or self.hessian.gram() is not None
        exact = self.smooth and problem.l2 > 0 and self.factored
        self.mu = 0.0 if exact else _MOST_MU

    def _size(self, gradient: Floats) -> float:
        return float(np.linalg.norm(gradient / self.scale))

    def _residual(self, x: Floats, loss_gradient: Floats) -> Floats:
        smooth = loss_gradient + self.problem.l2 * x
        return smooth if self.smooth else smooth + nearest_subgradient(self.problem, x, -smooth)

    def _evaluate(self, x: Floats) -> _Iterate:
        at = self.progress.evaluate(x)
        residual = self._residual(x, at.data_term.gradient)
        return _Iterate(at, residual, self._size(residual))

    def minimise(self, start: Floats, trial: bool = False) -> Generator[None, None, _Iterate]:
        """Take damped Newton steps, until the goal is met or the gradient is lost in rounding.

        Under a penalty the steps minimise the augmented Lagrangian, and its multiplier is updated
        between them. A `trial` also ends once it is `crawling`. Returns the best iterate.
        """
        problem, progress = self.problem, self.progress
        record = _Record(self._evaluate(start))
        at = record.best.at
        multiplier = record.best.residual - self._smooth_gradient(at)
        envelope = Envelope.first(problem, multiplier, self.bound + problem.l2)
        for step in range(_MOST_STEPS):
            if progress.done or record.stalled:
                break
            if trial and step >= _TRIAL and self._far_from_a_close_fit(record.best.at):
                self.crawling = True
                break
            if self.smooth:
                x, length = self._step(at, envelope, retries=0)
                record.offer(now := self._evaluate(x))
                at = now.at
            else:
                x, length, envelope = self._lagrangian_step(at, envelope)
                # The steps follow the smoothed objective, and the answers are its feasible points.
                record.offer(self._evaluate(envelope.point(x)))
                at = progress.evaluate(x, keep=False)
            self._update_mu(length)
            progress.iteration += 1
            yield
        return record.best

    def _far_from_a_close_fit(self, at: Evaluation) -> bool:
        """Whether the loss is all but gone, and yet the gap says nothing about the regulariser."""
        point, problem = at.point, self.problem
        close = at.data_term.loss < _CLOSE_FIT * problem.first_objective()
        regularised = problem.regulariser(point.x) > 0
        return self.factored and close and regularised and point.gap > _STAGE_GAP * point.objective

    def _lagrangian_step(
        self, at: Evaluation, envelope: Envelope
    ) -> tuple[Floats, float, Envelope]:
        """A semismooth Newton step, its length, and the augmented Lagrangian to go on with."""
        envelope = self._update_multiplier(envelope, at)
        x, length = self._step(at, envelope, _MOST_RETRIES)
        if length < _BLOCKED_STEP:
            # Holding features can spoil a direction. The plain one gets at least to a kink.
            x, length = self._step(self.progress.evaluate(x, keep=False), envelope, retries=0)
        return x, length, envelope.with_lower_rho() if length < _BLOCKED_STEP else envelope

    def _smooth_gradient(self, at: Evaluation) -> Floats:
        return at.data_term.gradient + self.problem.l2 * at.point.x

    def _update_multiplier(self, envelope: Envelope, at: Evaluation) -> Envelope:
        """Move the multiplier once the smoothed problem is solved to within that move."""
        pull = envelope.gradient(at.point.x)
        if self._size(self._smooth_gradient(at) + pull) > self._size(pull - envelope.multiplier):
            return envelope
        return envelope.with_multiplier(pull)

    def _update_mu(self, length: float) -> None:
        """Trust the quadratic model more after a full step, and less after a short one."""
        if length > _FULL_STEP:
            self.mu /= _MU_FACTOR
        elif length < _SHORT_STEP:
            self.mu = min(self.mu * _MU_FACTOR or _MOST_MU, _MOST_MU)

    def _damping(self, share: float) -> Floats:
        """The l2 weight, raised where needed to keep a singular system solvable."""
        curvature = self.hessian.diagonal + _LEAST_CURVATURE * self.bound
        return np.maximum(max(share, _LEAST_DAMPING) * curvature, self.problem.l2)

    def _direction(self, x: Floats, gradient: Floats, envelope: Envelope, retries: int) -> Floats:
        """Newton's step. Features that it throws past a kink are held there, and the rest redone.

        Without that, the line search would stop at the first few kinks of thousands.
        """
        error = min(self._size(gradient), 1.0)
        damping = self._damping(self.mu * error)
        accuracy = min(max(error**0.25, _TIGHTEST_SOLVE), _LOOSEST_SOLVE)
        if self.smooth:
            return self.hessian.solve(PenaltyHessian(damping), -gradient, accuracy)
        diagonal, radial = envelope.hessian(x)
        best = p = self.hessian.solve(
            PenaltyHessian(diagonal + damping, radial), -gradient, accuracy
        )
        smooth, held = gradient - envelope.gradient(x), np.zeros(len(x), bool)
        for _ in range(retries):
            crossing = envelope.crossing(x, p)
            if np.array_equal(crossing, held):
                break
            at_kink = envelope.gradient_at_kink(x, p)
            p, held = np.where(crossing & ~held, -at_kink / envelope.rho, p), crossing
            added = PenaltyHessian(
                np.where(held, envelope.rho, diagonal) + damping,
                None if radial is None else radial * ~held,
            )
            pull = np.where(held, smooth + at_kink, gradient)
            p = self.hessian.solve(added, -pull, _LOOSEST_SOLVE, p)
            if gradient @ p < 0:
                best = p
        return best

    def _step(self, at: Evaluation, envelope: Envelope, retries: int) -> tuple[Floats, float]:
        """Go in Newton's direction, as far as the smoothed objective falls."""
        problem, x = self.problem, at.point.x
        self._refuse_separable(at.margins)
        self.hessian.reweigh(at.curvatures(problem, self.mu / _MOST_MU))
        pull = envelope.gradient(x)
        gradient = self._smooth_gradient(at) + pull
        p = self._direction(x, gradient, envelope, retries)
        first, ridge = float(gradient @ p), problem.l2 * float(p @ p)
        if not first < 0:
            return x, 0.0
        if self.smooth and problem.row_loss.quadratic:  # the model is the objective
            return x + p, 1.0
        along = problem.times(p, self.team)
        self.progress.epoch += 1

        def regulariser(t: float) -> float:
            return t * ridge + float((envelope.gradient(x + t * p) - pull) @ p)

        length = step_length(problem, at, along, first, regulariser)
        return x + length * p, length

    def _refuse_separable(self, margins: Floats) -> None:
        problem = self.problem
        if self.smooth and not (problem.l2 or problem.row_loss.reaches_zero):
            used = problem.layout.squared_norms > 0
            if np.all((problem.labels * margins)[used] > 0):
                raise InputError(
                    f"the classes of {problem.dataset.name} are separable, so with l2 = 0 the "
                    f"{problem.loss} loss has no minimiser; set l2 above 0, such as 1/n"
                )

    def correct(self, best: _Iterate) -> bool:
        """Note the gap at a better dual point, for when l2 is too small to divide by.

        Moving the loss derivatives along the Newton step p cancels what is left of the gradient,
        and the gap is then the loss's share alone. The bound counts only if the moved point is
        dual feasible, to the rounding error of a pass over the data. Returns whether the minimiser
        seems to exist and to be the only one.
        """
        problem, loss, (point, margins, data_term) = self.problem, self.problem.row_loss, best.at
        self.hessian.reweigh(best.at.curvatures(problem))
        held = (best.residual == 0) & ((point.x == 0) | np.isin(point.x, problem.penalty.box))
        held &= not self.smooth
        added = PenaltyHessian(self._damping(0.0) + self.bound / _ROUNDING**2 * held)
        p = self.hessian.solve(added, -best.residual, _TIGHTEST_SOLVE / 10) * ~held
        along = problem.times(p, self.team)
        duals = loss.feasible(data_term.derivatives + self.hessian.weights * along, problem.labels)
        gradient = data_term.gradient + problem.mean_row(duals - data_term.derivatives, self.team)
        residual = self._residual(point.x, gradient + problem.l2 * p)
        if np.all(np.abs(residual) <= _ROUNDING * self.scale):
            gap = mean_slack(problem, margins, duals, self.team) + problem.l2 * float(p @ p)
            self.progress.note(Point(point.x, point.objective, min(gap, point.gap)))
        # At a minimiser the step vanishes. On the way to an infimum it moves margins by about 1.
        escapes = not loss.reaches_zero and float(np.abs(along).max()) > 1e-3
        return problem.l2 > 0 or (not escapes and self._full_rank(~held))

    def _full_rank(self, free: Flags) -> bool:
        """Whether the columns that are free to move are independent, as far as is cheap to tell."""
        if self.problem.group_starts is not None or not free.any():
            return True
        if (gram := self.hessian.gram()) is None:
            return int(free.sum()) <= self.problem.n
        norms = np.sqrt(np.maximum(gram.diagonal()[free], 1e-200))
        least = np.linalg.eigvalsh(gram[np.ix_(free, free)] / np.outer(norms, norms))[0]
        return bool(least > _LEAST_CURVATURE)


def _path(progress: Progress) -> Generator[None, None, Floats]:
    """Continuation: solve under a far larger regulariser, and then under ever smaller ones.

    Near a perfect fit, a step gets past only a few of the kinks of the loss or the penalty. From
    one stage's minimiser to the next there are few. Returns the last stage's.
    """
    problem, x = progress.problem, progress.problem.start()
    penalty, regulariser = problem.penalty, problem.regulariser(progress.answer.x)
    scale = _FIRST_STAGE * problem.first_objective() / regulariser if regulariser else 0.0
    scale = min(scale, _STAGE_FACTOR**_MOST_STAGES)
    while scale > _STAGE_FACTOR**0.5 and not progress.spent:
        heavier = replace(penalty, l1=scale * penalty.l1, group_lasso=scale * penalty.group_lasso)
        goal = Goal(
            lambda point: _STAGE_GAP * point.objective if point else 0.0, progress.goal.max_epochs
        )
        stage = Progress(problem.regularised(scale * problem.l2, heavier), progress.team, goal)
        stage.epoch = progress.epoch
        for _ in Newton(stage).minimise(x):
            progress.epoch, progress.current = stage.epoch, stage.current
            progress.iteration += 1
            yield
        x, scale, progress.epoch = stage.answer.x, scale / _STAGE_FACTOR, stage.epoch
    return x


def newton(progress: Progress, patient: bool = True) -> Steps:
    solver = Newton(progress)
    best = yield from solver.minimise(progress.start, trial=True)
    if solver.crawling:
        start, solver = (yield from _path(progress)), Newton(progress)
        best = yield from solver.minimise(start)
    if not (progress.done or progress.at_floor):
        progress.isolated = solver.correct(best)
