"""The steps that a search tries with one choice of options, and where it may add another."""

import dataclasses
import math
from collections.abc import Callable, Sequence

from asyncopt_cli.arithmetic import Quantity, unit_of
from asyncopt_cli.execution.plan.cells import Cell
from asyncopt_cli.store.results import RunColumns

MAX_EXTENSIONS = 10


def at(cell: Cell, choice: Cell) -> Cell:
    """The cell with the step and the options of another."""
    chosen = {name: getattr(choice, name) for name in ("step", "step_written", "options")}
    return dataclasses.replace(cell, **chosen)


class Ladder:
    def __init__(
        self,
        probe: Cell,
        grid: list[Cell],
        multiples: Sequence[float],
        step_of: Callable[[Cell], float],
    ) -> None:
        """With `multiples`, the grid is those of the automatic step."""
        self._probe, self._step_of = at(probe, grid[0]), step_of
        self._auto = step_of(dataclasses.replace(self._probe, step="auto"))
        self._free = "step_size" in probe.tuned  # else it has one step, and only options vary
        self._spare = MAX_EXTENSIONS * (probe.search.extend and self._free)
        self.rows: dict[float, list[RunColumns]] = {}  # by step, a row for each seed so far
        # Where the grid has a step twice, one spelling names it, whatever the lists' order.
        ordered = sorted(() if multiples else grid, key=lambda c: (c.step_written, str(c.step)))
        self.cells = {step_of(at(probe, cell)): cell for cell in ordered}
        for multiple in multiples:
            self._add(self._auto * multiple, "L" if probe.instance.problem.linear else None)

    def _add(self, step: float, unit: str | None) -> list[float]:
        """A step that the spec does not hold, rounded so that a spec can name it exactly."""
        formula: Quantity = float(f"{step:.3g}")
        if unit:
            one = self._step_of(dataclasses.replace(self._probe, step=f"1/{unit}"))
            formula = f"{step / one:.3g}/{unit}"
        cell = dataclasses.replace(self._probe, step=formula, step_written=True)
        if (step := self._step_of(cell)) in self.cells:
            return []
        self.cells[step] = cell
        return [step]

    def from_the_likeliest(self) -> list[float]:
        """The grid's step nearest to `auto`, then the larger ones, then the smaller."""
        first = min(sorted(self.cells), key=lambda step: abs(math.log(step / self._auto)))
        return sorted(self.cells, key=lambda step: (step < first, abs(step - first)))

    def beside(self, step: float) -> list[float]:
        """The nearest steps that were tried, below and above."""
        steps = sorted(self.rows)
        place = steps.index(step)
        return steps[max(place - 1, 0) : place] + steps[place + 1 : place + 2]

    def beyond(self, step: float, factor: float | None = None) -> list[float]:
        """One more step past this one, if it is at an edge, at about the grid's spacing."""
        if not self._spare or len(near := self.beside(step)) != 1:
            return []
        self._spare -= 1
        factor = factor or min(max(step / near[0], near[0] / step, 1.5), 4.0)
        further = step / factor if step < near[0] else step * factor
        return self._add(further, unit_of(self.cells[step].step))

    def between(self, step: float, within: float) -> list[float]:
        """The middle of the wider gap beside this step, unless both are `within` this factor."""
        other = max(self.beside(step), key=lambda s: abs(math.log(s / step)), default=step)
        if max(other / step, step / other) <= within:
            return []
        cell = self.cells[step]
        automatic = cell.step == "auto" and cell.instance.problem.linear
        return self._add(math.sqrt(step * other), "L" if automatic else unit_of(cell.step))
