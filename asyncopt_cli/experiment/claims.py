"""Judge a spec's claims against its runs.

A claim is tested once for each configuration that it selects, and must hold for all of them. A run
that fell short of its target gives only a bound on its cost, which may or may not settle the case.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from asyncopt_cli.errors import InputError
from asyncopt_cli.experiment.claims_spec import ClaimSpec
from asyncopt_cli.experiment.fields import listed
from asyncopt_cli.figures import measures, selection, wording
from asyncopt_cli.figures.selection import select
from asyncopt_cli.figures.spec import COSTS, ERRORS, Measure, Selection
from asyncopt_cli.figures.wording import number
from asyncopt_cli.store.results import Results

Outcome: TypeAlias = Literal["reproduced", "not reproduced", "not testable"]
OUTCOMES: tuple[Outcome, ...] = ("reproduced", "not reproduced", "not testable")

STALL = 2  # a run has stalled if the last quarter of it gains less than this factor


@dataclass(frozen=True)
class Case:
    """A claim's test on one configuration."""

    dataset: str
    synthetic: bool
    subject: str
    verdict: Outcome
    measured: float
    shown: str  # the measured figure in words, as a bound where only that is known
    slack: float  # how far inside the claim's range it lies; the lowest is the deciding case


@dataclass(frozen=True)
class Verdict:
    claim: str
    verdict: Outcome
    measured: float  # the deciding case's figure; NaN if there is none
    evidence: str
    test: str  # what had to hold
    summary: str  # the measurement in a few words
    cases: tuple[Case, ...] = ()
    basis: str = ""  # "generated data", "simulated cores", both or neither
    data: str = ""
    cores: str = ""


def overall(cases: Sequence[Case]) -> tuple[Outcome, Case]:
    """The verdict on several cases, and the case that decides it."""
    order = ("not reproduced", "not testable", "reproduced")
    deciding = min(cases, key=lambda case: (order.index(case.verdict), case.slack))
    return deciding.verdict, deciding


def summary(cases: Sequence[Case]) -> str:
    """The span of the figures, and how many of the cases hold."""
    if len(cases) == 1:
        return cases[0].shown
    known = sorted((c for c in cases if math.isfinite(c.measured)), key=lambda c: c.measured)
    span = " to ".join(
        dict.fromkeys(case.shown.partition(" (")[0] for case in known[:1] + known[-1:])
    )
    span = span.replace("to slope", "to")
    held, _, open_ = (sum(case.verdict == outcome for case in cases) for outcome in OUTCOMES)
    counts = f"holds in {held} of {len(cases)} cases" + f", {open_} undecided" * bool(open_)
    return f"{span}; {counts}" if span else counts


class _UntestableError(Exception):
    """The runs that a claim is about are not there."""


def _measure(claim: ClaimSpec) -> Measure:
    return claim.measure or "suboptimality"


def _range(claim: ClaimSpec) -> tuple[float, float]:
    """Errors and costs are reached from above, speedups and overlaps from below."""
    if claim.value is not None:
        from_above = claim.kind == "reaches" and _measure(claim) in COSTS + ERRORS
        return (-math.inf, claim.value) if from_above else (claim.value, math.inf)
    low = -math.inf if claim.at_least is None else claim.at_least
    return low, math.inf if claim.at_most is None else claim.at_most


def _words(where: Selection) -> str:
    return ", ".join(
        ("" if key in ("algorithm", "label", "dataset") else f"{wording.axis(key)} ")
        + " or ".join(map(number, listed(values)))
        for key, values in where.items()
    )


def _test(claim: ClaimSpec, runs: pd.DataFrame) -> str:
    aimed = measures.aimed(runs, claim.target)
    what = wording.measure_name(_measure(claim), aimed, claim.epoch)
    if claim.of is not None and claim.to is not None:
        what += f", {_words(claim.of)} over {_words(claim.to)}"
    low, high = _range(claim)
    if claim.direction:
        return f"{what}: {claim.direction} at each step of {wording.axis(str(claim.over))}"
    if claim.over:
        what = f"log-log slope against {wording.axis(claim.over)} of {what}"
    if math.isfinite(low) and math.isfinite(high):
        return f"{what}: from {number(low)} to {number(high)}"
    bound = f"at least {number(low)}" if math.isfinite(low) else f"at most {number(high)}"
    return f"{what}: {bound}" + ", and no longer falling" * (claim.kind == "stalls")


