"""Run one of the experiments' methods for `solve`, until its own duality gap is small enough."""

import math

from asyncopt_cli.methods.base.method import DualPoint, Method
from asyncopt_cli.problem.certificate import estimated_gap, stored_gap
from asyncopt_cli.problem.diagnosis import diverged
from asyncopt_cli.problem.gap import duality_gap
from asyncopt_cli.solver.progress import Point, Progress, epochs_to

_FIRST_RATIO = 16.0  # the gap over its estimate, until a check has measured that


def _epochs_to_next_look(history: list[tuple[float, float]], target: float) -> int:
    """Most of the way to the target at the recent rate, but never further than it has come."""
    if len(history) < 2:
        return 2
    (then, earlier), (now, later) = history[-2:]
    remaining = epochs_to(target, earlier, later, now - then)
    if remaining == math.inf:
        return max(1, int(now / 8))
    return max(1, math.ceil(min(remaining * 0.8, now)))


def _certified(method: Method, stored: DualPoint | None) -> Point:
    problem, team = method.problem, method.team
    if stored:
        return Point(stored.x, *stored_gap(problem, stored.x, stored.derivatives, team))
    x = method.solution()
    return Point(x, *duality_gap(problem, x, team))


def watch(method: Method, progress: Progress) -> Point | None:
    """Watch the free estimate of the gap, and pay for a pass only when it promises success.

    Returns the last point if the method diverged.
    """
    problem, first = method.problem, method.problem.first_objective()
    method.observe(problem.start(), first)
    history: list[tuple[float, float]] = []
    ratio = _FIRST_RATIO
    while not progress.done:
        ahead = _epochs_to_next_look(history, progress.target / ratio)
        method.advance(min(method.epoch + ahead, progress.goal.max_epochs))
        progress.iteration, progress.epoch = method.iteration, method.epoch
        stored, point, earlier = method.dual_point(), None, progress.best
        estimate = estimated_gap(problem, *stored, method.team) if stored else math.nan
        falling = estimate < (history[-1][1] if history else 1e3 * first)
        if progress.spent or not falling or estimate * ratio <= progress.target:
            point = _certified(method, stored)
        progress.note(point, estimate)
        history.append((method.epoch, point.gap if point and not stored else estimate))
        if point is None or progress.reached:
            continue
        ratio = point.gap / estimate if 0 < estimate < point.gap < math.inf else 1.0
        if progress.at_floor and earlier and point.gap >= earlier.gap:
            break
        if not progress.spent and method.observe(point.x, point.objective):
            history.clear()
        elif diverged(point.objective, first):
            return point
    return None
