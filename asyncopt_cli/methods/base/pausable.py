"""What a method's `advance` needs on simulated cores: barriers, a clock, and a pause at its limit.

The method's own Python code takes no simulated time. Time passes only inside `update`, `barrier`
and `count_pass`, so those are where `advance` pauses when the clock reaches `time_limit`. The next
`advance` resumes that call, and the method cannot tell that it was paused.
"""

import contextlib
import functools
import math
from collections.abc import Iterator
from typing import ClassVar

from asyncopt_cli.engines.caches import Caches, NoCaches
from asyncopt_cli.engines.phases import Workload
from asyncopt_cli.engines.resumable import Resumable
from asyncopt_cli.engines.simulated import Simulator
from asyncopt_cli.engines.timing import Clock
from asyncopt_cli.methods.base.barriers import Watch, watched_attribute
from asyncopt_cli.methods.base.rounds import Rounds
from asyncopt_cli.methods.base.sampled import Sampled


class Pausable(Sampled):
    explicit_barriers: ClassVar[bool] = False  # True if its own `advance` calls `barrier`
    _workload: Workload  # of the updates in flight
    _simulator: Simulator | None = None
    _call: Resumable | None = None  # an `advance` that is under way, if there is a time limit
    _advancing = False
    _watch: Watch | None = None  # set only while the method's own code runs

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if cls._infers_barriers():
            cls.__getattribute__ = watched_attribute  # type: ignore[method-assign]

    @classmethod
    def _has_own_advance(cls) -> bool:
        return cls.advance not in (Sampled.advance, Rounds.advance)

    @classmethod
    def _infers_barriers(cls) -> bool:
        return cls._has_own_advance() and not cls.explicit_barriers

    def _start_simulator(self, caches: Caches | NoCaches) -> Simulator:
        """From now on, a call of `advance` goes through `_advance_to_limit`."""
        clock = Clock(self.problem, self.settings, self._order.n)
        self._simulator = Simulator(clock, self.team, self.overlap, self._pause, caches)
        self.simulated_time = 0.0
        self.advance = functools.partial(self._advance_to_limit, self._simulator)  # type: ignore[method-assign]
        self._inherited = {*vars(self), "_workload"}
        return self._simulator

    def barrier(self) -> None:
        """Wait until every update that has begun is complete. Call it from `advance`."""
        if self._advancing:
            self._finish_updates()

    def count_pass(self) -> None:
        if self._simulator:
            self._finish_updates()
            self._simulator.make_pass()
        super().count_pass()

    def engine_counts(self) -> dict[str, float]:
        return self._simulator.counts() if self._simulator else {}

    def close(self) -> None:
        self._abandon_call()
        vars(self).pop("advance", None)

    def _finish_updates(self) -> None:
        self._watch = None  # there will be nothing in flight to watch
        if self._simulator and self._simulator.in_flight:
            self._simulator.finish(self._workload)
            self._drawn = self._simulator.finished
            self._count()

    def _make_all(self, count: int, then: int | None) -> int:
        if not (self._advancing and self._has_own_advance()):
            return super()._make_all(count, then)
        watch, self._watch = self._watch, None
        # The method may end a round after any update, so no core must run ahead.
        made = super()._make_all(count, None if then else then)
        if self._infers_barriers():
            self._watch = watch or Watch(self, self._finish_updates, self._inherited)
        return made

    def _count(self) -> None:
        super()._count()
        if self._simulator:
            now = max(self._simulator.clock.now, self.simulated_time or 0.0)
            self.simulated_time = min(now, self.time_limit)

    def _advance_to_limit(self, simulator: Simulator, epoch: float) -> None:
        own_advance = functools.partial(type(self).advance, self)
        with self._on_the_clock(simulator):
            if self._call is None and self.time_limit == math.inf:
                own_advance(epoch)
                return
            while not self.team.stopped:
                if self._call is None:
                    if self.updates_until(min(epoch, self.epoch + 1)):
                        # An epoch at a time, since the call may be resumed with a nearer goal.
                        goal = min(epoch, math.floor(self.epoch + 1e-9) + 1)
                    elif simulator.clock.reached(self.time_limit):
                        goal = self.epoch + 1 / self._order.n  # for other events at this instant
                    else:
                        return
                    self._call = Resumable(functools.partial(own_advance, goal))
                self._resume(self._call)

    @contextlib.contextmanager
    def _on_the_clock(self, simulator: Simulator) -> Iterator[None]:
        """Between two calls of `advance`, no limit holds and nothing is watched."""
        simulator.time_limit, self._advancing = self.time_limit, True
        if self._infers_barriers() and simulator.in_flight and self._call is None:
            self._watch = Watch(self, self._finish_updates, self._inherited)
        try:
            yield
        finally:
            self._watch, self._advancing, simulator.time_limit = None, False, math.inf

    def _resume(self, call: Resumable) -> None:
        try:
            call.resume()
        except KeyboardInterrupt:
            self.team.stop[0] = 1
            raise
        finally:
            if call.finished:
                self._call = None

    def _pause(self) -> None:
        """The next event lies beyond the limit: show the run as it stands, until that moves."""
        assert self._call
        assert self._simulator
        drawn, self._drawn = self._drawn, max(self._drawn, self._simulator.made)
        self._count()
        self.simulated_time, self.team.stop[0] = self.time_limit, 1
        self._call.pause()
        self._drawn = drawn  # the paused code has yet to count them

    def _abandon_call(self) -> None:
        if self._call:
            self._call.abandon()
            self._call = None
