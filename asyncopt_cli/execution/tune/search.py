"""The papers' protocol: find the best step size, then measure it at every core count and seed.

Steps are ranked by their epochs to the target. For one method and core count that orders them as
time does, without its noise, so a search on one core or on simulated cores always ends alike.
"""

import dataclasses
import math
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from asyncopt_cli.analysis.steps import Score, score
from asyncopt_cli.arithmetic import Quantity, unit_of
from asyncopt_cli.execution.plan.cells import Cell
from asyncopt_cli.store.results import RunColumns

PATIENCE = 1.5  # a step is dropped once it has taken this many times the best step's epochs
MAX_EXTENSIONS = 10
REFINED = 1.1  # `refine` goes on until the steps on either side of the best are within this factor
_REFINEMENTS = 6  # trials that `refine` takes, roughly
_CHEAPEST = ("threads", "simulated", "mpi")  # engines, by what a one-core run costs
AROUND_AUTO = (0.5, 1.0, 2.0)  # the grid that `auto` stands for, in multiples of that step


class Trial(NamedTuple):
    cell: Cell
    patience: float | None


Trials: TypeAlias = Generator[list[Trial], list[RunColumns], None]


@dataclass
class Search:
    """The search for one series' step, and the cells that wait for its answer."""

    probes: list[Cell]  # where each step is tried: a cell per seed
    steps: list[Cell]  # a cell for each step of the grid
    waiting: list[Cell]  # a cell per engine, core count and seed
    best: Cell | None = None  # the winner among the steps; None if every one of them broke
    tried: dict[float, tuple[Score, Cell]] = field(default_factory=dict)

    @property
    def size(self) -> int:
        """The runs of the search and of the measurement, before any extension."""
        steps = len(AROUND_AUTO) if self._around_auto else len(self.steps)
        steps += _REFINEMENTS * self.probes[0].search.refine
        measured = {cell.key("step_size") for cell in self.waiting}
        twice = sum(probe.key("step_size") in measured for probe in self.probes)
        return steps * len(self.probes) + len(self.waiting) - twice

    @property
    def _around_auto(self) -> bool:
        return [cell.step for cell in self.steps] == ["auto"]

    def trials(self, value_of: Callable[[Cell], float]) -> Trials:
        """Yield the runs to make, a step at a time, and be sent their rows."""
        probe = self.probes[0]
        start = value_of(dataclasses.replace(probe, step="auto"))
        grid = {value_of(_at(probe, cell)): cell for cell in sorted(self.steps, key=_precedence)}
        if self._around_auto:
            grid = dict(self._added(start * k, "L", value_of) for k in AROUND_AUTO)
        # The likeliest step goes first, since it sets the patience for the rest.
        first = min(sorted(grid), key=lambda step: abs(math.log(step / start)))
        patience: float | None = None
        order = sorted(grid, key=lambda step: (step < first, abs(step - first)))
        queue, spare = [(step, grid[step]) for step in order], MAX_EXTENSIONS * probe.search.extend
        while queue:
            step, cell = queue.pop(0)
            rows = yield [Trial(_at(seed, cell), patience) for seed in self.probes]
            result = score(rows)
            if not self.tried or result < self.tried[self._leader][0]:
                self.best = None if result.broken == 1 else cell
                if not result.missed:
                    patience = math.ceil(PATIENCE * max(r["epochs_to_target"] for r in rows)) + 1
            self.tried[step] = result, cell
            if not queue and spare:
                queue, spare = self._extension(value_of), spare - 1
            if not queue and probe.search.refine:
                queue = self._refinement(value_of)

    def measured(self) -> list[Cell]:
        """The waiting cells at the best step."""
        return [_at(cell, self.best) for cell in self.waiting] if self.best else []

    def winners(self) -> list[Cell]:
        """The trials of the best step."""
        return [_at(cell, self.best) for cell in self.probes] if self.best else []

    @property
    def _leader(self) -> float:
        return min(self.tried, key=lambda step: self.tried[step][0])

    def _extension(self, value_of: Callable[[Cell], float]) -> list[tuple[float, Cell]]:
        """One more step past the edge that the best one is at; downwards if all diverged."""
        steps = sorted(self.tried)
        edge = self._leader if self.best else steps[0]
        if len(steps) < 2 or edge not in (steps[0], steps[-1]):
            return []
        down = edge == steps[0]
        spacing = steps[1] / steps[0] if down else steps[-1] / steps[-2]
        factor = min(max(spacing, 1.5), 4.0) if self.best else 4.0
        step = edge / factor if down else edge * factor
        return [self._added(step, unit_of(self.tried[edge][1].step), value_of)]

    def _refinement(self, value_of: Callable[[Cell], float]) -> list[tuple[float, Cell]]:
        """The middle of the wider gap beside the best step, also if the step past it diverged."""
        steps, best = sorted(self.tried), self._leader
        place = steps.index(best)
        other = max(steps[max(place - 1, 0) : place + 2], key=lambda s: abs(math.log(s / best)))
        if self.best is None or max(other / best, best / other) <= REFINED:
            return []
        unit = unit_of(self.best.step) or "L" * (self.best.step == "auto") or None
        return [self._added(math.sqrt(best * other), unit, value_of)]

    def _added(
        self, step: float, unit: str | None, value_of: Callable[[Cell], float]
    ) -> tuple[float, Cell]:
        """A step that the spec does not hold, rounded so that a spec can name it exactly."""
        formula: Quantity = float(f"{step:.3g}")
        if unit:
            one = value_of(dataclasses.replace(self.probes[0], step=f"1/{unit}"))
            formula = f"{step / one:.3g}/{unit}"
        cell = dataclasses.replace(self.probes[0], step=formula, step_written=True)
        return value_of(cell), cell


