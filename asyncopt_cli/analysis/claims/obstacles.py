"""What keeps a case's runs from deciding it, whatever their figures are."""

from collections.abc import Sequence

import numpy as np

from asyncopt_cli.analysis.claims.interval import Term
from asyncopt_cli.analysis.claims.subjects import Hearing, Point
from asyncopt_cli.analysis.conditions import mixed_units
from asyncopt_cli.analysis.series import varies_with
from asyncopt_cli.spec.terms import COSTS, ERRORS, OVERLAPS, WALL_CLOCK, is_traced
from asyncopt_cli.store.verdicts import Reason

_ABSENT = {"failed": "crashed", "interrupted": "interrupted", "missing": "missing"}


def obstacle(
    hearing: Hearing, points: Sequence[Point], terms: Sequence[Term], run_ids: list[str]
) -> tuple[Reason, str] | None:
    claim = hearing.claim
    named = [*(claim.of or {}), *(claim.to or {}), claim.over or ""]
    if absent := [_ABSENT[s] for s in hearing.runs["status"][run_ids] if s in _ABSENT]:
        words = " or ".join(dict.fromkeys(absent))
        return "budget", f"{len(absent)} of its {len(run_ids)} runs: {words}"
    if not all(term.samples for term in terms):
        return "budget", "no run on one core of the same machine to compare with"
    clocks = [point["clock"] for point in points]
    if claim.measured not in WALL_CLOCK:
        if cause := mixed_units(clocks):
            return "units", cause
    elif len(set(clocks)) > 1 and not any(varies_with("machine", name) for name in named):
        return "cores", "its runs were timed on different machines"
    aims = {(point["keys"].get("target_metric"), point["keys"].get("target")) for point in points}
    chosen = claim.target or any(name.startswith(("target", "stop")) for name in named)
    if claim.measured in COSTS and len(aims) > 1 and not chosen:
        return "units", "these costs are to different targets; give the claim a `target`"
    logarithms = claim.confidence or len(points) > 1
    if logarithms and any(sample.most < 0 for term in terms for sample in term.samples):
        return "units", f"{claim.measured} is negative, so it has no ratio and no interval"
    return None


def same_run(points: Sequence[Point]) -> bool:
    """Whether they differ in their cores alone, which a fixed delay leaves no part to play."""
    rest = {frozenset((point["keys"] | {"cores": 0}).items()) for point in points}
    fixed = points[0]["keys"].get("simulation.delay") is not None
    return fixed and len(rest) == 1 and len({point["cores"] for point in points}) > 1


def resolution(hearing: Hearing, run_ids: list[str]) -> float:
    """The least amount by which two of these runs' figures can differ, as far as is known.

    A count, or a share of the held-out rows, moves in steps. Two seeds may then agree by chance.
    """
    measure, runs = hearing.claim.measured, hearing.runs
    if measure in OVERLAPS:
        cores = runs["cores"][run_ids].min() if measure == "tau_per_core" else 1
        return 0.0 if measure == "tau_mean" else 1 / float(cores)
    if not is_traced(measure) or measure in ERRORS:
        return 0.0
    traces = hearing.results.traces
    alike = runs["run_id"][runs["dataset"].isin(runs["dataset"][run_ids])]
    values = np.unique(traces[measure][traces["run_id"].isin(alike)].dropna().round(12))
    gaps = np.diff(values[np.isfinite(values)])
    return float(gaps.min()) if len(gaps) else 0.0