def _points(results: Results, claim: ClaimSpec, side: Selection) -> pd.DataFrame:
    """The measure for each configuration selected. Every value that is asked for must be there."""
    where, everything = claim.where | side, selection.measured_runs(results)
    runs = select(measures.runs_with(results, _measure(claim)), where)
    timed = _measure(claim) in ("seconds", "speedup")
    if "engine" in where:  # a claim about real cores is about cores that are really there
        runs = runs[~runs["oversubscribed"]]
    for key in sorted(where, key=lambda key: key != "cores"):
        for value in listed(where[key]):
            if runs.empty or not selection.matching(runs, key, value).any():
                raise _UntestableError(_why_missing(everything, where | {key: value}, timed))
    if runs.empty:
        raise _UntestableError(_why_missing(everything, where, timed))
    return measures.read(results, runs, _measure(claim), claim)


def _why_missing(everything: pd.DataFrame, where: Selection, timed: bool) -> str:
    found = select(everything, {key: value for key, value in where.items() if key != "engine"})
    untimed = found.drop(selection.on_the_clock(found).index)
    counts = [count for count in listed(where.get("cores")) if isinstance(count, int)]
    cores, present = min([*untimed["cores"], *counts], default=0), everything["machine_cores"].max()
    if cores > present and (timed or len(untimed)):
        return f"needs {cores} real cores, and the machine has {present}"
    if len(untimed):
        return f"needs a run on {wording.counted(cores, 'real core')}"
    return f"no finished run has {_words(where) or 'been stored'}"


def _ratios(results: Results, claim: ClaimSpec) -> pd.DataFrame:
    """The claim's measure, or where it has two sides, the ratio of one to the other."""
    points = _points(results, claim, claim.of or {})
    if claim.of is None or claim.to is None:
        return points.assign(versus="")
    others, rows = _points(results, claim, claim.to), []
    for _, point in points.iterrows():
        found = selection.counterparts(point, others, {*claim.of, *claim.to})
        for _, other in found.iterrows():
            with np.errstate(all="ignore"):
                least, most = np.divide(
                    [point["least"], point["most"]], [other["most"], other["least"]]
                )
            simulated = other["engine"] == "simulated"
            rows.append(
                point.to_dict()
                | {"least": 0.0 if np.isnan(least) else least}
                | {"most": np.inf if np.isnan(most) else most}
                | {"versus": f" over {wording.method_name(other)}" if len(found) > 1 else ""}
                | (
                    {"engine": "simulated", "cores": other["cores"]}
                    if simulated and point["cores"] == 1
                    else {}
                )
            )
    if not rows:
        raise _UntestableError("no run of one side has the dataset, method and cores of the other")
    return pd.DataFrame(rows)


def _bounded(least: float, most: float) -> tuple[float, str]:
    if least == most:
        return least, number(least) if math.isfinite(least) else "diverged"
    if math.isfinite(most):
        return most, f"under {number(most)}"
    return (least, f"over {number(least)}") if least > 0 else (math.nan, "unknown")


def _case(claim: ClaimSpec, run: pd.Series, subject: str, least: float, most: float) -> Case:
    low, high = _range(claim)
    measured, shown = _bounded(float(least), float(most))
    shown += "×" if claim.kind == "ratio" and math.isfinite(measured) else ""
    verdict: Outcome = "not testable"
    if low <= least and most <= high:
        verdict = "reproduced"
    elif most < low or least > high:
        verdict = "not reproduced"
    else:
        shown += " (the budget ran out first)"
    slack = min(measured - low, high - measured) if math.isfinite(measured) else -math.inf
    return Case(run["dataset"], bool(run["synthetic"]), subject, verdict, measured, shown, slack)


def _subject(run: pd.Series, points: pd.DataFrame, over: str = "") -> str:
    """Names a case by its dataset and method, and whatever else tells it from the others."""
    parts = [wording.method_name(run) + run["versus"]]
    same = points[(points["dataset"] == run["dataset"]) & (points["label"] == run["label"])]
    if same["problem"].nunique() > 1 and not selection.varies_with("problem", over):
        parts.append(wording.problem_name(run))
    if over != "cores" and (run["cores"] > 1 or same["cores"].nunique() > 1):
        parts.append(wording.cores_name(run))
    same = same[(same["cores"] == run["cores"]) & (same["problem"] == run["problem"])]
    if same["step_text"].nunique() > 1 and not selection.varies_with("step_text", over):
        parts.append(wording.step_name(run))
    across = selection.varies_with("dataset", over)
    return ("" if across else f"{wording.dataset_name(run)}: ") + ", ".join(parts)


