"""A figure's legend: its entries, and how they are laid out."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from asyncopt_cli.figures import style
from asyncopt_cli.figures.chart import Chart
from asyncopt_cli.figures.looks import Look, Looks, line_of
from asyncopt_cli.figures.naming import worker
from asyncopt_cli.figures.text import Typesetter
from asyncopt_cli.spec.terms import is_traced


class Entries(NamedTuple):
    """Each entry's label, and the keywords that draw its sample."""

    lines: dict[str, dict[str, Any]]
    signs: dict[str, dict[str, Any]]  # the guide, and what special markers mean


def guide_looks(chart: Chart) -> dict[tuple[str, bool], dict[str, Any]]:
    """By its label and whether it is a point, the keywords that draw each of a plot's guides."""
    found = list(dict.fromkeys((guide.label, guide.x is not None) for guide in chart.plot.guides))
    return {
        (label, point): style.guide([other for _, other in found[:at]].count(point), point)
        for at, (label, point) in enumerate(found)
    }


def entries_of(chart: Chart, looks: Looks) -> Entries:
    methods = [series.algorithm for series in chart.series]
    lines = {
        series.label: looks[line_of(series)].line(bool(series.simulated.all()))
        for series in sorted(chart.series, key=lambda series: methods.index(series.algorithm))
        if series.label
    }
    signs = {chart.guide[0]: style.GUIDE} if chart.guide else {}
    for span in filter(None, (series.handoffs for series in chart.series)):
        band = {"color": style.MUTED, "alpha": 0.3, "solid_capstyle": "butt"}
        signs[f"model: handoff of {span} ns"] = band | {
            "lw": 0.8 * matplotlib.rcParams["font.size"]
        }
    for label, x, _ in (guide for panel in chart.panels for guide in panel.guides):
        signs[label] = signs.get(label, {}) | guide_looks(chart)[label, x is not None]
    if any(series.simulated.nunique() > 1 for series in chart.series):
        hollow = Look(style.MUTED, "o", "none").line(hollow=True)
        signs[f"hollow: simulated {worker(chart.runs)}s"] = hollow
    if chart.shape == "curves" and chart.values("restart").any():
        signs["restart"] = style.restart(style.MUTED)
    if chart.shape == "points" and chart.values("y").isna().any():
        why = "diverged, or no value" if is_traced(chart.measure) else "target not reached"
        signs[why] = style.missed(style.MUTED)
    return Entries(lines, signs)


def draw_legend(
    owner: Figure | Axes,
    entries: Sequence[Entries],
    text: Typesetter,
    inches: float,
    most_columns: int,
    **placing: Any,
) -> Legend | None:
    """One legend for all these entries, in as few rows as its width allows."""
    samples = {label: keys for each in entries for label, keys in each.lines.items()}
    samples |= {label: keys for each in entries for label, keys in each.signs.items()}
    if not samples:
        return None
    rc = matplotlib.rcParams
    font = FontProperties(size=rc["legend.fontsize"])
    em = font.get_size_in_points() / 72
    handle = em * (rc["legend.handlelength"] + rc["legend.handletextpad"])
    widths = [handle + text.width(label, font) for label in samples]

    def width_in(columns: int) -> float:
        """matplotlib fills the columns in turn, and makes the first ones the longer."""
        rows, longer = divmod(len(widths), columns)
        starts = [column * rows + min(column, longer) for column in range(columns + 1)]
        widest = (max(widths[start:end]) for start, end in itertools.pairwise(starts))
        return float(sum(widest) + em * rc["legend.columnspacing"] * (columns - 1))

    fitting = (c for c in range(1, min(most_columns, len(widths)) + 1) if width_in(c) <= inches)
    rows = math.ceil(len(widths) / max(fitting, default=1))
    fewest = math.ceil(len(widths) / rows)
    while fewest > 1 and width_in(fewest) > inches:
        fewest += 1
    # A leading space keeps matplotlib from hiding a label that starts with an underscore.
    labels = [
        " " * label.startswith("_") + text.wrapped(label, inches - handle, font)
        for label in samples
    ]
    handles = [Line2D([], [], **keys) for keys in samples.values()]
    return owner.legend(handles, labels, ncols=fewest, **placing)
