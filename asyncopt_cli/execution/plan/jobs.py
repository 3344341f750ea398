"""A cell with its numbers settled, and the id that its run is stored under."""

import dataclasses
import math
import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from asyncopt_cli.arithmetic import Constants, Quantity, evaluate
from asyncopt_cli.engines.outcome import Checkpoint
from asyncopt_cli.engines.settings import Settings, Stop
from asyncopt_cli.errors import InputError
from asyncopt_cli.execution.plan.cells import Cell, changed_fields, digest
from asyncopt_cli.execution.plan.host import Host
from asyncopt_cli.execution.plan.run_code import run_code_hash
from asyncopt_cli.objectives.posed import AnyProblem
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.spec.terms import ERRORS, MEASURES
from asyncopt_cli.spelling import hint
from asyncopt_cli.store.results import RunColumns
from asyncopt_cli.store.tables import SCHEMAS

_COUNTED = {"steps", "sent", "transfers"}  # by an engine, whatever the problem
_COLUMNS = set(SCHEMAS["runs"].names) - set(SCHEMAS["traces"].names)


class Patience(NamedTuple):
    """A cost after which no more of a run is needed."""

    cost: str  # epochs, iterations or seconds
    limit: float


class RunRequest(NamedTuple):
    """All that the process which does a run needs, beside the method and the problem."""

    settings: Settings
    stop: Stop
    patience: tuple[Patience, ...] = ()  # it is dropped once all of these are spent
    keep_solution: bool = False
    gradient_norm: bool = False  # measure it on a linear model, where it costs a pass
    target: float | None = None
    deadline: float = math.inf  # by `time.time`

    @property
    def timed(self) -> bool:
        return self.settings.engine != "simulated"

    def has_enough(self, now: Checkpoint) -> bool:
        """Whether to drop the run here. Past the deadline it is broken off, as by Ctrl-C."""
        if time.time() >= self.deadline:
            raise KeyboardInterrupt
        spent = {"epochs": now.epoch, "iterations": now.iteration, "seconds": now.seconds}
        return self.spent_by(spent)

    def spent_by(self, costs: Mapping[str, Any]) -> bool:
        spent = [(costs[cost] or 0) >= limit for cost, limit in self.patience]
        return bool(spent) and all(spent)


@dataclass(frozen=True, eq=False)
class Job:
    """A run that is yet to be made, or to be found in a folder."""

    cell: Cell
    request: RunRequest
    kernel_hash: str
    run_id: str

    def answered_by(self, row: RunColumns) -> bool:
        """A run that was dropped serves only a job that would be dropped as early."""
        return not row["dropped"] or self.request.spent_by(row)


def _above_zero(key: str, quantity: Quantity | None, known: Constants) -> float | None:
    if quantity is None:
        return None
    if (value := evaluate(quantity, known)) <= 0:
        raise InputError(f"{key} must be above 0, but {quantity} is {value:g} on this data")
    return value


def constants_for(cell: Cell, problem: AnyProblem) -> Constants:
    """What a step's formula may use. L follows the way in which the rows are drawn."""
    linear = isinstance(problem, Problem)
    return (problem.sampled_by(cell.settings.sampling) if linear else problem).constants  # type: ignore[union-attr]


def resolved_settings(cell: Cell, problem: AnyProblem) -> Settings:
    known, options = constants_for(cell, problem), dict(cell.options)
    for name, value in options.items():
        if isinstance(value, str) and cell.method.options[name].kind is not str:
            options[name] = evaluate(value, known)
    rule = cell.step in ("auto", "theory")
    settings = dataclasses.replace(
        cell.settings,
        step_size=cell.step if rule else _above_zero("step_size", cell.step, known),  # type: ignore[arg-type]
        tau=None if cell.tau is None else max(evaluate(cell.tau, known), 0.0),
        options=options,
    )
    return cell.method.resolve(problem, settings)


def _require_measures(cell: Cell, measured: Collection[str]) -> None:
    """Refuse to stop at, aim at or tune by something that the problem does not measure."""
    asked = {
        name for name in ERRORS if name in cell.stop.model_fields_set and getattr(cell.stop, name)
    }
    for name in asked | {cell.search.by}:
        if name and name not in {*measured, *_COUNTED}:
            has = f"it has {', '.join(sorted(measured))}"
            raise InputError(f"this problem has no measure {name}; {hint(name, measured, has)}")
    for name in set(measured) & {*_COLUMNS, *MEASURES} - set(SCHEMAS["traces"].names):
        raise InputError(f"the objective's measure {name} has the name of a column; rename it")


def request_for(
    cell: Cell, problem: AnyProblem, measured: Collection[str], wanted: Collection[str]
) -> RunRequest:
    """Turn the cell's formulas into numbers. The problem has the measures `measured`."""
    _require_measures(cell, measured)
    known, limits = problem.constants, cell.limits
    count = limits.pop("checkpoints")
    limits = {key: _above_zero(f"stop.{key}", value, known) for key, value in limits.items()}
    aimed = cell.target if cell.target and cell.target.metric in measured else None
    return RunRequest(
        resolved_settings(cell, problem),
        Stop(**limits, checkpoints=count),
        gradient_norm=cell.instance.problem.linear and "squared_gradient_norm" in wanted,
        target=_above_zero("target", aimed and aimed.value, known),
    )


def code_of(cell: Cell) -> str:
    """Hashes the code that decides the cell's numbers."""
    instance = cell.instance
    loss = None if instance.objective else instance.problem.loss
    return run_code_hash(cell.method, cell.settings.engine, loss)


def job_for(cell: Cell, request: RunRequest, problem: AnyProblem, host: Host, code: str) -> Job:
    """The id hashes the configuration as numbers, with the data's content and the code.

    A key at its default stays out of it, so that a release can add keys.
    """
    settings, defaults = request.settings, cell.method.options
    options = {k: value for k, value in settings.options.items() if value != defaults[k].default}
    identity = {
        "problem": problem.fingerprint,
        "method": [cell.method.name, code],
        "settings": changed_fields(dataclasses.replace(settings, options=options)),
        "stop": changed_fields(request.stop),
        "target": [cell.target and cell.target.metric, request.target],
        "machine": [host.cpu, host.machine_id, host.machine_cores] if cell.timed else None,
    }
    measured = {"measures": ["squared_gradient_norm"]} if request.gradient_norm else {}
    return Job(cell, request, code, digest(identity | measured))
