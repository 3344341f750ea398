"""Place a plot's `guides`: the levels and points that its lines are to be compared with."""

import logging

import numpy as np
import pandas as pd

from asyncopt_cli.analysis import measures
from asyncopt_cli.analysis.selection import select
from asyncopt_cli.analysis.series import PROBLEM
from asyncopt_cli.errors import InputError
from asyncopt_cli.figures.chart import Chart, Panel
from asyncopt_cli.figures.spread import summed_up
from asyncopt_cli.spec.figures import Guide
from asyncopt_cli.spec.terms import ERRORS, STEPS
from asyncopt_cli.store.results import Results


def _level(results: Results, chart: Chart, panel: Panel, guide: Guide) -> float:
    """The number that it gives, or the measure of the runs that it selects on the panel's data."""
    if not isinstance(guide.y, dict):
        return guide.y
    runs = select(measures.runs_with(results, chart.measure), guide.y)
    runs = runs.merge(panel.rows[PROBLEM].drop_duplicates())
    points = measures.read(results, runs, chart.measure, chart.plot) if len(runs) else runs
    if points.duplicated(PROBLEM).any():
        raise InputError(f"guides: the y of {guide.label} selects several series; narrow it to one")
    column = "median" if chart.plot.band == "quartiles" else "y"
    values = points[column].to_numpy() if len(points) else np.array([np.nan])
    return float(summed_up(values, chart.measure in ERRORS + STEPS, chart.plot.band)["y"])


def place_guides(results: Results, chart: Chart) -> None:
    for guide in chart.plot.guides:
        if guide.x is not None and not pd.api.types.is_numeric_dtype(chart.values("x")):
            raise InputError(f"guides: {guide.label} has an x, but that axis is not of numbers")
        for panel in (panel for panel in chart.panels if len(select(panel.rows, guide.where))):
            if np.isnan(level := _level(results, chart, panel, guide)):
                logging.getLogger("asyncopt").warning("guides: %s has no value", guide.label)
            else:
                panel.guides.append((guide.label, guide.x, level))
