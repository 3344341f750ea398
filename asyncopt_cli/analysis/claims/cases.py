"""Test a claim on each of its subjects, or for a trend on each line of them.

A run that fell short of its target gives only a bound on its cost, which may or may not settle the
case. With a `confidence`, it is the interval that has to lie on one side of the threshold.
"""

import itertools
import math
import numbers
import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asyncopt_cli.analysis import measures, selection, series, wording
from asyncopt_cli.analysis.claims.interval import Estimate, Term, estimate
from asyncopt_cli.analysis.claims.obstacles import obstacle, resolution
from asyncopt_cli.analysis.claims.subjects import Hearing, Point, Subject, UntestableError
from asyncopt_cli.analysis.claims.wording import bounded, case_name, interval
from asyncopt_cli.analysis.conditions import unequal_endings
from asyncopt_cli.analysis.wording import number
from asyncopt_cli.arrays import Floats
from asyncopt_cli.errors import InputError
from asyncopt_cli.spec.claims import ClaimSpec
from asyncopt_cli.spec.terms import ERRORS, STEPS, is_traced
from asyncopt_cli.store.verdicts import Case, Decision, Grade, Reason, weakest

_SIGNS = {"rising": (sys.float_info.min, math.inf), "falling": (-math.inf, -sys.float_info.min)}
_DISTURBED = "other work on the machine disturbed its runs"


class Tested(NamedTuple):
    case: Case
    points: list[Point]
    run_ids: list[str]
    wants_seeds: bool = False  # more of them could decide it


class _Finding(NamedTuple):
    """What the runs say of one case."""

    least: float
    most: float
    verdict: Decision
    reason: Reason | None = None
    remark: str = ""
    low: float = math.nan
    high: float = math.nan

    def undecided(self, reason: Reason, remark: str) -> "_Finding":
        return self._replace(verdict="not testable", reason=reason, remark=remark)


_UNKNOWN = _Finding(-math.inf, math.inf, "not testable")


def _range(claim: ClaimSpec) -> tuple[float, float]:
    return _SIGNS[claim.direction] if claim.direction else claim.bounds


def _decision(claim: ClaimSpec, least: float, most: float) -> Decision:
    low, high = _range(claim)
    if low <= least and most <= high:
        return "reproduced"
    return "not reproduced" if most < low or least > high else "not testable"


def _cut_short(claim: ClaimSpec) -> str:
    if claim.time:
        return "a run ended before that time, or has no checkpoint near it: see stop.checkpoints"
    return "the budget ran out first"


def _by_means(claim: ClaimSpec, least: float, most: float) -> _Finding:
    found = _Finding(least, most, _decision(claim, least, most))
    return (
        found.undecided("budget", _cut_short(claim)) if found.verdict == "not testable" else found
    )


def _run_ids(terms: Sequence[Term]) -> list[str]:
    return list(dict.fromkeys(sample.run_id for term in terms for sample in term.samples))


def _unspoiled(hearing: Hearing, terms: Sequence[Term]) -> list[Term]:
    spoiled = hearing.spoiled
    return [Term(w, tuple(s for s in samples if s.run_id not in spoiled)) for w, samples in terms]


def _exp(logarithm: float) -> float:
    """Rounded, so that a ratio of exactly 2 is at least 2."""
    with np.errstate(over="ignore"):
        return float(f"{np.exp(logarithm):.11g}")


def _estimated(hearing: Hearing, terms: Sequence[Term], confidence: float) -> Estimate:
    found = estimate(terms, confidence, resolution(hearing, _run_ids(terms)))
    if hearing.claim.kind == "trend":
        return found
    least, most, low, high = map(_exp, found[:4])
    return Estimate(least, most, low, high, found.units, found.unit)


