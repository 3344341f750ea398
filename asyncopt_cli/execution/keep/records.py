"""What the tables say about a run: beforehand from its cell, and then from its outcome."""

import datetime
import math
from typing import Any, NamedTuple

from asyncopt_cli.analysis.targets import COSTS, crossing
from asyncopt_cli.arithmetic import as_text, unit_of
from asyncopt_cli.engines.outcome import Checkpoint, Outcome
from asyncopt_cli.execution.plan.cells import Cell, as_json, changed_fields
from asyncopt_cli.execution.plan.host import Host, real_cores
from asyncopt_cli.execution.plan.jobs import Job, constants_for
from asyncopt_cli.execution.run.problems import Solved
from asyncopt_cli.objectives.posed import AnyProblem, problem_columns
from asyncopt_cli.store.configuration import encoded, untuned
from asyncopt_cli.store.folder import StoredRun
from asyncopt_cli.store.results import RunColumns
from asyncopt_cli.store.tables import SCHEMAS

_NO_CHECKPOINT = {"iteration": 0, "epoch": 0.0, "objective": math.nan, "suboptimality": math.nan}
_EMPTY = dict.fromkeys(SCHEMAS["runs"].names)


class Role(NamedTuple):
    """What a run is for in its command."""

    role: str = "measure"
    searched: bool = False
    best: bool = False


TRIAL = Role("search", searched=True)


def _names(cell: Cell) -> RunColumns:
    instance = cell.instance
    return {
        "dataset": instance.label,
        "base_dataset": instance.base_label,
        "data_seed": instance.source.seed if instance.source else None,
        "problem": instance.problem_text,
        "label": cell.label,
        "base_label": cell.base_label,
        "options_text": as_json(cell.all_options),
    }


def _settings(cell: Cell, host: Host) -> RunColumns:
    method, settings, keys = cell.method, cell.settings, cell.configuration
    same = (
        "algorithm",
        "engine",
        "cores",
        "seed",
        "writes",
        "sampling",
        "overlap",
        "target_metric",
    )
    return {name: keys[name] for name in same} | {
        "method_label": method.label or method.name,
        "simulation": as_json(changed_fields(settings.simulation)),
        "cluster": as_json(changed_fields(settings.cluster)),
        "oversubscribed": not host.fits(method, settings.engine, settings.cores),
        "replays": real_cores(method, settings.engine, settings.cores) == 1,
        **{
            name: getattr(host, name)
            for name in ("cpu", "machine_id", "machine_cores", "physical_cores")
        },
    }


def planned_row(cell: Cell, host: Host) -> RunColumns:
    """The columns of a measured run that need no data. A formula's value is left out."""

    def plain(value: Any) -> Any:
        return None if isinstance(value, str) else value

    kinds, tuned = cell.method.options, cell.tuned
    options = {
        name: value if kinds[name].kind is str else plain(value)
        for name, value in cell.all_options.items()
        if f"options.{name}" not in tuned
    }
    return (
        _names(cell)
        | _settings(cell, host)
        | {
            "configuration": encoded(untuned(cell.configuration)),
            "role": "measure",
            "loss": None if cell.instance.objective else cell.instance.problem.loss,
            "options": as_json(options),
            "stop": as_json({key: plain(limit) for key, limit in cell.limits.items()}),
            "tau": plain(cell.tau),
            "target": cell.target and plain(cell.target.value),
            "step_size": None if "step_size" in tuned else plain(cell.step),
            "step_text": None if "step_size" in tuned else as_text(cell.step),
        }
    )


def naming(job: Job, problem: AnyProblem, role: Role) -> RunColumns:
    """The columns that a spec can change without changing the run."""
    cell, step = job.cell, float(job.request.settings.step_size)
    text = as_text(cell.step)
    if not cell.step_written:  # inside a range, in the unit of the range's ends
        unit = unit_of(cell.step)
        text = f"{step * constants_for(cell, problem)[unit]:.3g}/{unit}" if unit else f"{step:.3g}"
    return role._asdict() | {
        **_names(cell),
        "cell": cell.key(*cell.tuned) if role.role == "measure" else cell.key(),
        "configuration": encoded(cell.configuration),
        "step_text": text,
    }


def _known(value: float | None) -> float | None:
    return None if value is None or math.isnan(value) else value


def _trace(outcome: Outcome, measured: bool) -> dict[str, list[Any]]:
    """A τ with no samples is null, and so are the errors where no optimum was `measured`."""
    points = [point._asdict() | dict(point.measures or {}) for point in outcome.trace]
    names = dict.fromkeys([*Checkpoint._fields, *(name for point in points for name in point)])
    trace = {name: [point.get(name) for point in points] for name in names if name != "measures"}
    for name in ("tau_max", "tau_mean", *(() if measured else ("suboptimality", "distance"))):
        trace[name] = list(map(_known, trace[name]))
    return trace


def _about_outcome(job: Job, outcome: Outcome, trace: dict[str, Any]) -> RunColumns:
    row = {key: values[-1] for key, values in trace.items() if values} or dict(_NO_CHECKPOINT)
    row |= {"iterations": row.pop("iteration"), "epochs": row.pop("epoch")}
    if job.cell.target and job.request.target and outcome.trace:
        errors, costs = trace[job.cell.target.metric], [trace[cost] for cost in COSTS]
        row |= zip(
            COSTS.values(), map(_known, crossing(errors, costs, job.request.target)), strict=True
        )
    handoffs = outcome.handoff_before_ns, outcome.handoff_after_ns
    known = [each for each in handoffs if each is not None]
    return row | {
        "dropped": outcome.dropped,
        "message": "dropped: too far behind the best" if outcome.dropped else outcome.message,
        "details": as_json({key: float(value) for key, value in outcome.details.items()}),
        "handoff_before_ns": handoffs[0],
        "handoff_after_ns": handoffs[1],
        "handoff_ns": sum(known) / len(known) if known else None,
        "date": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        **{
            name: getattr(outcome, name)
            for name in ("status", "ended_by", "disturbed", "shared_core", "setup_seconds")
        },
    }


def record(job: Job, solved: Solved, outcome: Outcome, host: Host, role: Role) -> StoredRun:
    (problem, optimum), request, settings = solved, job.request, job.request.settings
    trace, L = (
        _trace(outcome, not math.isnan(optimum.value)),
        constants_for(job.cell, problem).get("L"),
    )
    row = {
        **_EMPTY,
        **naming(job, problem, role),
        **_settings(job.cell, host),
        **problem_columns(problem),
        **_about_outcome(job, outcome, trace),
        **host._asdict(),
        "run_id": job.run_id,
        "kernel_hash": job.kernel_hash,
        "old_code": False,
        "repeats": 1,
        "f_star": _known(optimum.value),
        "f_star_gap": _known(optimum.gap),
        "options": as_json(settings.options),
        "stop": as_json(vars(request.stop)),
        "target": request.target,
        "tau": settings.tau,
        "step_size": settings.step_size,
        "step_times_L": float(settings.step_size) * L if L and job.cell.method.has_step else None,
    }
    bins = sorted(outcome.overlap)
    overlap = {"tau": bins, "count": [outcome.overlap[tau] for tau in bins]}
    solution = None if outcome.x is None else problem.expand(outcome.x)
    names = (
        problem.dataset.column_names if problem.dataset and job.cell.instance.problem.linear else ()
    )
    return StoredRun(row, trace, overlap, solution, outcome.work_times, names)