def _precedence(cell: Cell) -> tuple[bool, str]:
    """Settles which spelling names a step that the grid has twice, whatever the lists' order."""
    return cell.step_written, str(cell.step)


def _at(cell: Cell, step: Cell) -> Cell:
    return dataclasses.replace(cell, step=step.step, step_written=step.step_written)


def _probe(cell: Cell, cores: int) -> Cell:
    """The cell as a search tries it: on the search's cores, and no further than the target."""
    probe = cell.with_settings(cores=cores)
    if cell.target is None:
        return probe
    stop = {"suboptimality": None, "distance": None, cell.target.metric: cell.target.value}
    return dataclasses.replace(probe, stop=cell.stop.model_copy(update=stop))


def _distinct(cells: Iterable[Cell], key: Callable[[Cell], object]) -> list[Cell]:
    firsts: dict[object, Cell] = {}
    for cell in cells:
        firsts.setdefault(key(cell), cell)
    return list(firsts.values())


def plan(cells: list[Cell]) -> tuple[list[Search], list[Cell]]:
    """Split one instance's cells into searches, and cells that have no step to choose."""
    series: dict[tuple[int, object], list[Cell]] = {}
    for cell in cells:
        # One core, real or simulated, is the serial method: one search serves every engine.
        cores = cell.settings.cores if cell.search.cores == "each" else cell.search.cores
        cores = 1 if cell.method.serial else cores
        engine = None if cores == 1 else cell.settings.engine
        settings = dataclasses.replace(cell.settings, cores=cores, seed=0, engine="threads")
        alike = (cell.location, cell.label, repr(cell.options), repr(settings), engine)
        series.setdefault((cores, alike), []).append(cell)

    searches, fixed = [], []
    for (cores, _), members in series.items():
        steps, how = _distinct(members, lambda cell: cell.step), members[0].search
        if not how.enabled or (len(steps) == 1 and steps[0].step != "auto"):
            fixed += members
            continue
        waiting = [cell for cell in members if cell.step == steps[0].step]
        engine = min((cell.settings.engine for cell in waiting), key=_CHEAPEST.index)
        seeds = _distinct(
            (c for c in waiting if c.settings.engine == engine), lambda c: c.settings.seed
        )
        seeds.sort(key=lambda cell: cell.settings.seed)
        probes = [_probe(cell, cores) for cell in (seeds if how.seeds == "all" else seeds[:1])]
        searches.append(Search(probes, steps, waiting))
    return searches, fixed


def count_runs(grid: list[list[Cell]], protocol: str) -> int:
    """The runs of a grid. A sweep makes more where it extends a search."""
    if protocol == "run":
        return sum(map(len, grid))
    plans = map(plan, grid)
    return sum(len(fixed) + sum(s.size for s in searches) for searches, fixed in plans)