def _stopped_at_the_value(hearing: Hearing, run_ids: list[str]) -> bool:
    """Whether the stopping rule, and not chance, put every run's error under the claim's value."""
    claim = hearing.claim
    if claim.kind != "reaches" or claim.measured not in ERRORS or claim.epoch or claim.time:
        return False
    runs = hearing.runs.loc[run_ids].reindex(columns=[f"stop.{claim.measured}", claim.measured])
    levels, errors = runs.to_numpy(float).T
    return bool(((errors <= levels) & (levels <= claim.bounds[1])).all())


def _by_interval(
    hearing: Hearing, terms: Sequence[Term], confidence: float, cases: int
) -> _Finding:
    claim, found = hearing.claim, _estimated(hearing, terms, confidence)
    if found.units > 1 and _stopped_at_the_value(hearing, _run_ids(terms)):
        stopped = f"all {wording.counted(found.units, found.unit)} stopped under it"
        return _Finding(found.least, found.most, "reproduced", remark=stopped)
    if _decision(claim, found.low, found.high) == (
        "reproduced" if claim.best else "not reproduced"
    ):
        # One such case decides the claim, so its cases share the chance of a false verdict.
        confidence = 1 - (1 - confidence) / cases
        found = _estimated(hearing, terms, confidence)
    finding = _by_means(claim, found.least, found.most)._replace(low=found.low, high=found.high)
    diverged = found.low == found.high and found.low in (0, math.inf, -math.inf)
    if finding.reason or diverged:
        return finding
    remark = interval(found.low, found.high, confidence, found.units, found.unit)
    if _decision(claim, found.low, found.high) == "not testable":
        return finding.undecided("noise", remark)
    return finding._replace(remark=remark)


def _find(
    hearing: Hearing, points: list[Point], terms: Sequence[Term], by_means: _Finding, cases: int
) -> _Finding:
    """The finding `by_means`, unless the claim asks for an interval or its runs are unfit."""
    claim, run_ids = hearing.claim, _run_ids(terms)
    if cause := obstacle(hearing, points, terms, run_ids):
        return _UNKNOWN.undecided(*cause)
    fit = _unspoiled(hearing, terms)
    left_out = len(run_ids) - len(_run_ids(fit))
    if left_out and not (claim.confidence and all(term.samples for term in fit)):
        return by_means.undecided("noise", _DISTURBED)
    found = _by_interval(hearing, fit, claim.confidence, cases) if claim.confidence else by_means
    if claim.measured in STEPS and claim.confidence:  # every seed has the one step that was chosen
        found = _by_means(claim, found.least, found.most)
        found = found._replace(remark=found.remark or "a chosen step has no interval")
    remarks = [found.remark]
    if left_out:
        remarks.append(f"without {wording.counted(left_out, 'run')} that other work disturbed")
    if len(points) > 1 and is_traced(claim.measured) and not (claim.epoch or claim.time):
        remarks.append(unequal_endings(hearing.runs.loc[run_ids]))
    return found._replace(remark="; ".join(filter(None, remarks)))


def grade_of(hearing: Hearing, points: Sequence[Point]) -> tuple[Grade | None, bool]:
    """A paper's claim has the weakest of its datasets' grades. A user's own has none.

    The flag says that the data is the paper's, and that only our settings lower the grade.
    """
    grades = (hearing.results.spec.get("paper") or {}).get("grades")
    if not grades:
        return None, False
    datasets = {(point["base_dataset"], point["synthetic"] is True) for point in points}
    own = [grades.get(name, "stand-in" if made else "real data") for name, made in datasets]
    data = weakest(own or grades.values())
    return weakest([data, hearing.claim.grade]), data == "paper" and bool(hearing.claim.grade)


