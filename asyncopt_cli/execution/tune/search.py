"""Choose each series' step, and its options with it, before the series is measured.

There are two rankings. By default the best step needs the fewest epochs to the target. For one
method and core count, epochs rank steps as time would, and have none of time's noise. With
`search.by`, the best step has the lowest measure near the end of the budget, over several seeds.
"""

import dataclasses
import math
import statistics
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from asyncopt_cli.analysis.steps import REFINED, Score, score
from asyncopt_cli.execution.plan.cells import Cell
from asyncopt_cli.execution.plan.jobs import Patience
from asyncopt_cli.execution.tune.ladder import Ladder, at
from asyncopt_cli.store.configuration import frozen, untuned, without
from asyncopt_cli.store.results import RunColumns

PATIENCE = 1.5  # a step is dropped once it has taken this many times the best step's epochs
_COARSE, _FINE = 2.1, 1.25  # as REFINED, for a scan from `auto`: on one seed, and then on all
_AROUND_AUTO = (0.5, 1.0, 2.0)  # the grid that `auto` stands for, in multiples of that step
_SCAN = tuple(4.0**k for k in range(-2, 6))  # the same under `search.by`
_FINALISTS = 3  # choices of options that are tried on all seeds
_REFINEMENTS = 6  # trials that narrowing takes, roughly
_CHEAPEST = ("threads", "simulated", "mpi")  # engines, by what a one-core run costs


class Trial(NamedTuple):
    cell: Cell
    patience: tuple[Patience, ...]


Trials: TypeAlias = Generator[list[Trial], list[RunColumns], None]
_Rung: TypeAlias = tuple[Ladder, float]


@dataclass
class Search:
    """The search for one series, and the cells that wait for its answer."""

    probes: list[Cell]  # where each choice is tried: a cell per seed
    choices: list[Cell]  # a cell for each step and choice of options in the grid
    waiting: list[Cell]  # a cell per engine, core count and seed
    best: Cell | None = None  # None if every choice broke
    _ending: Callable[[RunColumns], float] = field(init=False)

    @property
    def _multiples(self) -> tuple[float, ...]:
        if {cell.step for cell in self.choices} != {"auto"}:
            return ()
        return _SCAN if self.probes[0].search.by else _AROUND_AUTO

    @property
    def size(self) -> int:
        """About how many runs the search and the measurement take, before any extension."""
        how, seeds = self.probes[0].search, len(self.probes)
        first = len(self.choices) * max(len(self._multiples), 1)
        later = _REFINEMENTS * (how.refine + bool(how.by))
        measured = {frozen(cell.configuration) for cell in self.waiting}
        twice = sum(frozen(probe.configuration) in measured for probe in self.probes)
        return first * (1 if how.by else seeds) + later * seeds + len(self.waiting) - twice

    def trials(
        self, step_of: Callable[[Cell], float], ending: Callable[[RunColumns], float]
    ) -> Trials:
        """Yield the runs to make, and be sent their rows. `ending` reads `search.by` off a run."""
        self._ending, probe = ending, self.probes[0]
        by_options = _grouped(self.choices, lambda cell: repr(cell.options)).values()
        ladders = [Ladder(probe, cells, self._multiples, step_of) for cells in by_options]
        if probe.search.by:
            yield from self._by_measure(ladders)
        else:
            for ladder in ladders:
                yield from self._by_cost(ladder)
        ladder, step = self._leader(ladders, len(self.probes))
        self.best = None if self._score((ladder, step)).broken == 1 else ladder.cells[step]

    def _score(self, rung: _Rung) -> Score:
        rows, probe = rung[0].rows[rung[1]], self.probes[0]
        if not probe.search.by:
            raced = probe.limits["simulated_time"]  # where options change what an epoch takes
            return score(rows, "simulated_time_to_target" if raced else "epochs_to_target")
        broken = score(rows).broken
        return Score(broken, 0, math.inf if broken else statistics.fmean(map(self._ending, rows)))

    def _leader(self, ladders: Iterable[Ladder], seeds: int = 1) -> _Rung:
        """The best of the steps that were tried on this many seeds. A tie goes to the earlier."""
        rungs = [(own, s) for own in ladders for s, rows in own.rows.items() if len(rows) >= seeds]
        return min(rungs, key=self._score)

    def _try(self, rungs: list[_Rung], seeds: int, patience: tuple[Patience, ...] = ()) -> Trials:
        asked = [
            (ladder.rows.setdefault(step, []), at(probe, ladder.cells[step]))
            for ladder, step in rungs
            for probe in self.probes[len(ladder.rows.get(step, ())) : seeds]
        ]
        rows = yield [Trial(cell, patience) for _, cell in asked]
        for (own, _), row in zip(asked, rows, strict=True):
            own.append(row)

    def _further(self, rung: _Rung, within: float) -> list[_Rung]:
        """A step past the edge that this one is at, or else into the wider gap beside it."""
        ladder, step = rung
        if self._score(rung).broken == 1:
            found = ladder.beyond(min(ladder.rows), 4.0)
        else:
            level = [self._score((ladder, s)) == self._score(rung) for s in ladder.beside(step)]
            flat = self.probes[0].search.by and level and all(level)
            found = [] if flat else ladder.beyond(step) or ladder.between(step, within)
        return [(ladder, each) for each in found]

    def _by_cost(self, ladder: Ladder) -> Trials:
        """The likeliest step goes first, since it sets the patience for the rest."""
        within = REFINED if self.probes[0].search.refine else math.inf
        queue = [(ladder, step) for step in ladder.from_the_likeliest()]
        patience: tuple[Patience, ...] = ()
        while queue:
            yield from self._try([queue.pop(0)], len(self.probes), patience)
            leader = self._leader([ladder])
            if not self._score(leader).missed and not self.probes[0].limits["simulated_time"]:
                epochs = max(row["epochs_to_target"] for row in ladder.rows[leader[1]])
                patience = (Patience("epochs", math.ceil(PATIENCE * epochs) + 1),)
            queue = queue or self._further(leader, within)

    def _by_measure(self, ladders: list[Ladder]) -> Trials:
        """Scan on one seed. Then climb from the best few on all, since one seed may be lucky."""
        seeds, scanned = len(self.probes), bool(self._multiples)
        coarse, fine = (_COARSE, _FINE) if scanned else (math.inf, math.inf)
        due = [(ladder, step) for ladder in ladders for step in ladder.from_the_likeliest()]
        while due:
            yield from self._try(due, 1)
            due = [rung for each in ladders for rung in self._further(self._leader([each]), coarse)]
        due = sorted((self._leader([each]) for each in ladders), key=self._score)[:_FINALISTS]
        while due:
            yield from self._try(due, seeds)
            ladder, step = leader = self._leader(ladders, seeds)
            open_ = [(ladder, s) for s in ladder.beside(step) if len(ladder.rows[s]) < seeds]
            due = [rung for rung in open_ if not self._score(rung).broken]
            if self._score(leader).broken:  # a smaller step may hold on every seed
                smaller = [s for s in ladder.rows if s < step and len(ladder.rows[s]) < seeds]
                due = [(ladder, max(smaller))] if smaller else []
            due = due or self._further(leader, REFINED if self.probes[0].search.refine else fine)

    def measured(self) -> list[Cell]:
        """The waiting cells at the best choice."""
        return [at(cell, self.best) for cell in self.waiting] if self.best else []

    def winners(self) -> list[Cell]:
        """The trials of the best choice."""
        return [at(cell, self.best) for cell in self.probes] if self.best else []


