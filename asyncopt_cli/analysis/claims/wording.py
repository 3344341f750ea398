"""A claim's test, its cases and their figures, in words."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from asyncopt_cli.analysis import measures, selection, wording
from asyncopt_cli.analysis.selection import select
from asyncopt_cli.analysis.series import varies_with
from asyncopt_cli.analysis.speedup import with_speedup
from asyncopt_cli.analysis.wording import number
from asyncopt_cli.spec.claims import ClaimSpec
from asyncopt_cli.spec.terms import SPEEDUPS, WALL_CLOCK, Measure, Selection, listed
from asyncopt_cli.store.verdicts import Reason


def _words(where: Selection) -> str:
    return ", ".join(
        ("" if key in ("algorithm", "label", "dataset") else f"{wording.axis(key)} ")
        + " or ".join(map(number, listed(values)))
        for key, values in where.items()
    )


def requirement(claim: ClaimSpec, runs: pd.DataFrame) -> str:
    with_target = measures.with_target(runs, claim.target)
    what = wording.measure_name(claim.measured, with_target, claim)
    if claim.of is not None and claim.to is not None:
        what += f", {_words(claim.of)} over {_words(claim.to)}"
    what += ", in the best case" if claim.best else ""
    low, high = claim.bounds
    if claim.direction and claim.confidence:
        return f"{what}: {claim.direction} with {wording.axis(str(claim.over))}, by its slope"
    if claim.direction:
        return f"{what}: {claim.direction} at each step of {wording.axis(str(claim.over))}"
    if claim.over:
        what = f"log-log slope against {wording.axis(claim.over)} of {what}"
    if math.isfinite(low) and math.isfinite(high):
        return f"{what}: from {number(low)} to {number(high)}"
    bound = f"at least {number(low)}" if math.isfinite(low) else f"at most {number(high)}"
    return f"{what}: {bound}" + ", and no longer falling" * (claim.kind == "stalls")


def why_missing(everything: pd.DataFrame, where: Selection, measure: Measure) -> tuple[Reason, str]:
    found = select(everything, {key: value for key, value in where.items() if key != "engine"})
    timed = measure in WALL_CLOCK
    if len(found) and measure in SPEEDUPS and with_speedup(found).empty and not timed:
        return "cores", "runs with a fixed delay or too few real cores have no speedup"
    if len(found) and not timed and "engine" not in where:
        return "budget", f"the runs that it selects have no {wording.axis(measure)}"
    untimed = found.drop(selection.on_physical_cores(selection.on_the_clock(found)).index)
    counts = [count for count in listed(where.get("cores")) if isinstance(count, int)]
    cores = max(counts or untimed["cores"], default=0)
    sizes = everything["physical_cores"].fillna(everything["machine_cores"]).dropna()
    present = int(sizes.max()) if len(sizes) else 0
    if cores > present and (timed or len(untimed)):
        return "cores", f"needs {cores} real cores, and the machine has {present}"
    if len(untimed):
        return "cores", f"needs a run on {wording.counted(cores, 'real core')}"
    cause = selection.misspelt(everything, where) if len(everything) else ""
    return "budget", cause or f"no finished run has {_words(where) or 'been stored'}"


def interval(low: float, high: float, confidence: float, count: int, unit: str) -> str:
    if count < 2:
        return f"one {unit} gives no interval"
    ends = f"{number(low)} to {number(high)}".replace("inf", "∞")
    return f"{100 * confidence:.4g}% interval {ends}, over {count} {unit}s"


def bounded(least: float, most: float, floor: float = 0) -> tuple[float, str]:
    """The figure, or the bound that is known of it, and that in words. None lies under `floor`."""
    if least == most:
        return least, number(least) if math.isfinite(least) else "diverged"
    if math.isfinite(most):
        return most, f"under {number(most)}"
    return (least, f"over {number(least)}") if least > floor else (math.nan, "unknown")


def _named(run: Any, kin: Sequence[Any], over: str) -> str:
    """A method, and whatever else tells this point from the others on its dataset."""
    parts = [wording.method_name(run)]
    same = [p for p in kin if (p["dataset"], p["label"]) == (run["dataset"], run["label"])]
    for column, key, words in (
        ("problem", "problem", wording.problem_name),
        ("cores", "cores", wording.cores_name),
        ("step_text", "step_size", wording.step_name),
    ):
        differs = any(p[column] != run[column] for p in same) and not pd.isna(run[column])
        if (differs or (key == "cores" and run["cores"] > 1)) and not varies_with(key, over):
            parts.append(words(run))
        same = [p for p in same if p[column] == run[column] or varies_with(key, over)]
    return ", ".join(parts)


def case_name(subject: Any, subjects: Sequence[Any], over: str = "") -> str:
    """Names a subject by its dataset and its point, and by its other side if it has several."""
    run, other = subject
    name = _named(run, [each.point for each in subjects], over)
    others = [each.other for each in subjects if each.point is run]
    if len(others) > 1:
        elsewhere = f" on {other['dataset']}" if other["dataset"] != run["dataset"] else ""
        name += f" over {_named(other, others, over)}{elsewhere}"
    return name if varies_with("dataset", over) else f"{wording.dataset_name(run)}: {name}"
