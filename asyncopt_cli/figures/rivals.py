"""Which numbers may be set against each other, and the gains of those that may."""

import numpy as np
import pandas as pd

from asyncopt_cli.analysis import conditions, wording
from asyncopt_cli.analysis.selection import groups, select
from asyncopt_cli.analysis.series import PROBLEM, counterparts, numbered, records
from asyncopt_cli.figures.spread import ratio_margin
from asyncopt_cli.figures.text import sentence
from asyncopt_cli.spec.figures import Plot
from asyncopt_cli.spec.terms import COSTS, SPEEDUPS, Measure, is_traced


def mixed_units(rows: pd.DataFrame, column: str) -> list[str]:
    """A sentence, if one problem's simulated times are in several units."""
    if rows[column].nunique() < 2:
        return []
    causes = (conditions.mixed_units(own[column]) for own in groups(rows, PROBLEM))
    return [sentence(f"these do not compare: {cause}") for cause in causes if cause][:1]


def unequal_endings(runs: pd.DataFrame, plot: Plot) -> tuple[set[int], list[str]]:
    """The series whose rivals ended at other simulated times, and a sentence on it."""
    if not conditions.unequal_endings(runs):
        return set(), []
    meant = [name for name in (plot.x, *(plot.panels or ())) if name and name.startswith("stop.")]
    races = groups(runs, [*PROBLEM, *(name for name in meant if name in runs)])
    if not (unequal := [race for race in races if conditions.unequal_endings(race)]):
        return set(), []
    runs = pd.concat(unequal)
    return set(runs["series"]), [sentence(conditions.unequal_endings(runs))]


def with_footing(
    points: pd.DataFrame, runs: pd.DataFrame, measure: Measure, plot: Plot
) -> tuple[pd.DataFrame, list[str]]:
    """The points with a `footing`, which two must share to be compared, and what to say of it.

    It stands for the clock, the target of a cost, and the time at which a final value is read.
    """
    columns = ["clock", *["target_metric", "target"] * (measure in COSTS + SPEEDUPS)]
    notes = mixed_units(points, "clock") if (points["engine"] == "simulated").all() else []
    alone = pd.Series(False, points.index)
    if is_traced(measure) and not (plot.epoch or plot.time):
        unequal, said = unequal_endings(runs, plot)
        alone = points["series"].isin(unequal)
        notes += [f"{words} The key time reads them all at one." for words in said]
    elif is_traced(measure):
        alone = points["y"].isna() & (points["least"] < np.inf)  # which divergence makes infinite
        if alone.any():
            names = ", ".join(points["base_label"][alone].unique())
            notes.append(
                f"No value there for {names}: a run ended before, or has no checkpoint near."
            )
    own = points[columns].assign(alone=points["series"].where(alone))
    return points.assign(footing=numbered(own, list(own.columns))), notes


def gains(points: pd.DataFrame, plot: Plot) -> tuple[pd.DataFrame, list[str]]:
    """Each point's gain over its counterpart among the runs `relative_to`, if the two compare."""
    where = plot.relative_to or {}
    baselines = records(select(points, where))
    base, margin, kept = (np.full(len(points), first) for first in (np.nan, np.nan, True))
    for at, point in enumerate(records(points)):
        others = [baselines[place] for place in counterparts(point, baselines, set(where))]
        fair = [other for other in others if other["footing"] == point["footing"]]
        kept[at] = bool(fair or not others)
        if valued := [other for other in fair if not np.isnan(other["y"])]:
            best = min(valued, key=lambda other: other["y"])
            base[at], margin[at] = best["y"], ratio_margin(best["samples"], point["samples"])
    kept &= ~((points["y"].to_numpy() <= 0) | (base <= 0))
    gain = base / points["y"]
    low, high = base / points["high"], base / points["low"]
    if plot.band == "interval":
        low, high = gain / margin, gain * margin
    named = (f"{key} = {wording.number(value)}" for key, value in where.items())
    notes = [f"Gains are over {', '.join(named)}."]
    if not kept.all():
        notes.append(
            f"No gain is given for {', '.join(points['base_label'][~kept].unique())} where the "
            "two sides differ in clock, target or ending, or a value is not positive."
        )
    return points.assign(y=gain, low=low, high=high)[kept], notes
