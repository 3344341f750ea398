"""A figure's runs on one machine: which of them each claim needs, and how long they must last."""

import functools
import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import pandas as pd

from asyncopt_cli.analysis.selection import select
from asyncopt_cli.execution.keep.selections import as_table
from asyncopt_cli.execution.plan.cells import Cell
from asyncopt_cli.execution.plan.grid import expand
from asyncopt_cli.execution.plan.host import Host, real_cores
from asyncopt_cli.execution.tune import search
from asyncopt_cli.papers.plan import Task
from asyncopt_cli.spec.claims import ClaimSpec
from asyncopt_cli.spec.terms import SPEEDUPS, WALL_CLOCK, Selection
from asyncopt_cli.store.configuration import Configuration, decoded, frozen, untuned, without
from asyncopt_cli.store.results import FINISHED

MARGIN = 1.5  # a capped run outlasts its claim's threshold by this factor, to leave room for noise
FEW_CORES = 2  # what any machine has; a claim that needs more waits for a large one

Series: TypeAlias = Hashable  # names the runs that differ in their seed alone


def _series(dataset: str, configuration: Configuration) -> Series:
    return dataset, frozen(without(untuned(configuration), "seed"))


def series_of(cell: Cell) -> Series:
    return _series(cell.instance.label, cell.configuration)


def stored_series(runs: pd.DataFrame) -> dict[Series, list[Any]]:
    """The finished and measured rows of a folder, by their series."""
    found: dict[Series, list[Any]] = {}
    for run in runs[(runs["role"] == "measure") & runs["status"].isin(FINISHED)].itertuples():
        if isinstance(run.configuration, str):  # which earlier releases did not store
            key = _series(str(run.dataset), decoded(run.configuration))
            found.setdefault(key, []).append(run)
    return found


def _sides(claim: ClaimSpec) -> list[Selection]:
    return [claim.where | side for side in (claim.of or {}, claim.to) if side is not None]


class Workload:
    def __init__(self, task: Task, host: Host) -> None:
        self.task, self.host, self.spec = task, host, task.experiment.spec
        assert self.spec.paper
        self.notes = self.spec.paper
        self.grid = expand(task.experiment, host, "sweep")
        planned = search.planned(cell for cells in self.grid for cell in cells)
        self.cells = {series_of(cell): cell for cell in planned}

    @functools.cached_property
    def _table(self) -> pd.DataFrame:
        return as_table(self.cells.values(), self.host).assign(place=range(len(self.cells)))

    def selected(self, where: Selection) -> list[Series]:
        keys = list(self.cells)
        return [keys[place] for place in select(self._table, where)["place"]]

    def _control(self, claim: ClaimSpec) -> list[Series]:
        return self.selected(_sides(claim)[0] | claim.control) if claim.control else []

    def cores_needed(self, claim: ClaimSpec) -> int:
        """The real cores without which the claim cannot be decided."""
        if claim.measured not in WALL_CLOCK and claim.where.get("engine") != "threads":
            return 1
        anywhere = ({k: v for k, v in side.items() if k != "engine"} for side in _sides(claim))
        cells = [self.cells[key] for side in anywhere for key in self.selected(side)]
        counts = (real_cores(c.method, c.method.engines[0], c.settings.cores) for c in cells)
        on_a_server = (c.settings.cores + 1 for c in cells if c.method.on_server)
        return max([1, *counts, *on_a_server])

    def can_decide(self, claim: ClaimSpec, cores: int) -> bool:
        """Whether a machine with these physical cores makes the runs that would decide it."""
        needed = self.cores_needed(claim)
        timed = any(self.cells[key].timed for key in self.needed_by(claim))  # MPI may be missing
        return needed == 1 or (needed <= cores and timed)

    def needed_by(self, claim: ClaimSpec) -> set[Series]:
        keys = {key for side in _sides(claim) for key in self.selected(side)}
        keys.update(self._control(claim))
        if claim.measured in WALL_CLOCK:
            keys = {key for key in keys if self.cells[key].timed}
        if claim.measured in SPEEDUPS:

            def line(key: Series) -> Hashable:
                cell = self.cells[key]
                return cell.instance, frozen(without(untuned(cell.configuration), "cores"))

            lines = set(map(line, keys))
            keys.update(key for key in self.selected({"cores": 1}) if line(key) in lines)
        return keys | self.leaders(keys)

    @functools.cached_property
    def rivalries(self) -> dict[Series, list[tuple[str, float, Series]]]:
        """For each capped series: it must last, in this cost, so many times as long as that one."""
        capped = {key for where in self.notes.capped for key in self.selected(where)}
        found: dict[Series, list[tuple[str, float, Series]]] = {}
        for claim in self.spec.claims if capped else ():
            if claim.kind != "ratio" or claim.measured not in ("seconds", "epochs", "iterations"):
                continue
            factor = MARGIN * max(filter(math.isfinite, claim.bounds))
            of, to = map(self.selected, _sides(claim))
            for key in capped.intersection(of + self._control(claim)):
                rival = self.cells[key]
                # Simulated cores have no seconds, and their curves are only drawn.
                cost = (
                    "epochs" if claim.measured == "seconds" and not rival.timed else claim.measured
                )
                leaders = self._likest(rival, (k for k in to if k not in capped))
                found.setdefault(key, []).extend((cost, factor, leader) for leader in leaders)
        return found

    def _likest(self, rival: Cell, keys: Iterable[Series]) -> list[Series]:
        """Those on the rival's instance, and with its cores and its clock if there are any."""
        found = [key for key in keys if self.cells[key].instance is rival.instance]
        found = [k for k in found if self.cells[k].settings.cores == rival.settings.cores] or found
        return [key for key in found if self.cells[key].timed == rival.timed] or found

    def leaders(self, keys: Iterable[Series]) -> set[Series]:
        """The series that have to be run first, since they set the caps of these."""
        return {leader for key in keys for _, _, leader in self.rivalries.get(key, ())}

    def caps(self, key: Series, spent: Mapping[Series, Mapping[str, float]]) -> dict[str, float]:
        """The costs that a series must have spent before it is dropped, given its leaders'."""
        caps: dict[str, float] = {}
        for cost, factor, leader in self.rivalries.get(key, ()):
            if leader not in spent:
                return {}
            caps[cost] = max(caps.get(cost, 0), factor * spent[leader][cost])
        return caps

    def expected(self, key: Series) -> Mapping[float, float]:
        """The epochs to each level that the spec expects of a series. Empty if it does not say."""
        return self._expected.get(key, {})

    @functools.cached_property
    def _expected(self) -> dict[Series, Mapping[float, float]]:
        rules = reversed(self.notes.expect)
        return {key: rule.epochs for rule in rules for key in self.selected(rule.where)}
