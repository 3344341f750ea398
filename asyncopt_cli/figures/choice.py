"""Which figures to draw: those of the spec, or else those that the runs allow."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pydantic import ValidationError

from asyncopt_cli.analysis import selection, series, summary
from asyncopt_cli.errors import InputError
from asyncopt_cli.figures.curves import against_the_clock
from asyncopt_cli.figures.naming import worker
from asyncopt_cli.figures.text import listing
from asyncopt_cli.spec.figures import FigureSpec, Kind
from asyncopt_cli.spec.loading import unknown_key
from asyncopt_cli.spec.terms import HELD_OUT
from asyncopt_cli.store.configuration import tuned
from asyncopt_cli.store.results import Results

Keys: TypeAlias = Mapping[str, Any]

_MOST_LINES = 12  # past this many in a panel, a default figure is thinned out
_MOST_COUNTS = 4  # of cores, in a figure that was thinned out
_MOST_MEASURES = 6
_BY_METHOD = [*series.PROBLEM, "base_label"]


def checked(keys: Keys) -> FigureSpec:
    """Keys from flags or from Python, which no spec's loader has seen."""
    try:
        return FigureSpec.model_validate(keys)
    except ValidationError as invalid:
        error = min(invalid.errors(), key=lambda each: each["type"] != "extra_forbidden")
        if error["type"] == "extra_forbidden":
            raise InputError(unknown_key(error["loc"][-1], FigureSpec.model_fields)) from None
        if error["type"] == "value_error":
            cause = str(error["ctx"]["error"])
        else:
            cause = f"{error['msg'].replace('Input should', 'it must')}, not {error['input']!r}"
        raise InputError(": ".join([*map(str, error["loc"][:1]), cause])) from None


def overridden(figure: Keys, keys: Keys) -> FigureSpec:
    """The figure with these keys set on every part. An `x` is for its convergence plots alone."""
    shared = {key: value for key, value in keys.items() if key != "x"}

    def changed(plot: Keys) -> dict[str, Any]:
        along = "x" in keys and plot.get("kind", figure.get("kind")) == "convergence"
        return {**plot} | ({"x": keys["x"]} if along else {})

    parts = [
        changed({key: value for key, value in part.items() if key not in shared or key == "title"})
        for part in figure.get("parts", [])
    ]
    return checked(({**figure, "parts": parts} if parts else changed(figure)) | shared)


def _crowded(lines: pd.DataFrame) -> bool:
    return any(len(panel) > _MOST_LINES for panel in selection.groups(lines, series.PROBLEM))


def _few_counts(lines: pd.DataFrame, most: int) -> list[int]:
    """The fewest cores, the most, and some evenly between on a log scale. No method is lost."""
    counts = np.unique(lines["cores"])
    if len(counts) > most:
        aims = np.linspace(np.log(counts[0]), np.log(counts[-1]), most)
        counts = counts[[np.abs(np.log(counts) - aim).argmin() for aim in aims]]
    lost = lines[~lines["base_label"].isin(lines["base_label"][lines["cores"].isin(counts)])]
    return sorted(map(int, {*counts, *lost.groupby("base_label")["cores"].max()}))


def _at_counts(lines: pd.DataFrame, counts: list[int]) -> dict[str, Any]:
    if len(counts) == (every := lines["cores"].nunique()):
        return {}
    shown = listing(f"{count:,}" for count in counts)
    note = f"Of {every:,} counts of {worker(lines)}s, this shows {shown}."
    return {"where": {"cores": counts}, "note": note}


def _thinned(lines: pd.DataFrame) -> dict[str, Any]:
    """The keys that uncrowd a convergence plot, and still set few cores beside many."""
    if not _crowded(lines) or not lines.duplicated(_BY_METHOD).any():
        return {}
    for most in range(_MOST_COUNTS, 1, -1):
        counts = _few_counts(lines, most)
        if not _crowded(lines[lines["cores"].isin(counts)]):
            return _at_counts(lines, counts)
    return {"panels": _BY_METHOD} | _at_counts(lines, _few_counts(lines, _MOST_COUNTS))