def _grouped(cells: Iterable[Cell], key: Callable[[Cell], object]) -> dict[object, list[Cell]]:
    groups: dict[object, list[Cell]] = {}
    for cell in cells:
        groups.setdefault(key(cell), []).append(cell)
    return groups


def planned(cells: Iterable[Cell]) -> list[Cell]:
    """A cell for each measured run. One stands for all the choices that a search will try."""
    runs = _grouped(cells, lambda cell: (cell.instance, str(untuned(cell.configuration))))
    return [choices[0] for choices in runs.values()]


def _search_cores(cell: Cell) -> int:
    each = cell.search.cores == "each" or cell.method.serial
    return cell.settings.cores if each else int(cell.search.cores)


def _search_of(cell: Cell) -> object:
    """One core, real or simulated, is the serial method: one search serves every engine."""
    keys = without(untuned(cell.configuration), "dataset", "problem", "seed", "cores")
    if (cores := _search_cores(cell)) == 1 and not cell.stop.simulated_time:
        settings = dataclasses.replace(cell.settings, cores=1, seed=0, engine="threads")
        keys = without(keys, "engine", "overlap", "simulation", "stop")
        keys |= {"settings": repr(settings), "stop": cell.stop}
    return cores, frozen(keys)


def plan(cells: list[Cell]) -> tuple[list[Search], list[Cell]]:
    """Split one instance's cells into searches, and cells that have nothing to choose."""
    searches = []
    for members in _grouped((cell for cell in cells if cell.tuned), _search_of).values():
        choices = _grouped(members, lambda cell: (cell.step, repr(cell.options))).values()
        waiting, how = next(iter(choices)), members[0].search
        first = min(waiting, key=lambda cell: _CHEAPEST.index(cell.settings.engine))
        seeds = sorted({cell.settings.seed for cell in waiting})
        seeds = (
            {"first": seeds[:1], "all": seeds}[how.seeds]
            if isinstance(how.seeds, str)
            else how.seeds
        )
        probe = dataclasses.replace(first, cut=not how.by).with_settings(cores=_search_cores(first))
        probes = [probe.with_settings(seed=seed) for seed in dict.fromkeys(seeds)]
        searches.append(Search(probes, [own[0] for own in choices], waiting))
    return searches, [cell for cell in cells if not cell.tuned]


def count_runs(grid: list[list[Cell]]) -> int:
    """The runs of a grid. A sweep makes more where it extends a search."""
    return sum(len(fixed) + sum(s.size for s in searches) for searches, fixed in map(plan, grid))
