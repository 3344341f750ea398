"""Results of the cache-line model, as a band from the fastest handoff to the slowest."""

import pandas as pd

from asyncopt_cli.analysis.selection import groups
from asyncopt_cli.analysis.series import PROBLEM, numbered, projected, records
from asyncopt_cli.figures.chart import MARKS
from asyncopt_cli.spec.figures import Plot

KEY = "simulation.handoff_ns"


def preferred(runs: pd.DataFrame) -> pd.DataFrame:
    """A method's modelled runs in place of its other simulated ones, if it has any."""
    modelled, method = runs[KEY].notna(), numbered(runs, [*PROBLEM, "base_label"])
    return runs[modelled | ~method.isin(method[modelled & (runs["cores"] > 1)])]


def as_bands(points: pd.DataFrame, plot: Plot) -> pd.DataFrame:
    """One point for those that differ in their handoff alone, which `handoffs` then names.

    Its `y` is the fastest handoff's, and `low` and `high` span them all.
    """
    if points[KEY].isna().all() or KEY in (plot.panels or ()):
        return points
    found = []
    points = points.assign(alike=projected(points, KEY, "entry"), modelled=points[KEY].notna())
    for own in groups(points, ["alike", "modelled", "base_label"]):
        own = own.sort_values(KEY)
        if own[KEY].nunique() < max(2, len(own)):
            found += records(own.assign(handoffs=""))
            continue
        [point] = records(own[:1])
        span = f"{own[KEY].min():g} to {own[KEY].max():g}"
        ends = {"low": own["y"].min(skipna=False), "high": own["y"].max(skipna=False)}
        point |= ends | {mark: own[mark].any() for mark in MARKS}
        found.append(point | {"handoffs": span, "keys": point["keys"] | {KEY: span}})
    return pd.DataFrame(found)