def _default(
    runs: pd.DataFrame, kind: Kind, keys: Keys, name: str = "", measures: Sequence[str] = ()
) -> FigureSpec:
    """A kind's figure for a spec that does not describe one. `measures` each get a part."""
    where = checked({"kind": "table", "where": keys.get("where", {})}).where
    figure: dict[str, Any] = {"kind": kind, "where": where}
    lines = selection.select(runs, where).drop_duplicates(["series"])
    if kind != "step-size" and _crowded(lines) and lines.duplicated(["setup"]).any():
        figure["steps"] = "best"
        lines = lines.drop_duplicates(["setup"])
    simulated, limited = runs["engine"] == "simulated", against_the_clock(runs)
    racing = bool((runs["simulated_time"].notna() & (runs["cores"] > 1)).any())
    if kind == "convergence":
        clock = ["simulated_time"] * (racing or limited) if simulated.all() else ["seconds"]
        parts = [{"x": x} for x in [*clock, "epochs"]]
        if measures:
            parts = [{"x": "simulated_time" if limited else "epochs", "y": y} for y in measures]
        timed = lines[lines["engine"] != "simulated"]
        figure["parts"] = [
            part | _thinned(timed if keys.get("x", part["x"]) == "seconds" else lines)
            for part in parts
        ]
    elif kind == "speedup":
        untimed = len(selection.on_the_clock(runs)) < len(runs)
        speedups = ["speedup"] + ["iteration_speedup"] * untimed + ["simulated_speedup"] * racing
        figure["parts"] = [{"y": y} for y in speedups]
    elif kind == "overlap":
        figure["parts"] = [{"y": "tau_max"}, {"y": "tau_mean"}]
    elif kind == "overlap-distribution" and len(several := lines[lines["cores"] > 1]):
        figure["parts"] = [_at_counts(several, _few_counts(several, 2 * _MOST_COUNTS))]
    elif kind == "step-size" and any(len(tuned(own)) > 1 for own in lines["keys"]):
        figure["panels"] = _BY_METHOD  # each has a line for each value of its options
    elif kind in ("cost", "table") and "x" in keys:
        figure["x"] = keys["x"]
    if name or "y" in keys:  # so that it does not take the place of the usual figure
        figure["name"] = name or f"{kind}-{keys['y']}"
    return overridden(figure, {key: value for key, value in keys.items() if key != "where"})


def figures_for(results: Results, kind: Kind | None, keys: Keys) -> tuple[list[FigureSpec], bool]:
    """The figures with `keys` applied, and whether they are the spec's own."""
    one_off = "y" in keys or ("x" in keys and kind in ("cost", "table"))
    own = [overridden(figure, keys) for figure in results.spec.get("figures", []) if not one_off]
    if own := [figure for figure in own if not kind or figure.kind == figure.stem == kind]:
        return own, True
    runs = selection.measured_runs(results)
    if kind or "y" in keys:
        return [_default(runs, kind or "convergence", keys)], False
    kinds: list[Kind] = ["convergence", "speedup", "overlap", "step-size"]
    if (runs["overlap"] == "exact").any():
        kinds.append("overlap-distribution")
    figures = [_default(runs, each, keys) for each in kinds]
    if runs["test_loss"].notna().any():
        figures.append(_default(runs, "convergence", keys, "held-out", HELD_OUT))
    others = ["squared_gradient_norm", *summary.own_measures(results.runs)]
    if others := [name for name in others if runs[name].notna().any()][:_MOST_MEASURES]:
        figures.append(_default(runs, "convergence", keys, "measures", others))
    return figures, False


def figure_for(results: Results, kind: Kind | None, keys: Keys) -> FigureSpec:
    """What is asked for. Without a kind, the spec's figure of this `name`, or its first."""
    if kind or keys.keys() & {"parts", "y"}:
        usual = None if "parts" in keys and "y" not in keys else "convergence"
        return checked({**keys, "kind": kind or usual})
    own = [figure for figure in results.spec.get("figures", []) if figure.get("kind") != "table"]
    named = [
        figure
        for figure in own
        if keys.get("name") in (None, checked(figure).stem, figure.get("name"))
    ]
    if own and not named:
        names = ", ".join(checked(figure).stem for figure in own)
        raise InputError(f"the spec has no figure {keys['name']}; choose from {names}")
    if named:
        return overridden(named[0], keys)
    runs = selection.measured_runs(results)
    many = runs["cores"].nunique() > _MOST_LINES and "where" not in keys
    few = _at_counts(runs, _few_counts(runs, _MOST_COUNTS)) if many else {}
    return overridden({"kind": "convergence", **few}, keys)


def table_for(results: Results, keys: Keys) -> FigureSpec:
    """What is asked for, on top of the spec's table of this `name` if it has one."""
    own = [figure for figure in results.spec.get("figures", []) if figure.get("kind") == "table"]
    named = (figure for figure in own if keys.get("name") == checked(figure).stem)
    return checked({**next(named, {}), **keys, "kind": "table"})
