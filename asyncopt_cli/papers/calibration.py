"""What an epoch takes on this machine, from a moment's work on a generated sample of each set."""

import contextlib
import dataclasses
import functools
import time
from collections.abc import Callable, Hashable

from asyncopt_cli.data.generated.generate import generate
from asyncopt_cli.data.generated.recipes import RECIPES
from asyncopt_cli.data.names import stand_in
from asyncopt_cli.data.preprocess import normalize, standardize
from asyncopt_cli.data.source import Source
from asyncopt_cli.engines.settings import Settings, Simulation
from asyncopt_cli.execution.plan.cells import Cell
from asyncopt_cli.execution.plan.footprint import Shape
from asyncopt_cli.execution.plan.instances import probe_penalty
from asyncopt_cli.execution.plan.jobs import resolved_settings
from asyncopt_cli.lowlevel.team import Caller, Team
from asyncopt_cli.methods.base.lockfree import LockFree
from asyncopt_cli.methods.base.method import Method
from asyncopt_cli.methods.lockfree.asaga import Asaga
from asyncopt_cli.problem.layout import NARROW_FROM
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.spec import Penalty

_SAMPLE = 1.05 * NARROW_FROM  # nonzeros: enough to be given the kernels of a large set
_MOMENT = 0.03  # CPU seconds for one timing
_HANDOFF_NS = 100  # between a fast machine's and a slow one's
_MODELLED_ROWS = 20_000
_SCALING = 0.8  # work that shares no weights is taken to gain this power of the cores


def parallel_gain(cores: int) -> float:
    return float(cores**_SCALING)


def _started(
    method: type[Method], problem: Problem, settings: Settings
) -> contextlib.closing[Method]:
    return contextlib.closing(method(problem, settings, Team(1)))


def _timed(work: Callable[[], object]) -> float:
    """In CPU seconds, which other work on the machine hardly changes."""
    began = time.process_time()
    work()
    return time.process_time() - began


class Sample:
    """Generated rows with a set's width and kind. A user's file is taken to be like text."""

    def __init__(self, source: Source, shape: Shape) -> None:
        name = "rcv1-like" if source.path else stand_in(str(source.name)) or str(source.name)
        rows = min(shape.n, round(_SAMPLE * shape.n / shape.nnz))
        width = shape.d if source.path else source.features
        recipe = RECIPES[name].sized(max(rows, 2), width)
        data = generate(name, recipe, seed=0)
        data = standardize(data) if source.standardize else data
        self.data = normalize(data) if source.normalize else data
        self.problem = (
            Problem(self.data, l2=1 / data.n)
            if recipe.kind != "gaussian"
            else Problem(self.data, "squared")
        )
        self.scale = shape.nnz / self.data.nnz
        self.typical_L = self.problem.curvature * float(self.problem.layout.squared_norms.mean())
        self._epochs: dict[Hashable, float] = {}
        self._clocks: dict[int, float] = {}

    @functools.cached_property
    def pass_seconds(self) -> float:
        """One core's time to evaluate the objective on the whole set."""
        work = functools.partial(self.problem.objective, self.problem.start(), Caller())
        return self.scale * min(_timed(work) for _ in range(2))

    def epoch_seconds(self, cell: Cell) -> float:
        """An epoch of this run on the whole set."""
        settings, method = cell.settings, cell.method
        # A server or a master sets the pace, however many workers feed it.
        threads = cell.timed and not (method.on_server or method.extra_threads)
        cores = 1 if threads else settings.cores
        probe = cell.with_settings(cores=cores, engine="threads" if threads else "simulated")
        modelled = settings.simulation.handoff_ns is not None
        crowded = cores > 1000
        key = (method, repr(cell.options), threads, crowded, modelled, settings.writes)
        if key not in self._epochs:
            self._epochs[key] = self.scale * self._time_an_epoch(probe)
        return self._epochs[key] / (self._speedup(method, settings.cores) if threads else 1)

    def _time_an_epoch(self, cell: Cell) -> float:
        written = cell.instance.problem
        penalty = Penalty(l1=1 / self.data.n) if probe_penalty(written).l1 else Penalty()
        problem = Problem(
            self.data, written.loss, 1 / self.data.n, penalty, layout=self.problem.layout
        )
        settings = resolved_settings(dataclasses.replace(cell, step="0.1/L"), problem)
        with _started(cell.method, problem, settings) as solver:
            solver.advance(stretch := 0.004)  # which compiles
            while True:
                before = solver.epoch
                seconds = _timed(functools.partial(solver.advance, before + stretch))
                if seconds >= _MOMENT or stretch > 100:
                    return seconds / (solver.epoch - before)
                stretch *= 4

    def _speedup(self, method: type[Method], cores: int) -> float:
        """A method that updates a row's weights is taken to gain what ASAGA does in the model."""
        if cores == 1 or not (issubclass(method, LockFree) and method.matrix is LockFree.matrix):
            return parallel_gain(cores)
        return self._modelled_time(1) / self._modelled_time(cores)

    def _modelled_time(self, cores: int) -> float:
        if cores not in self._clocks:
            simulation = Simulation(handoff_ns=_HANDOFF_NS)
            settings = Settings(cores=cores, engine="simulated", simulation=simulation)
            with _started(Asaga, self.problem, Asaga.resolve(self.problem, settings)) as solver:
                solver.advance(_MODELLED_ROWS / self.problem.n)
                self._clocks[cores] = (solver.simulated_time or 0) / solver.epoch
        return self._clocks[cores]