def _tested(
    hearing: Hearing, line: list[Subject], found: _Finding, name: str, shown: str
) -> Tested:
    claim, points = hearing.claim, [point for subject in line for point in subject.points]
    low, high = _range(claim)
    measured, _ = bounded(found.least, found.most, -math.inf if claim.over else 0)
    ends = (measured, measured) if math.isnan(found.low) else (found.low, found.high)
    margins = [ends[0] - low] * math.isfinite(low) + [high - ends[1]] * math.isfinite(high)
    slack = min(margins) if math.isfinite(measured) else -math.inf
    if claim.direction and not claim.confidence:
        slack = abs(measured) if math.isfinite(measured) else 0
    grade, own_data = grade_of(hearing, points)
    case = Case(
        dataset=", ".join(dict.fromkeys(subject.point["dataset"] for subject in line)),
        synthetic=any(point["synthetic"] is True for point in points),
        subject=name,
        verdict=found.verdict,
        measured=measured,
        shown=f"{shown} ({found.remark})" if found.remark else shown,
        slack=slack,
        low=found.low,
        high=found.high,
        reason=found.reason,
        grade=grade,
        own_data=own_data,
    )
    run_ids = _run_ids([term for subject in line for term in subject.terms])
    return Tested(case, points, run_ids, found.reason == "noise" and not math.isnan(found.low))


