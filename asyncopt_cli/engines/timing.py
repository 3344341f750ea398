"""How long work takes on simulated cores. A tick is the time to read one entry of a row."""

from typing import NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.settings import Settings, worker_count
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.lowlevel.streams import stream_key, uniform
from asyncopt_cli.problem.problem import Problem

OVERHEAD = 16  # ticks that an update takes beside one per entry read and one per entry written
START, READ, FIRST_PART, SECOND_PART, BARRIER = range(5)  # the events of an update, and one after
_ROUNDING = 1e-12  # of a time limit: an event this close to it is at it


@compiled
class Timing(NamedTuple):
    """How long the parts of an update take."""

    key: int
    slowness: Floats  # (cores,) one over each core's speed
    jitter: float
    straggle: float
    straggle_factor: float
    fixed: bool  # every update takes as long, reads as it starts, and writes as it ends
    typical: float  # the length of an update on an average row, on the fastest core

    def length(self, core: int, ticket: int, entries: int) -> float:
        if self.fixed:
            return self.typical
        noise = 1.0 + self.jitter * (2.0 * uniform(self.key, 2 * ticket) - 1.0)
        return float((OVERHEAD + 2 * entries) * noise * self.slowness[core])

    def wait(self, event: int, ticket: int, length: float) -> float:
        """The time from the previous event of an update to this one."""
        if self.fixed:
            return length if event == FIRST_PART else 0.0
        # As in a real loop, an entry is written half an update after it is read, on average.
        stalls = event == FIRST_PART and uniform(self.key, 2 * ticket + 1) < self.straggle
        return length * ((0.25 if event == SECOND_PART else 0.375) + stalls * self.straggle_factor)


class Clock:
    """A run's `simulated_time`. Its unit is one update on an average row by a core of speed 1."""

    def __init__(self, problem: Problem, settings: Settings, drawn_from: int | None = None) -> None:
        """Updates draw from the n rows, or else from this many columns."""
        model, p = settings.simulation, worker_count(settings)
        fixed = model.delay is not None
        slowness = 1 / np.resize(np.array(1.0 if fixed else model.speeds, np.float64), p)
        self.timing = Timing(
            stream_key(settings.seed, "timing"),
            slowness,
            float(model.jitter),
            0.0 if fixed else float(model.straggle),
            float(model.straggle_factor),
            fixed,
            (OVERHEAD + 2 * (problem.nnz / (drawn_from or problem.n))) * float(slowness.min()),
        )
        self.ticks = np.zeros(1)  # of updates, when the latest one finished; the simulator sets it
        self._unit = OVERHEAD + 2 * problem.nnz / problem.n
        self._shares = np.diff(problem.n * np.arange(p + 1) // p)
        self._chance = np.random.default_rng(stream_key(settings.seed, "passes"))
        self._passes, self._next_pass = 0.0, self._draw_pass()

    def _draw_pass(self) -> float:
        """As on threads, the cores share the rows evenly, and all wait for the last to finish.

        A row costs as much as an update. Jitter evens out over a share, but stalls are drawn.
        """
        timing = self.timing
        stalls = self._chance.binomial(self._shares, timing.straggle) * timing.straggle_factor
        return float(((self._shares + stalls) * timing.slowness).max())

    def charge_pass(self) -> None:
        self._passes += self._next_pass
        self._next_pass = self._draw_pass()

    def pass_ends_by(self, limit: float) -> bool:
        """Whether a pass that began now would have ended at this time."""
        return self.now + self._next_pass <= limit * (1 + _ROUNDING)

    def horizon(self, limit: float) -> float:
        """The last tick that is not after this time, if no pass comes first."""
        return (limit * (1 + _ROUNDING) - self._passes) * self._unit

    def reached(self, limit: float) -> bool:
        return self.now >= limit * (1 - _ROUNDING)

    @property
    def now(self) -> float:
        return float(self.ticks[0]) / self._unit + self._passes
