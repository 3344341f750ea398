"""How figures, verdicts and the report name runs, data, axes and numbers."""

import math
from typing import Any

import pandas as pd

from asyncopt_cli.analysis.names import cores_text, series_name
from asyncopt_cli.analysis.selection import groups
from asyncopt_cli.spec.terms import COSTS, SPEEDUPS, STEPS, Measure, Reading, is_traced

_AXES = {
    "seconds": "time (s)",
    "speedup": "speedup in time",
    "iteration_speedup": "speedup in iterations",
    "simulated_speedup": "speedup in simulated time",
    "test_loss": "held-out loss",
    "test_error": "held-out error",
    "distance": "squared distance",
    "tau": "overlap τ",
    "tau_max": "largest overlap τ",
    "tau_mean": "mean overlap τ",
    "tau_per_core": "largest overlap τ per core",
    "step_size": "step size",
    "step_times_L": "step size × L",
    "delta": "Δ",
    "steps": "server steps",
    "sent": "numbers sent",
    "transfers": "cache lines taken per update",
}


def number(value: object) -> str:
    """Three digits, with whole numbers in full and short exponents."""
    if not isinstance(value, float | int) or isinstance(value, bool):
        return str(value)
    if math.isfinite(value) and abs(value) >= 1000 and (abs(value) < 1e6 or isinstance(value, int)):
        return f"{value:,.0f}"
    digits, _, exponent = format(value, ".2e" if 0 < abs(value) < 0.01 else ".3g").partition("e")
    return f"{float(digits):g}e{int(exponent)}" if exponent else digits


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def axis(name: str) -> str:
    return _AXES.get(name, name.replace("_", " ").replace(".", " "))


def measure_name(measure: Measure, points: pd.DataFrame, reading: Reading) -> str:
    """The measure, with where along the runs it was read."""
    if measure in STEPS:
        return f"best {axis(measure)}"
    if is_traced(measure):
        if reading.time:
            return f"{axis(measure)} at simulated time {number(reading.time)}"
        at = reading.epoch
        return f"{axis(measure)} at epoch {number(at)}" if at else f"final {axis(measure)}"
    targets = points[["target_metric", "target"]].dropna().drop_duplicates()
    if (
        measure not in COSTS + SPEEDUPS
        or targets.empty
        or (measure in SPEEDUPS and len(targets) > 1)
    ):
        return axis(measure)
    return (
        f"{axis(measure)} to {number(targets['target'].iloc[0]) if len(targets) == 1 else 'target'}"
    )


def targets_note(points: pd.DataFrame) -> str:
    targets = groups(points.dropna(subset="target"), ["target_metric", "target"])
    named = [
        f"{axis(rows['target_metric'].iloc[0])} {number(rows['target'].iloc[0])}"
        + (f" for {', '.join(rows['method_label'].unique())}" if len(targets) > 1 else "")
        for rows in targets
    ]
    return f"Target: {'; '.join(named)}." if named else ""


def dataset_name(run: Any) -> str:
    generated = not pd.isna(run["synthetic"]) and run["synthetic"]
    return f"{run['dataset']} (generated)" if generated else str(run["dataset"])


def problem_name(run: Any) -> str:
    if pd.isna(run["loss"]) or run["penalty"] not in ("none", "l1"):
        return str(run["problem"])
    weights = [f"{key} = {number(run[key])}" for key in ("l2", "l1") if run[key] > 0]
    return ", ".join([run["loss"], *weights])


def method_name(run: Any) -> str:
    return series_name(run).replace("buffered writes", "buffered writes (asyncopt's own)")


def cores_name(run: Any) -> str:
    crowded = ", oversubscribed" if run["oversubscribed"] else ""
    return cores_text(int(run["cores"]), run["engine"], run["server"]) + crowded


def step_name(run: Any) -> str:
    """As written, unless it is a formula made up for a point of a range."""
    text = run["step_text"]
    if len(text) > 12:
        return (
            f"step {number(run['step_times_L'])}/L"
            if "L" in text
            else f"step {number(run['step_size'])}"
        )
    return f"step {text.removesuffix('.0')}"


def data_used(runs: pd.DataFrame) -> str:
    """Each dataset, with its size and whether it is real."""
    return "; ".join(
        f"{run['dataset']} ({'generated' if run['synthetic'] else 'real'}, n = {int(run['n']):,})"
        for _, run in runs.drop_duplicates("dataset").iterrows()
    )


def cores_used(runs: pd.DataFrame) -> str:
    """The core counts, as real, oversubscribed or simulated."""
    simulated, crowded = runs["engine"] == "simulated", runs["oversubscribed"]
    kinds = {"real": ~simulated & ~crowded, "oversubscribed": crowded, "simulated": simulated}
    return "; ".join(
        f"{', '.join(map(str, sorted(runs['cores'][chosen].unique())))} {kind}"
        for kind, chosen in kinds.items()
        if chosen.any()
    )


def machines(runs: pd.DataFrame) -> str:
    found = runs[["cpu", "machine_cores"]].drop_duplicates().itertuples(index=False)
    return "; ".join(f"{cpu}, {counted(cores, 'core')}" for cpu, cores in found)
