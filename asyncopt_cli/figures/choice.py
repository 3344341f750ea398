"""Which figures to draw: those of the spec, or else those that the runs allow."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import pandas as pd
from pydantic import ValidationError

from asyncopt_cli.analysis import selection, series
from asyncopt_cli.errors import InputError
from asyncopt_cli.spec.figures import FigureSpec, Kind
from asyncopt_cli.spec.loading import unknown_key
from asyncopt_cli.store.results import Results

Keys: TypeAlias = Mapping[str, Any]

_MOST_LINES = 12  # past this many in a panel, a default figure is thinned out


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


def _default(runs: pd.DataFrame, kind: Kind, keys: Keys) -> FigureSpec:
    """A kind's figure for a spec that does not describe one."""
    figure: dict[str, Any] = {"kind": kind}
    lines = runs.drop_duplicates(["series"])
    if kind != "step-size" and _crowded(lines) and lines.duplicated(["setup"]).any():
        figure["steps"] = "best"
        lines = lines.drop_duplicates(["setup"])
    simulated = runs["engine"] == "simulated"
    racing = bool((runs["simulated_time"].notna() & (runs["cores"] > 1)).any())
    if kind == "convergence":
        clock = ["simulated_time"] * racing if simulated.all() else ["seconds"]
        figure["parts"] = [{"x": x} for x in [*clock, "epochs"]]
        if _crowded(lines):
            figure["panels"] = [*series.PROBLEM, "cores"]
    elif kind == "speedup":
        untimed = len(selection.on_the_clock(runs)) < len(runs)
        speedups = ["speedup"] + ["iteration_speedup"] * untimed + ["simulated_speedup"] * racing
        figure["parts"] = [{"y": y} for y in speedups]
    elif kind == "overlap":
        figure["parts"] = [{"y": "tau_max"}, {"y": "tau_mean"}]
    elif kind in ("cost", "table") and "x" in keys:
        figure["x"] = keys["x"]
    if "y" in keys:  # so that it does not take the place of the usual figure
        figure["name"] = f"{kind}-{keys['y']}"
    return overridden(figure, keys)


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
        parts = [{"y": "test_loss"}, {"y": "test_error"}]
        held_out = figures[0].model_dump(include={"kind", "steps", "panels"}) | {"parts": parts}
        figures.append(overridden(held_out | {"name": "held-out", "x": "epochs"}, keys))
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
    return overridden(named[0] if named else {"kind": "convergence"}, keys)


def table_for(results: Results, keys: Keys) -> FigureSpec:
    """What is asked for, on top of the spec's table of this `name` if it has one."""
    own = [figure for figure in results.spec.get("figures", []) if figure.get("kind") == "table"]
    named = (figure for figure in own if keys.get("name") == checked(figure).stem)
    return checked({**next(named, {}), **keys, "kind": "table"})
