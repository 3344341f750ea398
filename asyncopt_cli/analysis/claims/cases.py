"""Test a claim on each of its configurations, or for a trend on each of its lines.

A run that fell short of its target gives only a bound on its cost, which may or may not settle the
case. With a `confidence`, it is the interval that has to lie on one side of the threshold.
"""

import itertools
import math
import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from asyncopt_cli.analysis import measures, selection, wording
from asyncopt_cli.analysis.claims.interval import Estimate, Term, estimate
from asyncopt_cli.analysis.claims.points import Trial, UntestableError
from asyncopt_cli.analysis.claims.wording import bounded, case_name, interval
from asyncopt_cli.analysis.wording import number
from asyncopt_cli.arrays import Floats
from asyncopt_cli.errors import InputError
from asyncopt_cli.spec.claims import ClaimSpec
from asyncopt_cli.spec.terms import ERRORS
from asyncopt_cli.store.verdicts import Case, Decision, Grade, Reason, weakest

_SIGNS = {"rising": (sys.float_info.min, math.inf), "falling": (-math.inf, -sys.float_info.min)}
_DISTURBED = "other work on the machine disturbed its runs"
_OUT_OF_BUDGET = "the budget ran out first"


class Tested(NamedTuple):
    case: Case
    run_ids: frozenset[str]
    wants_seeds: bool  # more of them could decide it


class _Finding(NamedTuple):
    """What the runs say of one case."""

    least: float
    most: float
    verdict: Decision
    reason: Reason | None = None
    remark: str = ""
    low: float = math.nan
    high: float = math.nan


def _range(claim: ClaimSpec) -> tuple[float, float]:
    return _SIGNS[claim.direction] if claim.direction else claim.bounds


def _decision(claim: ClaimSpec, least: float, most: float) -> Decision:
    low, high = _range(claim)
    if low <= least and most <= high:
        return "reproduced"
    return "not reproduced" if most < low or least > high else "not testable"


def _by_means(claim: ClaimSpec, least: float, most: float) -> _Finding:
    verdict = _decision(claim, least, most)
    if verdict == "not testable":
        return _Finding(least, most, verdict, "budget", _OUT_OF_BUDGET)
    return _Finding(least, most, verdict)


def _run_ids(terms: Sequence[Term]) -> list[str]:
    return list(dict.fromkeys(sample.run_id for term in terms for sample in term.samples))


def _unspoiled(trial: Trial, terms: Sequence[Term]) -> list[Term]:
    spoiled = trial.spoiled
    return [Term(w, tuple(s for s in samples if not spoiled[s.run_id])) for w, samples in terms]


def _exp(logarithm: float) -> float:
    """Rounded, so that a ratio of exactly 2 is at least 2."""
    with np.errstate(over="ignore"):
        return float(f"{np.exp(logarithm):.11g}")


def _estimated(trial: Trial, terms: Sequence[Term], confidence: float) -> Estimate:
    claim, found = trial.claim, estimate(terms, confidence)
    if claim.kind == "trend":
        return found
    least, most, low, high = map(_exp, found[:4])
    found = Estimate(least, most, low, high, found.units, found.unit)
    final_error = claim.kind == "reaches" and claim.measured in ERRORS and claim.epoch is None
    stopped = trial.runs.loc[_run_ids(terms), "status"].eq("converged").all()
    if final_error and stopped and found.units > 1:
        # These errors lie just under the level at which the runs stop, which chance cannot change.
        errors = [sample.most for sample in terms[0].samples]
        return found._replace(low=min(errors), high=max(errors))
    return found


