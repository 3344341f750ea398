"""What the tables say about a run."""

import datetime
import math
from typing import Any, NamedTuple

from asyncopt_cli.analysis.targets import COSTS, crossing
from asyncopt_cli.arithmetic import as_text, unit_of
from asyncopt_cli.engines.outcome import Checkpoint, Outcome
from asyncopt_cli.execution.plan.cells import as_json, changed_fields
from asyncopt_cli.execution.plan.host import Host, real_cores
from asyncopt_cli.execution.plan.jobs import Job
from asyncopt_cli.execution.run.problems import Solved
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.store.folder import StoredRun
from asyncopt_cli.store.results import RunColumns

_NO_CHECKPOINT = dict.fromkeys(Checkpoint._fields) | {
    "iteration": 0,
    "epoch": 0.0,
    "objective": math.nan,
    "suboptimality": math.nan,
    "distance": math.nan,
}


class Role(NamedTuple):
    """What a run is for in its command."""

    role: str = "measure"
    searched: bool = False
    best: bool = False


def step_text(job: Job, problem: Problem) -> str:
    """The step as written; or, inside a range, in the unit of the range's ends."""
    if job.cell.step_written:
        return as_text(job.cell.step)
    step, unit = float(job.request.settings.step_size), unit_of(job.cell.step)
    return f"{step * problem.constants[unit]:.3g}/{unit}" if unit else f"{step:.3g}"


def naming(job: Job, problem: Problem, role: Role) -> RunColumns:
    """The columns that a spec can change without changing the run."""
    cell = job.cell
    return role._asdict() | {
        "cell": cell.key("step_size") if role.best and role.role == "measure" else cell.key(),
        "dataset": cell.instance.label,
        "problem": cell.instance.problem_text,
        "label": cell.label,
        "base_label": cell.base_label,
        "base_dataset": cell.instance.base_label,
        "data_seed": cell.instance.source.seed,
        "options_text": as_json(
            {k: o.default for k, o in cell.method.options.items()} | cell.options
        ),
        "step_text": step_text(job, problem),
    }


def _about_problem(solved: Solved) -> RunColumns:
    problem, dataset = solved.problem, solved.problem.dataset
    return problem.constants | {
        "synthetic": dataset.synthetic,
        "nnz": dataset.nnz,
        "delta": problem.delta,
        "loss": problem.loss,
        "penalty": problem.penalty.kind,
        "l2": problem.l2,
        "l1": problem.penalty.l1,
        "f_star": solved.optimum.value,
        "f_star_gap": solved.optimum.gap,
        "data_hash": dataset.fingerprint,
        "problem_hash": problem.fingerprint,
    }


def _about_settings(job: Job, problem: Problem, host: Host) -> RunColumns:
    method, settings = job.cell.method, job.request.settings
    return {
        "algorithm": method.name,
        "method_label": method.label or method.name,
        "kernel_hash": job.kernel_hash,
        "options": as_json(settings.options),
        "engine": settings.engine,
        "writes": settings.writes if method.writes else None,
        "sampling": settings.sampling if method.sampling else None,
        "overlap": settings.overlap if settings.engine == "threads" else None,
        "simulation": as_json(changed_fields(settings.simulation)),
        "cluster": as_json(changed_fields(settings.cluster)),
        "tau": settings.tau,
        "cores": settings.cores,
        "oversubscribed": not host.fits(method, settings.engine, settings.cores),
        "replays": real_cores(method, settings.engine, settings.cores) == 1,
        "step_size": settings.step_size,
        "step_times_L": float(settings.step_size) * problem.L,
        "seed": settings.seed,
        "stop": as_json(vars(job.request.stop)),
    }


def _about_outcome(job: Job, outcome: Outcome, trace: dict[str, Any]) -> RunColumns:
    last = {key: values[-1] for key, values in trace.items() if values} or _NO_CHECKPOINT
    row = (
        dict.fromkeys(COSTS.values())
        | last
        | {"iterations": last["iteration"], "epochs": last["epoch"]}
    )
    if job.cell.target and job.target and outcome.trace:
        costs = crossing(trace[job.cell.target.metric], [trace[c] for c in COSTS], job.target)
        row |= {c: None if math.isnan(v) else v for c, v in zip(COSTS.values(), costs, strict=True)}
    handoffs = outcome.handoff_before_ns, outcome.handoff_after_ns
    known = [each for each in handoffs if each is not None]
    dropped = job.was_dropped(outcome)
    return row | {
        "run_id": job.run_id,
        "dropped": dropped,
        "status": outcome.status,
        "message": "dropped: too far behind the best step" if dropped else outcome.message,
        "details": as_json({key: float(value) for key, value in outcome.details.items()}),
        "disturbed": outcome.disturbed,
        "shared_core": outcome.shared_core,
        "handoff_before_ns": handoffs[0],
        "handoff_after_ns": handoffs[1],
        "handoff_ns": sum(known) / len(known) if known else None,
        "old_code": False,
        "repeats": 1,
        "setup_seconds": outcome.setup_seconds,
        "target": job.target,
        "target_metric": job.cell.target and job.cell.target.metric,
        "date": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
    }


def record(job: Job, solved: Solved, outcome: Outcome, host: Host, role: Role) -> StoredRun:
    problem = solved.problem
    trace: dict[str, list[Any]] = {
        key: [point[i] for point in outcome.trace] for i, key in enumerate(Checkpoint._fields)
    }
    for key in ("tau_max", "tau_mean"):  # with no samples
        trace[key] = [None if math.isnan(tau) else tau for tau in trace[key]]
    row = (
        naming(job, problem, role)
        | _about_problem(solved)
        | _about_settings(job, problem, host)
        | _about_outcome(job, outcome, trace)
        | host._asdict()
    )
    bins = sorted(outcome.overlap)
    overlap = {"tau": bins, "count": [outcome.overlap[tau] for tau in bins]}
    solution = None if outcome.x is None else problem.expand(outcome.x)
    return StoredRun(row, trace, overlap, solution, outcome.work_times)