def _late_gain(results: Results, point: pd.Series, metric: str) -> float:
    """The factor by which the error fell in the last quarter of the run, its noise smoothed."""
    errors = results.traces[metric][results.traces["run_id"] == point["run_id"]].to_numpy()
    if len(errors) < 5:
        return math.nan
    before, after = np.array_split(errors[len(errors) // 2 :].clip(measures.FLOOR), 2)
    return float(np.median(before) / np.median(after))


def _level_cases(results: Results, claim: ClaimSpec, points: pd.DataFrame) -> Iterator[Case]:
    for _, point in points.iterrows():
        case = _case(claim, point, _subject(point, points), point["least"], point["most"])
        if claim.kind == "stalls" and case.verdict == "reproduced":
            gain = _late_gain(results, point, _measure(claim))
            if math.isinf(case.measured):
                case = replace(case, verdict="not reproduced")
            elif point["status"] == "converged" and not gain < STALL:
                case = replace(case, verdict="not reproduced", shown=f"{case.shown} (converged)")
            elif not gain < STALL:
                shown = f"{case.shown} (the budget ran out before it levelled off)"
                case = replace(case, verdict="not testable", shown=shown)
        yield case


def _trend_cases(claim: ClaimSpec, points: pd.DataFrame) -> Iterator[Case]:
    over = str(claim.over)
    if not pd.api.types.is_numeric_dtype(selection.column(points, over)):
        raise InputError(f"a trend runs over a column of numbers, and {over} is not one")
    for line in selection.lines(points, over):
        if len(line) < 2:
            continue
        x, least, most = (line[name].to_numpy(float) for name in (over, "least", "most"))
        slope = math.nan
        if (least == most).all() and np.isfinite(most).all() and min(x.min(), least.min()) > 0:
            slope = float(np.polyfit(np.log(x), np.log(least), 1)[0])
        subject = _subject(line.iloc[0], points, over)
        ends = (-math.inf, math.inf) if math.isnan(slope) else (slope, slope)
        case = _case(claim, line.iloc[0], subject, *ends)
        if claim.direction:
            bounds = list(zip(least, most, strict=True))[
                :: 1 if claim.direction == "rising" else -1
            ]
            steps = list(itertools.pairwise(bounds))
            verdict: Outcome = "not testable"
            if all(before[1] < after[0] for before, after in steps):
                verdict = "reproduced"
            elif any(before[0] >= after[1] for before, after in steps):
                verdict = "not reproduced"
            case = replace(case, verdict=verdict, slack=abs(slope) if math.isfinite(slope) else 0)
        values = ", ".join(_bounded(*pair)[1] for pair in zip(least, most, strict=True))
        shown = f"{values} at {wording.axis(over)} {', '.join(map(number, x))}"
        if math.isfinite(slope):
            shown = f"slope {number(slope)} ({shown})"
        if selection.varies_with("dataset", over):
            case = replace(
                case, dataset=", ".join(line["dataset"]), synthetic=bool(line["synthetic"].any())
            )
        yield replace(case, shown=shown)


def _judge(results: Results, claim: ClaimSpec) -> Verdict:
    try:
        points = _ratios(results, claim)
        trend = claim.kind == "trend"
        cases = tuple(
            _trend_cases(claim, points) if trend else _level_cases(results, claim, points)
        )
        if not cases:
            raise _UntestableError(f"a trend needs runs at two or more values of {claim.over}")
    except _UntestableError as reason:
        runs = select(selection.measured_runs(results), claim.where | (claim.of or {}))
        test = _test(claim, runs)
        return Verdict(claim.claim, "not testable", math.nan, str(reason), test, str(reason))

    verdict, deciding = overall(cases)
    caveats = {
        "generated data": points["synthetic"],
        "simulated cores": points["engine"] == "simulated",
        "oversubscribed cores": points["oversubscribed"],
    }
    basis = " and ".join(
        f"{'' if rows.all() else 'partly '}{name}" for name, rows in caveats.items() if rows.any()
    )
    test = _test(claim, points)
    found = "; ".join(f"{case.subject}: {case.shown}" for case in cases)
    evidence = f"{test}. Measured{f' on {basis}' if basis else ''}: {found}"
    used = wording.data_used(points), wording.cores_used(points)
    return Verdict(
        claim.claim, verdict, deciding.measured, evidence, test, summary(cases), cases, basis, *used
    )


def judge(results: Results) -> list[Verdict]:
    """A verdict for each claim of the folder's spec."""
    verdicts = []
    for claim in map(ClaimSpec.model_validate, results.spec.get("claims", [])):
        try:
            verdicts.append(_judge(results, claim))
        except InputError as error:
            raise InputError(f"claim {claim.claim!r}: {error}") from None
    return verdicts
