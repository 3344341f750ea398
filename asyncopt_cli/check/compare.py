"""Do fresh runs agree with stored ones? Exactly where a run replays, else statistically."""

import itertools
import json
import math
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from asyncopt_cli.analysis.names import run_name
from asyncopt_cli.analysis.series import described, records
from asyncopt_cli.analysis.summary import own_measures
from asyncopt_cli.arrays import Floats
from asyncopt_cli.spec.terms import listed
from asyncopt_cli.store.results import Results
from asyncopt_cli.store.tables import SCHEMAS
from asyncopt_cli.store.upgrade import corrections, never_measured

CheckStatus: TypeAlias = Literal["passed", "failed", "skipped"]

RELATIVE = 1e-6  # of a suboptimality, a distance, an overlap or a step
ROUNDING = 1e-13  # of the first objective: the error that any objective may carry
EPOCHS = 0.25  # the share by which racing runs' mean epochs to the target may move,
ERROR_FACTOR = 10.0  # or the factor on their final error where they have no such epochs,
SIGMAS = 3.0  # and beyond either, the standard errors allowed for the spread over seeds

_BROKEN = ("failed", "interrupted")
_SAME_SET_UP = ("cpu", "machine_id", "machine_cores", "version", "numba_version", "environment")
_FROM_OPTIMUM = ("suboptimality", "distance", "f_star", "epochs_to_target")  # a separate solve's
_OVERLAP = ("tau_max", "tau_mean")
_VALUES = tuple(name for name in SCHEMAS["traces"].names[3:] if name != "seconds")


class Finding(NamedTuple):
    subject: str
    test: str  # how it was compared
    result: CheckStatus
    detail: str = ""


