"""A cell with its numbers settled, and the id that its run is stored under."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import NamedTuple

from asyncopt_cli.arithmetic import Constants, Quantity, evaluate
from asyncopt_cli.engines.outcome import Outcome
from asyncopt_cli.engines.settings import Settings, Stop
from asyncopt_cli.errors import InputError
from asyncopt_cli.execution.plan.cells import Cell, changed_fields, digest
from asyncopt_cli.execution.plan.host import Host
from asyncopt_cli.execution.run import loop, stopping
from asyncopt_cli.lowlevel.code_hash import files_hash, modules_hash
from asyncopt_cli.lowlevel.sources import module_file
from asyncopt_cli.methods.base.method import Method
from asyncopt_cli.methods.registry import kernel_hash
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.store.results import RunColumns


class RunRequest(NamedTuple):
    """All that the process which does a run needs, beside the method and the problem."""

    settings: Settings
    stop: Stop
    patience: float | None  # the epochs after which a search drops the run
    keep_solution: bool

    @property
    def timed(self) -> bool:
        return self.settings.engine != "simulated"


@dataclass(frozen=True, eq=False)
class Job:
    """A run that is yet to be made, or to be found in a folder."""

    cell: Cell
    request: RunRequest
    target: float | None
    kernel_hash: str
    run_id: str

    def answered_by(self, row: RunColumns) -> bool:
        """A run that a search cut short serves only a trial that would be cut as early."""
        patience = self.request.patience
        return not row["dropped"] or (patience is not None and row["epochs"] >= patience)

    def was_dropped(self, outcome: Outcome) -> bool:
        patience, budget = self.request.patience, self.request.stop.epochs
        if patience is None or outcome.status != "budget":
            return False
        return outcome.trace[-1].epoch >= patience and (budget is None or patience < budget)


def _above_zero(key: str, quantity: Quantity | None, known: Constants) -> float | None:
    if quantity is None:
        return None
    if (value := evaluate(quantity, known)) <= 0:
        raise InputError(f"{key} must be above 0, but {quantity} is {value:g} on this data")
    return value


def resolved_settings(cell: Cell, problem: Problem) -> Settings:
    known, options = problem.constants, dict(cell.options)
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


@functools.cache
def _loop_hash() -> str:
    files = filter(None, [module_file(loop.__name__)])  # what it imports only takes measurements
    return files_hash(files) + modules_hash(stopping.__name__)


def code_hash(method: type[Method]) -> str:
    """Hashes the code that decides a run's numbers: the method, the loop and the stopping rule."""
    return digest([kernel_hash(method), _loop_hash()])[:16]


def settle(
    cell: Cell,
    problem: Problem,
    host: Host,
    code: str,
    patience: float | None = None,
    keep_solution: bool = False,
) -> Job:
    """Turn the cell's formulas into numbers, and hash all that decides the result into its id.

    A key at its default stays out of the id, so that a release can add keys.
    """
    known, settings = problem.constants, resolved_settings(cell, problem)
    limits = {key: _above_zero(f"stop.{key}", v, known) for key, v in vars(cell.stop).items()}
    stop = Stop(**limits | {"simulated_time" if cell.timed else "seconds": None})  # type: ignore[arg-type]
    target = _above_zero("target", cell.target and cell.target.value, known)
    defaults = {name: option.default for name, option in cell.method.options.items()}
    options = {name: value for name, value in settings.options.items() if value != defaults[name]}
    identity = {
        "problem": problem.fingerprint,
        "method": [cell.method.name, code],
        "settings": changed_fields(dataclasses.replace(settings, options=options)),
        "stop": changed_fields(stop),
        "target": [cell.target and cell.target.metric, target],
        "machine": [host.cpu, host.machine_id, host.machine_cores] if cell.timed else None,
    }
    request = RunRequest(settings, stop, patience, keep_solution)
    return Job(cell, request, target, code, digest(identity))