def _by_interval(trial: Trial, terms: Sequence[Term], confidence: float, cases: int) -> _Finding:
    claim, found = trial.claim, _estimated(trial, terms, confidence)
    if _decision(claim, found.low, found.high) == "not reproduced":
        # One failing case fails the claim, so its cases share the chance of a false failure.
        confidence = 1 - (1 - confidence) / cases
        found = _estimated(trial, terms, confidence)
    finding = _by_means(claim, found.least, found.most)._replace(low=found.low, high=found.high)
    diverged = found.low == found.high and found.low in (0, math.inf, -math.inf)
    if finding.reason or diverged:
        return finding
    remark = interval(found.low, found.high, confidence, found.units, found.unit)
    if _decision(claim, found.low, found.high) == "not testable":
        return finding._replace(verdict="not testable", reason="noise", remark=remark)
    return finding._replace(remark=remark)


def _find(trial: Trial, terms: Sequence[Term], by_means: _Finding, cases: int) -> _Finding:
    """The finding `by_means`, unless the claim asks for an interval or its runs are unfit."""
    if not all(term.samples for term in terms):
        unknown = "no run on one core of the same machine to compare with"
        return _Finding(-math.inf, math.inf, "not testable", "budget", unknown)
    fit, confidence = _unspoiled(trial, terms), trial.claim.confidence
    left_out = len(_run_ids(terms)) - len(_run_ids(fit))
    if left_out and not (confidence and all(term.samples for term in fit)):
        return _Finding(by_means.least, by_means.most, "not testable", "noise", _DISTURBED)
    if not confidence:
        return by_means
    finding = _by_interval(trial, fit, confidence, cases)
    note = f"without {wording.counted(left_out, 'run')} that other work disturbed" * bool(left_out)
    return finding._replace(remark="; ".join(filter(None, [finding.remark, note])))


def grade_of(trial: Trial, runs: pd.DataFrame) -> Grade | None:
    """A paper's claim has the weakest of its datasets' grades. A user's own has none."""
    grades = (trial.results.spec.get("paper") or {}).get("grades")
    if not grades:
        return None
    datasets = zip(runs["base_dataset"], runs["synthetic"], strict=True)
    own = [grades.get(name, "stand-in" if made else "real data") for name, made in set(datasets)]
    return weakest([*(own or grades.values()), trial.claim.grade])


def _tested(
    trial: Trial, rows: pd.DataFrame, terms: Sequence[Term], found: _Finding, name: str, shown: str
) -> Tested:
    low, high = _range(trial.claim)
    measured, _ = bounded(found.least, found.most, -math.inf if trial.claim.over else 0)
    ends = (measured, measured) if math.isnan(found.low) else (found.low, found.high)
    margins = [ends[0] - low] * math.isfinite(low) + [high - ends[1]] * math.isfinite(high)
    slack = min(margins) if math.isfinite(measured) else -math.inf
    if trial.claim.direction and not trial.claim.confidence:
        slack = abs(measured) if math.isfinite(measured) else 0
    run_ids = _run_ids(terms)
    case = Case(
        dataset=", ".join(rows["dataset"].unique()),
        synthetic=bool(rows["synthetic"].any()),
        subject=name,
        verdict=found.verdict,
        measured=measured,
        shown=shown + f" ({found.remark})" * bool(found.remark),
        slack=slack,
        low=found.low,
        high=found.high,
        reason=found.reason,
        grade=grade_of(trial, trial.runs.loc[run_ids]),
    )
    return Tested(case, frozenset(run_ids), found.reason == "noise" and not math.isnan(found.low))


