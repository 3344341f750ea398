"""Where a run's checkpoints fall, and at which of them it ends. This is part of its identity."""

import math
from collections.abc import Sequence

from asyncopt_cli.engines.outcome import Checkpoint, Status
from asyncopt_cli.engines.settings import Stop
from asyncopt_cli.problem.diagnosis import diverged

_ROUNDING = 1e-9  # of an epoch
_SHORTEST = 0.01  # of the epochs so far: the least that a stretch is cut to


def verdict(trace: Sequence[Checkpoint], stop: Stop) -> Status | None:
    """How the run ends at its last checkpoint, or None if it goes on."""
    now = trace[-1]
    if diverged(now.objective, trace[0].objective):
        return "diverged"
    targets = ((now.suboptimality, stop.suboptimality), (now.distance, stop.distance))
    if any(target is not None and value <= target for value, target in targets):
        return "converged"
    budgets = (
        (now.epoch + _ROUNDING, stop.epochs),
        (now.seconds or 0.0, stop.seconds),
        (now.simulated_time or 0.0, stop.simulated_time),
    )
    if any(limit is not None and spent >= limit for spent, limit in budgets):
        return "budget"
    return None


def next_epoch(now: Checkpoint, stop: Stop) -> float:
    """The epoch of the next checkpoint: a regular one, or sooner where a budget runs out."""
    every = stop.checkpoints_per_epoch
    epochs = [(math.floor(now.epoch * every + _ROUNDING) + 1) / every]
    if stop.epochs is not None:
        epochs.append(stop.epochs)
    if stop.simulated_time is not None and now.simulated_time is not None:
        if now.simulated_time and now.epoch:  # where the pace so far will reach the limit
            epochs.append(now.epoch * max(stop.simulated_time / now.simulated_time, 1 + _SHORTEST))
        else:
            epochs.append(now.epoch + 1)
    return min(epochs)


def seconds_left(now: Checkpoint, stop: Stop) -> float:
    """The solver time after which the workers are stopped, short of the next checkpoint."""
    return math.inf if now.seconds is None or stop.seconds is None else stop.seconds - now.seconds