class _Run(NamedTuple):
    row: Any
    trace: pd.DataFrame
    asked_for: bool  # False for a seed that was added to decide a claim
    values: tuple[str, ...]  # the columns of its trace that a rerun must give again

    @property
    def unstable(self) -> bool:
        """Whether it magnifies rounding without bound, be it that it stays finite."""
        if self.row["status"] != "budget":
            return bool(self.row["status"] == "diverged")
        objective = self.trace["objective"].to_numpy()
        rises = np.diff(objective[len(objective) // 2 :]) > 0
        return bool(rises.any() and objective[len(objective) // 2 :].max() > objective[0])

    @property
    def cut_by_clock(self) -> bool:
        limit = json.loads(self.row["stop"])["seconds"]
        return bool(self.row["status"] == "budget" and limit and self.row["seconds"] >= limit)


def _by_cell(results: Results) -> dict[object, _Run]:
    traces = dict(list(results.traces.groupby("run_id")))
    none = results.traces[:0]
    runs, seeds = described(results.runs), listed(results.spec["seeds"])
    found: dict[object, _Run] = {}
    for row in records(runs[runs["role"] == "measure"]):
        # The labels part two files of one name, and the count two entries of one label.
        keys = ((row["cell"], row["dataset"], row["base_label"], k) for k in itertools.count())
        values = {*_VALUES, *own_measures(results.runs)} - {*never_measured(row)}
        trace = traces.get(row["run_id"], none)
        found[next(key for key in keys if key not in found)] = _Run(
            row,
            trace,
            row["seed"] in seeds,
            tuple(name for name in trace.columns if name in values),
        )
    return found


def compare(stored: Results, fresh: Results) -> list[Finding]:
    """A finding per run that replays, per group of seeds that race, and per run left unpaired."""
    old, new = _by_cell(stored), _by_cell(fresh)
    findings = []
    racing: dict[object, list[tuple[_Run, _Run]]] = {}
    for cell, run in (old | new).items():
        name = run_name(run.row)
        if cell not in old or cell not in new:
            lacking = "the reference has" if cell in new else "the spec now makes"
            if run.asked_for:  # how many seeds a claim needs may change from one time to the next
                findings.append(Finding(name, "pairing", "failed", f"{lacking} no such run"))
        elif broken := [r.row for r in (run, old[cell]) if r.row["status"] in _BROKEN]:
            which = "the run" if broken[0] is run.row else "the stored run"
            detail = f"{which} ended as {broken[0]['status']} {broken[0]['message']}".strip()
            findings.append(Finding(name, "pairing", "failed", detail))
        elif run.row["replays"]:
            findings.append(_replayed(old[cell], run))
        else:
            racing.setdefault(run.row["series"], []).append((old[cell], run))
    return findings + [_raced(pairs) for pairs in racing.values()]


def _replayed(old: _Run, new: _Run) -> Finding:
    exact = all(old.row[column] == new.row[column] for column in _SAME_SET_UP)
    detail = next(_differences(old, new, exact), "")
    if detail and old.row["data_hash"] != new.row["data_hash"]:
        detail += "; the data has changed"
    elif detail and (faults := corrections(old.row, new.row)):
        detail += f"; {', and '.join(faults)}, so the stored run is the wrong one"
    elif detail and old.row["kernel_hash"] != new.row["kernel_hash"]:
        detail += "; the method's code has changed"
    test = "bit for bit" if exact else "within tolerance"
    return Finding(run_name(new.row), test, "failed" if detail else "passed", detail)


def _allowance(column: str, stored: Floats, old: _Run, exact: bool) -> Any:
    if column.startswith("iteration") or (exact and column not in _FROM_OPTIMUM):
        return 0.0
    first = old.trace.iloc[0]
    f_star, gap = np.nan_to_num([old.row["f_star"], old.row["f_star_gap"]])  # a model has neither
    rounding = ROUNDING * abs(first["objective"]) + 2 * gap
    if column in ("objective", "f_star"):
        return RELATIVE * np.abs(stored - f_star) + float(rounding)
    if column == "suboptimality":
        return RELATIVE * np.abs(stored) + float(rounding)
    if column == "distance":  # a square, so the minimiser's own error enters through its root
        slack = RELATIVE * math.sqrt(first["distance"])
        return slack * (2 * np.sqrt(stored) + slack) + RELATIVE * stored
    return (0.01 if column == "epochs_to_target" else RELATIVE) * np.abs(stored)


def _first_gap(column: str, was: Any, now: Any, old: _Run, exact: bool) -> tuple[int, str] | None:
    stored, fresh = (np.atleast_1d(np.asarray(values, float)) for values in (was, now))
    if column in _OVERLAP:  # 0.1 stored 0 for a τ that had no samples
        stored = np.where((stored == 0) & np.isnan(fresh), np.nan, stored)
    with np.errstate(all="ignore"):
        close = np.abs(fresh - stored) <= _allowance(column, stored, old, exact)
    (apart,) = np.nonzero(~(close | (stored == fresh) | (np.isnan(stored) & np.isnan(fresh))))
    if not len(apart):
        return None
    a, b = float(stored[apart[0]]), float(fresh[apart[0]])
    return int(apart[0]), f"{column} is {b!r}, stored {a!r}, off by {b - a:.2g}"


def _differences(old: _Run, new: _Run, exact: bool) -> Iterator[str]:
    """What differs, the earliest cause first."""
    for column in ("step_size", "f_star"):
        if gap := _first_gap(column, old.row[column], new.row[column], old, exact):
            yield gap[1]
    statuses = old.row["status"], new.row["status"]
    if not exact and old.unstable and new.unstable:
        return
    cut = old.cut_by_clock or new.cut_by_clock  # then the last checkpoint is at no fixed place
    common = min(len(old.trace), len(new.trace)) - cut
    values = [name for name in old.values if name in new.values]
    if lost := set(old.values) - set(values):
        yield f"it no longer measures {', '.join(sorted(lost))}"
    gaps = (
        _first_gap(name, old.trace[name][:common], new.trace[name][:common], old, exact)
        for name in ("iteration", "epoch", *values)
    )
    for at, gap_text in sorted(filter(None, gaps), key=lambda gap: gap[0]):
        yield f"at epoch {new.trace['epoch'].iloc[at]:.4g} (checkpoint {at}), {gap_text}"
    if cut:
        return
    if statuses[0] != statuses[1]:
        yield f"the status is {statuses[1]}, stored {statuses[0]}"
    extra = abs(len(old.trace) - len(new.trace))
    if extra > (statuses[0] == "converged" and not exact):  # rounding may decide the last one
        yield f"it has {len(new.trace)} checkpoints, stored {len(old.trace)}"
    for column in () if extra else ("iterations", "epochs", *values, "epochs_to_target"):
        if gap := _first_gap(column, old.row[column], new.row[column], old, exact):
            yield f"at the end, {gap[1]}"


def _spread(stored: Floats) -> float:
    """The allowance for chance in a difference of two means, from the stored seeds."""
    count = len(stored)
    return SIGMAS * float(np.std(stored, ddof=1)) * math.sqrt(2 / count) if count > 1 else 0.0


def _final_error(run: _Run, epoch: float) -> float:
    """The median log error over the last quarter of the epochs, which a noise floor needs."""
    metric = "distance" if run.row["target_metric"] == "distance" else "suboptimality"
    metric = metric if run.trace[metric].notna().any() else "objective"
    errors = run.trace.loc[run.trace["epoch"] <= epoch, metric].to_numpy()
    floor = ROUNDING * abs(run.trace["objective"].iloc[0]) or ROUNDING
    return float(np.median(np.log(np.maximum(errors[len(errors) * 3 // 4 :], floor))))


def _raced(pairs: list[tuple[_Run, _Run]]) -> Finding:
    name = run_name(pairs[0][1].row, seeds=len(pairs))
    diverged = np.sum([[run.row["status"] == "diverged" for run in pair] for pair in pairs], axis=0)
    epochs = np.array([[run.row["epochs_to_target"] for run in pair] for pair in pairs], float).T
    cut = any(new.cut_by_clock for _, new in pairs)
    if diverged.any():
        passed = bool(diverged.all())
        detail = f"{diverged[1]} diverged, stored {diverged[0]}"
    elif not np.isnan(epochs[0]).any() and not (cut and np.isnan(epochs[1]).any()):
        was, now = epochs.mean(axis=1)
        allowed = EPOCHS * was + _spread(epochs[0])
        passed = abs(now - was) <= allowed
        found = f"{np.isnan(epochs[1]).sum()} missed it" if math.isnan(now) else f"{now:.4g}"
        detail = f"epochs to the target: {found}, stored {was:.4g} ± {allowed:.2g}"
    else:
        ends = [min(run.row["epochs"] for run in pair) for pair in pairs]
        errors = np.array(
            [
                [_final_error(run, end) for run in pair]
                for pair, end in zip(pairs, ends, strict=True)
            ]
        ).T
        was, now = errors.mean(axis=1)
        allowed = math.log(ERROR_FACTOR) + _spread(errors[0])
        passed = abs(now - was) <= allowed
        detail = (
            f"final error: {math.exp(now):.2g}, stored {math.exp(was):.2g} "
            f"within a factor of {math.exp(allowed):.3g}"
        )
    return Finding(name, "statistically", "passed" if passed else "failed", detail)