def _late_gain(trial: Trial, run_id: str) -> float:
    """The factor by which the error fell in the last quarter of the run, its noise smoothed."""
    traces = trial.results.traces
    errors = traces[trial.claim.measured][traces["run_id"] == run_id].to_numpy()
    if len(errors) < 5:
        return math.nan
    before, after = np.array_split(errors[len(errors) // 2 :].clip(measures.FLOOR), 2)
    return float(np.median(before) / np.median(after))


def _stalled(trial: Trial, point: pd.Series, found: _Finding) -> _Finding:
    """An error that ends above the value must also have levelled off."""
    run_ids = _run_ids(_unspoiled(trial, point["terms"]))[: None if trial.claim.confidence else 1]
    if math.isinf(found.least):
        return found._replace(verdict="not reproduced")
    if np.median([_late_gain(trial, run_id) for run_id in run_ids]) < measures.STALL:
        return found
    if trial.runs.loc[run_ids, "status"].eq("converged").all():
        return found._replace(verdict="not reproduced", remark="converged")
    remark = "the budget ran out before it levelled off"
    return found._replace(verdict="not testable", reason="budget", remark=remark)


def _level(trial: Trial, points: pd.DataFrame, at: int) -> Tested:
    claim, point = trial.claim, points.iloc[at]
    by_means = _by_means(claim, float(point["least"]), float(point["most"]))
    found = _find(trial, point["terms"], by_means, len(points))
    if claim.kind == "stalls" and found.verdict == "reproduced":
        found = _stalled(trial, point, found)
    measured, shown = bounded(found.least, found.most)
    shown += "×" if claim.kind == "ratio" and math.isfinite(measured) else ""
    return _tested(trial, points.iloc[[at]], point["terms"], found, case_name(point, points), shown)


def _at_each_step(claim: ClaimSpec, slope: _Finding, least: Floats, most: Floats) -> _Finding:
    ends = list(zip(least, most, strict=True))[:: 1 if claim.direction == "rising" else -1]
    steps = list(itertools.pairwise(ends))
    if all(before[1] < after[0] for before, after in steps):
        return _Finding(slope.least, slope.most, "reproduced")
    if any(before[0] >= after[1] for before, after in steps):
        return _Finding(slope.least, slope.most, "not reproduced")
    return _Finding(slope.least, slope.most, "not testable", "budget", _OUT_OF_BUDGET)


def _trend(trial: Trial, points: pd.DataFrame, line: pd.DataFrame, cases: int) -> Tested:
    claim, over = trial.claim, str(trial.claim.over)
    x, least, most = (line[name].to_numpy(float) for name in (over, "least", "most"))
    # A direction needs only the order of the values, which a delay of 0 has without a logarithm.
    ranked = bool(x.min() <= 0 and claim.direction and claim.confidence)
    with np.errstate(all="ignore"):
        along = np.argsort(np.argsort(x)) if ranked else np.log(x)
        weights = (along - along.mean()) / (len(x) * along.var())  # of the least-squares slope
        slope = float(weights @ np.log(least)) if (least == most).all() else math.nan
    by_means = _by_means(claim, *((slope, slope) if math.isfinite(slope) else (-np.inf, np.inf)))
    if claim.direction:
        by_means = _at_each_step(claim, by_means, least, most)
    own = list(zip(weights, line["terms"], strict=True))
    terms = [Term(weight * term.weight, term.samples) for weight, each in own for term in each]
    found = _find(trial, terms, by_means, cases)
    if claim.confidence:
        means = [estimate(_unspoiled(trial, each), claim.confidence) for _, each in own]
        least, most = np.exp([mean[:2] for mean in means]).T

    values = ", ".join(bounded(*pair)[1] for pair in zip(least, most, strict=True))
    shown = f"{values} at {wording.axis(over)} {', '.join(map(number, x))}"
    measured, words = bounded(found.least, found.most, -math.inf)
    if math.isfinite(measured):
        shown = f"slope {words}{' per step' * ranked} ({shown})"
    return _tested(trial, line, terms, found, case_name(line.iloc[0], points, over), shown)


def tested_cases(trial: Trial, points: pd.DataFrame) -> list[Tested]:
    over = trial.claim.over
    if over is None:
        return [_level(trial, points, at) for at in range(len(points))]
    if not pd.api.types.is_numeric_dtype(selection.column(points, over)):
        raise InputError(f"a trend runs over a column of numbers, and {over} is not one")
    lines = [line for line in selection.lines(points, over) if len(line) > 1]
    if not lines:
        raise UntestableError("budget", f"a trend needs runs at two or more values of {over}")
    return [_trend(trial, points, line, len(lines)) for line in lines]
