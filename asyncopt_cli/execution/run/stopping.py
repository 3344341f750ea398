"""Where a run's checkpoints fall, and at which of them it ends. This is part of its identity."""

import math

from asyncopt_cli.engines.outcome import Checkpoint, Status
from asyncopt_cli.engines.settings import Stop
from asyncopt_cli.methods.base.method import Method

_ROUNDING = 1e-9  # of an epoch
_GROWTH = 1.01  # the least that a stretch of work multiplies the epochs by, where we choose it
_REGULAR = 500  # checkpoints, after which those of a model with no limit on epochs thin out


def _most_epochs(stop: Stop, simulated_time: float | None) -> float:
    """A time limit cannot end a method whose clock never moves, so that keeps the default."""
    if stop.epochs is None and stop.simulated_time is not None:
        return math.inf if simulated_time else Stop.epochs or math.inf
    return math.inf if stop.epochs is None else stop.epochs


def ending(now: Checkpoint, stop: Stop) -> tuple[Status, str] | None:
    """How the run ends at this checkpoint and by which key of `stop`, or None if it goes on."""
    for key in ("suboptimality", "distance"):
        if (target := getattr(stop, key)) is not None and getattr(now, key) <= target:
            return "converged", key
    for key, spent, limit in (
        ("epochs", now.epoch + _ROUNDING, _most_epochs(stop, now.simulated_time)),
        ("seconds", now.seconds, stop.seconds),
        ("simulated_time", now.simulated_time, stop.simulated_time),
    ):
        if limit is not None and (spent or 0.0) >= limit:
            return "budget", key
    return None


def _next_time(time: float, limit: float, count: int) -> float:
    """The first of `count` evenly spaced times that lies ahead. The last is exactly the limit."""
    k = math.floor(time / limit * count)
    while limit * k / count <= time:
        k += 1
    return limit * k / count if k < count else limit


def _next_epoch(epoch: float, stop: Stop, thinned: bool) -> float:
    every = stop.checkpoints_per_epoch
    if thinned and stop.epochs is None and epoch * every >= _REGULAR:
        epoch *= _GROWTH
    return (math.floor(epoch * every + _ROUNDING) + 1) / every


def advance(solver: Method, stop: Stop, thinned: bool = False) -> None:
    """Work until the next checkpoint. `thinned` is for models, whose epoch may be one gradient.

    A user's method may ignore `time_limit`. So each stretch ends at the epoch where the pace so
    far would reach that time, and the method passes it by little.
    """
    epoch, time = _next_epoch(solver.epoch, stop, thinned), solver.simulated_time
    if stop.simulated_time is None or solver.settings.engine != "simulated":
        solver.advance(min(epoch, _most_epochs(stop, time)))
        return
    epoch = math.inf if stop.checkpoints else epoch
    solver.time_limit = limit = _next_time(time or 0.0, stop.simulated_time, stop.checkpoints or 1)
    asked = 0.0
    while True:
        done = solver.epoch
        pace = done * limit / time if time and done else done + 1
        asked = max(min(pace, 2 * done + 1), _GROWTH * max(done, asked))
        solver.advance(min(asked, epoch, _most_epochs(stop, time)))
        time = solver.simulated_time
        if time == limit:  # more events may fall at this very time, and the checkpoint has them all
            epoch = math.inf
        reached = solver.epoch + _ROUNDING >= min(epoch, _most_epochs(stop, time))
        if reached or solver.team.stopped or (time or 0.0) > limit:
            return
