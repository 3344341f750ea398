"""L-BFGS for a smooth problem, preconditioned by a Hessian from some earlier point.

An iteration is one pass, which gives the loss, the gradient and the gap together. A Hessian can
cost many passes, so one is formed only after slow iterations have wasted as many. Where Hessians
are cheap this is Newton's method, and where the problem is well conditioned it is plain L-BFGS.
"""

import math
from collections import deque

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.lowlevel.jit import kernel
from asyncopt_cli.problem.rows import Rows
from asyncopt_cli.solver.line_search import step_length
from asyncopt_cli.solver.preconditioner import PROBE, Preconditioner
from asyncopt_cli.solver.progress import Evaluation, Progress, Steps, epochs_to

_MEMORY = 30  # pairs of a step and the change of the gradient over it
# The share of the gap that an iteration leaves when it wastes nothing: with a Hessian of every row,
# and with a sampled one or none.
_NEWTON_RATE, _SAMPLED_RATE = 0.003, 0.03
_CREDIT = 3.0  # passes; a Hessian that costs no more is formed at once
_LONGEST_FIRST_STEP = 8.0  # where Newton's own is 1
_IDLE_STEPS = 3  # in a row without progress, before it gives up
_TRIAL, _PATIENCE = 40, 300  # after this many steps, it gives up if it needs this many more


class _Lbfgs:
    """Nocedal's two-loop recursion, around a preconditioner."""

    def __init__(self, precondition: Preconditioner) -> None:
        self.precondition, self.scale = precondition, 1.0
        self.pairs = deque[tuple[Floats, Floats, float]](maxlen=_MEMORY)

    def learn(self, step: Floats, change: Floats) -> None:
        if (curvature := float(step @ change)) > 0:
            self.pairs.append((step, change, curvature))
            if not self.precondition.exact:
                self.scale = float(curvature / (change @ self.precondition(change)))

    def restart(self, at: Evaluation) -> None:
        self.precondition.form(at)
        if self.precondition.formed:
            self.pairs.clear()
            self.scale = 1.0

    def direction(self, gradient: Floats) -> Floats:
        p, shares = -gradient, []
        for step, change, curvature in reversed(self.pairs):
            shares.append(float(step @ p) / curvature)
            p -= shares[-1] * change
        p = self.scale * self.precondition(p)
        for (step, change, curvature), share in zip(self.pairs, reversed(shares), strict=True):
            p += (share - float(change @ p) / curvature) * step
        return p


@kernel
def _margins(rows: Rows, sample: Ints, x: Floats, out: Floats) -> None:
    for place in range(len(sample)):
        out[place] = rows.row(sample[place]).times(x)


def _gradient(progress: Progress, at: Evaluation) -> Floats:
    return at.data_term.gradient + progress.problem.l2 * at.point.x


def _estimated_length(progress: Progress, at: Evaluation, p: Floats) -> float:
    """The best step along p, from the exact slope and the curvature that a few rows meet."""
    problem, loss = progress.problem, progress.problem.row_loss
    sample = np.arange(0, problem.n, problem.n // PROBE + 1)
    _margins(problem.rows, sample, p, along := np.empty(len(sample)))
    margins, labels = at.margins[sample], problem.labels[sample]
    fall, ridge = -(_gradient(progress, at) @ p), problem.l2 * (p @ p)
    length = shortest = fall / (problem.curvature * float(np.square(along).mean()) + ridge)
    for _ in range(0 if loss.quadratic else 5):
        change = (
            loss.derivative(margins + length * along, labels) - at.data_term.derivatives[sample]
        )
        curvature = float(change @ along) / len(sample) / length + ridge
        length = min(fall / curvature, _LONGEST_FIRST_STEP * shortest)
    return float(length)


def _step(progress: Progress, at: Evaluation, p: Floats) -> Evaluation:
    """The point after a step of p, or after the best part of it if the whole goes too far."""
    now, first = progress.evaluate(at.point.x + p), float(_gradient(progress, at) @ p)
    fall = now.point.fall_from(at.point)
    if fall > 0 or (fall == 0 and _gradient(progress, now) @ p < -first) or progress.done:
        return now
    along, ridge = now.margins - at.margins, progress.problem.l2 * float(p @ p)
    if not (first < 0 and np.isfinite(along).all()):
        return at
    length = step_length(progress.problem, at, along, first, lambda t: t * ridge)
    return progress.evaluate(at.point.x + length * p)


def _hopeless(sizes: list[float], enough: float) -> bool:
    """Whether the rate over the later half of a long trial promises far too many more steps."""
    if len(sizes) <= _TRIAL:
        return False
    span = len(sizes) // 2
    return epochs_to(enough, min(sizes[:-span]), min(sizes), span) > _PATIENCE


def quasi_newton(progress: Progress, patient: bool = False) -> Steps:
    """Progress is read from the gradient's squared norm, which is the gap times 2 l2."""
    problem, model = progress.problem, _Lbfgs(hessian := Preconditioner(progress))
    at, idle, wasted = progress.evaluate(progress.start), 0, _CREDIT
    gradient = _gradient(progress, at)
    sizes = [float(gradient @ gradient)]
    while not progress.done and idle < (1 if progress.at_floor else _IDLE_STEPS):
        enough, first = 2 * problem.l2 * progress.target, len(sizes) == 1
        if not patient and _hopeless(sizes, enough):
            return
        left = math.inf if first else epochs_to(enough, sizes[-2], sizes[-1], 1.0)
        left = min(left, progress.goal.max_epochs - progress.epoch)
        if left > 1 and hessian.price(at) <= min(wasted, left - 1):
            model.restart(at)
            wasted = 0.0
        p, epoch = model.direction(gradient), progress.epoch
        # The first step is long, and the curvature on its way says little about that at its end.
        far = first and not problem.row_loss.quadratic
        if (far and problem.n > PROBE) or not (hessian.formed or model.pairs):
            p *= _estimated_length(progress, at, p)
        before, at = at, _step(progress, at, p)
        earlier, gradient = gradient, _gradient(progress, at)
        if not far:
            model.learn(at.point.x - before.point.x, gradient - earlier)
        sizes.append(float(gradient @ gradient))
        fell = at.point.fall_from(before.point) > 0 or sizes[-1] < min(sizes[:-1]) / 2
        idle = 0 if fell else idle + 1
        rate = _NEWTON_RATE if hessian.exact else _SAMPLED_RATE
        gain = math.log(sizes[-1] / sizes[-2], rate) if 0 < sizes[-1] < sizes[-2] else 0.0
        wasted += max(progress.epoch - epoch - gain, 0.0)
        progress.iteration += 1
        yield