def _late_gain(hearing: Hearing, run_ids: list[str]) -> float:
    """The factor by which the error fell in the runs' last quarter, its noise smoothed."""
    traces, gains = hearing.results.traces, []
    for run_id in run_ids:
        errors = traces[hearing.claim.measured][traces["run_id"] == run_id].to_numpy()
        if len(errors) < 5:
            return math.nan
        before, after = np.array_split(errors[len(errors) // 2 :].clip(measures.FLOOR), 2)
        gains.append(np.median(before) / np.median(after))
    return float(np.median(gains))


def _by_its_course(hearing: Hearing, run_ids: list[str], found: _Finding) -> _Finding:
    """An error that ends above the value has stalled only if it has also levelled off.

    For a paper's claim the budget is ours, so an error that still falls has not failed either.
    """
    claim, statuses = hearing.claim, set(hearing.runs["status"][run_ids])
    if claim.kind == "stalls" and found.verdict == "reproduced":
        if math.isinf(found.least):
            return found._replace(verdict="not reproduced")
        if _late_gain(hearing, run_ids) < measures.STALL:
            return found
        if statuses == {"converged"}:
            return found._replace(verdict="not reproduced", remark="converged")
        return found.undecided("budget", "the budget ran out before it levelled off")
    final = claim.measured in ERRORS and not (claim.epoch or claim.time)
    ours = claim.kind == "reaches" and final and hearing.results.spec.get("paper")
    cut = found.verdict == "not reproduced" and "budget" in statuses and "diverged" not in statuses
    if ours and cut and _late_gain(hearing, run_ids) >= measures.STALL:
        return found.undecided("budget", "it was still falling when the budget ran out")
    return found


def _level(hearing: Hearing, subject: Subject, subjects: list[Subject]) -> Tested:
    claim, terms = hearing.claim, subject.terms
    found = _find(hearing, subject.points, terms, _by_means(claim, *subject.bounds), len(subjects))
    if claim.kind != "ratio" and found.verdict != "not testable":
        found = _by_its_course(hearing, _run_ids(_unspoiled(hearing, terms)), found)
    measured, shown = bounded(found.least, found.most)
    shown += "×" if claim.kind == "ratio" and math.isfinite(measured) else ""
    return _tested(hearing, [subject], found, case_name(subject, subjects), shown)


def _at_each_step(claim: ClaimSpec, slope: _Finding, least: Floats, most: Floats) -> _Finding:
    ends = list(zip(least, most, strict=True))[:: 1 if claim.direction == "rising" else -1]
    steps = list(itertools.pairwise(ends))
    if all(before[1] < after[0] for before, after in steps):
        return _Finding(slope.least, slope.most, "reproduced")
    if any(before[0] >= after[1] for before, after in steps):
        return _Finding(slope.least, slope.most, "not reproduced")
    return slope.undecided("budget", _cut_short(claim))


def _trend(hearing: Hearing, line: list[Subject], subjects: list[Subject], cases: int) -> Tested:
    claim, over = hearing.claim, str(hearing.claim.over)
    x = np.array([subject.point[over] for subject in line], float)
    least, most = np.array([subject.bounds for subject in line], float).T
    # A direction needs only the order of the values, which a delay of 0 has without a logarithm.
    ranked = bool(x.min() <= 0 and claim.direction and claim.confidence)
    with np.errstate(all="ignore"):
        along = np.argsort(np.argsort(x)) if ranked else np.log(x)
        weights = (along - along.mean()) / (len(x) * along.var())  # of the least-squares slope
        slope = float(weights @ np.log(least)) if (least == most).all() else math.nan
    by_means = _by_means(claim, *((slope, slope) if math.isfinite(slope) else (-np.inf, np.inf)))
    if claim.direction:
        by_means = _at_each_step(claim, by_means, least, most)
    terms = [
        term._replace(weight=weight * term.weight)
        for weight, subject in zip(weights, line, strict=True)
        for term in subject.terms
    ]
    found = _find(hearing, [p for subject in line for p in subject.points], terms, by_means, cases)
    if claim.confidence:
        means = [estimate(_unspoiled(hearing, each.terms), claim.confidence) for each in line]
        least, most = np.exp([mean[:2] for mean in means]).T

    values = ", ".join(bounded(*pair)[1] for pair in zip(least, most, strict=True))
    shown = f"{values} at {wording.axis(over)} {', '.join(map(number, x))}"
    measured, words = bounded(found.least, found.most, -math.inf)
    if math.isfinite(measured):
        shown = f"slope {words}{' per step' * ranked} ({shown})"
    return _tested(hearing, line, found, case_name(line[0], subjects, over), shown)


def _lines(hearing: Hearing, subjects: list[Subject], over: str) -> list[list[Subject]]:
    """Subjects share a line if their points do, and so do the points that they are divided by."""
    selection.column(hearing.runs, over)
    if any(over in (subject.point["unknown"] or ()) for subject in subjects):
        raise UntestableError("budget", f"runs are missing, and with them their {over}")
    if not all(isinstance(s.point[over], numbers.Real | None) for s in subjects):
        raise InputError(f"a trend runs over a column of numbers, and {over} is not one")
    subjects = [s for s in subjects if s.point[over] is not None and not math.isnan(s.point[over])]
    sides = []
    for points in zip(*(subject.points for subject in subjects), strict=True):
        distinct = {id(point): point for point in points}
        places = [str(point[over]) for point in distinct.values()]
        own = series.line_numbers([point["keys"] for point in distinct.values()], over, places)
        numbered = dict(zip(distinct, own, strict=True))
        sides.append([(numbered[id(point)], point["clock"]) for point in points])
    of, to = hearing.claim.of or {}, hearing.claim.to or {}
    if over in to and of.get(over) != to[over]:
        sides.append([subject.points[-1][over] for subject in subjects])
    lines: dict[object, list[Subject]] = {}
    for subject, *line in zip(subjects, *sides, strict=True):
        lines.setdefault(tuple(line), []).append(subject)
    found = [sorted(line, key=lambda s: s.point[over]) for line in lines.values()]
    return [line for line in found if line[0].point[over] != line[-1].point[over]]


def tested_cases(hearing: Hearing, subjects: list[Subject]) -> list[Tested]:
    over = hearing.claim.over
    if over is None:
        return [_level(hearing, subject, subjects) for subject in subjects]
    if not (lines := _lines(hearing, subjects, over)):
        raise UntestableError("budget", f"a trend needs runs at two or more values of {over}")
    return [_trend(hearing, line, subjects, len(lines)) for line in lines]


def untested(hearing: Hearing, point: Point) -> Tested:
    """The case of something that the claim lists, and that has nothing to be compared with."""
    cause = "it lies on no line" if hearing.claim.over else "the other side has no run like it"
    subject = Subject(point)
    found = _UNKNOWN.undecided("budget", cause)
    return _tested(hearing, [subject], found, case_name(subject, [subject]), "unknown")
