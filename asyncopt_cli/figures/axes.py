"""Draw one panel of a chart on matplotlib's axes."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import (
    FixedLocator,
    FuncFormatter,
    LogLocator,
    MaxNLocator,
    NullFormatter,
    NullLocator,
)

from asyncopt_cli.analysis import wording
from asyncopt_cli.figures import style
from asyncopt_cli.figures.chart import LOSSES, MARKS, Chart, Panel, Series, signs
from asyncopt_cli.figures.legend import guide_looks
from asyncopt_cli.figures.looks import Look, Looks, line_of
from asyncopt_cli.figures.text import Typesetter
from asyncopt_cli.spec.terms import ERRORS, OVERLAPS, STEPS, is_traced

_MOST_MARKERS = 20  # on a line of points


def _marker_size(share: float) -> float:
    return float(share * matplotlib.rcParams["lines.markersize"])


def _sign(
    axes: Axes, text: Typesetter, point: pd.Series, x: Any, colour: str, edge: float = 0
) -> None:
    missed = pd.isna(point["y"])
    axes.annotate(
        text.literal(signs(point)),
        (x, min(edge, 0.86) if missed else point["y"]),
        xycoords=("data", "axes fraction" if missed else "data"),
        xytext=(_marker_size(0.7), _marker_size(0.5)),
        textcoords="offset points",
        color=colour,
        annotation_clip=True,
    )


def _draw_curve(
    axes: Axes, chart: Chart, series: Series, look: Look, place: float, text: Typesetter
) -> None:
    points = series.points
    every = max(1, len(points) // 7)
    # Markers go by distance, but not on a linear axis, where a diverging line has no end.
    spacing = (place * 0.13, 0.13) if chart.yscale == "log" else (int(place * every), every)
    axes.plot(
        points["x"],
        points["y"],
        markevery=spacing,
        drawstyle="steps-pre" if chart.shape == "steps" else "default",
        label=series.label,
        **look.line(hollow=bool(series.simulated.all())),
    )
    if "restart" in points and len(restarts := points[points["restart"]]):
        axes.plot(restarts["x"], restarts["y"], **style.restart(look.colour))
    falling = points[points["y"] <= points["y"].head(1).max()]  # the rest may be off the panel
    if len(falling) and signs(point := falling.iloc[len(falling) // 2]):
        _sign(axes, text, point, point["x"], look.colour)


def _covers(series: Series, later: Sequence[Series]) -> int:
    """How many of the lines that are drawn over this one share most of its points."""
    own = series.points[["x", "y"]]
    pairs = (own.merge(other.points[["x", "y"]], on="x") for other in later)
    shared = (np.isclose(both["y_x"], both["y_y"], rtol=0.01, atol=0).sum() for both in pairs)
    return min(2, sum(count > max(1, len(own) / 2) for count in shared))


def _draw_points(
    axes: Axes, series: Series, x: Any, look: Look, edge: float, covers: int, text: Typesetter
) -> None:
    """A line that others cover is drawn wider, so that it shows round them.

    A point that has no value is marked at the height `edge`, as a share of the panel's.
    """
    points, y = series.points, series.points["y"].to_numpy(float)
    width = (1 + 0.7 * covers) * matplotlib.rcParams["lines.linewidth"]
    axes.plot(x, y, color=look.colour, linestyle=look.dashes, linewidth=width, label=series.label)
    for hollow in (False, True):
        chosen = (series.simulated == hollow).to_numpy()
        markers = look._replace(dashes="none").line(hollow)
        markers["markevery"] = 1 if look.dashes == "none" else math.ceil(len(x) / _MOST_MARKERS)
        axes.plot(x[chosen], y[chosen], markersize=_marker_size(1.1 + 0.5 * covers), **markers)
    if (missed := np.isnan(y)).any():
        heights, across = np.full(missed.sum(), edge), axes.get_xaxis_transform()
        axes.plot(x[missed], heights, transform=across, **style.missed(look.colour))
    for row in np.flatnonzero(points[list(MARKS)].any(axis=1)):
        _sign(axes, text, points.iloc[row], x[row], look.colour, edge)


def _in_view(series: Series, chart: Chart, panel: Panel) -> Series:
    """The line as far as its first point past the axis, so that its markers are in view."""
    points = series.points
    if chart.shape == "points":
        return series
    if chart.xscale == "log":  # the footnote says so
        points = points[points["x"] > 0]
    if end := (chart.plot.xlim or (None, None))[1] or panel.reach:
        points = points.iloc[: int((points["x"] <= end).sum()) + 1]
    return dataclasses.replace(series, points=points)


def _scale(axes: Axes, dimension: str, scale: str, values: pd.Series) -> None:
    """`symlog` is a log axis with a linear stretch from 0 to the decade of its least value."""
    values = values.abs()
    if scale == "linear" or not (values > 0).any():
        return
    keys = {}
    if scale == "symlog":
        keys = {
            "linthresh": 10 ** math.floor(math.log10(values[values > 0].min())),
            "linscale": 0.7,
        }
    getattr(axes, f"set_{dimension}scale")(scale, **keys)


def _frame_curves(axes: Axes, chart: Chart, panel: Panel, y: pd.Series) -> None:
    """A run that blows up must not flatten the others."""
    starts = pd.Series([series.points["y"].iloc[0] for series in panel.series])
    sound = [series.points for series in panel.series if not series.diverged]
    kept = pd.concat([starts, *(points["y"] for points in sound)])
    log = axes.get_yscale() == "log"
    if chart.measure in LOSSES and y.min() >= 0:
        low, high = y.min() / 3 if log else 0, starts.max() * (30 if log else 2)
    elif log:
        low, high = kept.min() / 3, 3 * kept.max()
    else:
        top = starts.max() if chart.measure in LOSSES else kept.max()
        room = (top - kept.min()) or 1
        low, high = kept.min() - 0.05 * room, top + room * (1 if chart.measure in LOSSES else 0.1)
    bands = pd.concat([y, *(series.points["high"] for series in panel.series if series.diverged)])
    if low < high and (bands.max() > high or (y.min() < low and len(sound) < len(starts))):
        axes.set_ylim(low, high)


def _limits(axes: Axes, chart: Chart, panel: Panel, y: pd.Series) -> None:
    if panel.reach:
        axes.set_xlim(-0.04 * panel.reach, panel.reach)
    if chart.shape == "curves":
        _frame_curves(axes, chart, panel, y)
    if chart.shape == "points":
        axes.set_ymargin(0.25 if y.isna().any() else 0.08)  # room for the misses
        from_zero = chart.measure in ERRORS or not is_traced(chart.measure)
        near_one = chart.plot.relative_to is not None and chart.plot.band == "interval"
        if chart.yscale == "linear" and from_zero and not near_one:
            axes.set_ylim(bottom=0)
        if (
            chart.yscale == "linear"
            and chart.guide
            and any(series.handoffs for series in panel.series)
        ):
            # The ideal line leaves the panel, where it would flatten the bands.
            top = 1.5 * np.nanmax([1, *y, *(level for _, _, level in panel.guides)])
            axes.set_ylim(top=min(top, axes.get_ylim()[1]))
    if chart.plot.xlim:
        axes.set_xlim(*chart.plot.xlim)
    if chart.plot.ylim:
        axes.set_ylim(*chart.plot.ylim)


def _plain(value: float, _: object) -> str:
    return f"{value:g}" if 1e-4 <= value < 1 else wording.number(float(value))


def _linear_ticks(axis: Axis, chart: Chart, x: np.ndarray) -> None:
    """At the points themselves, if those are a few counts with room between them."""
    counts = bool((x % 1 == 0).all())
    apart = len(x) < 8 and (np.diff(x) >= np.ptp(x) / 10).all()
    if chart.shape == "points" and counts and apart and not chart.plot.xlim:
        axis.set_major_locator(FixedLocator(x.tolist()))
    else:
        axis.set_major_locator(MaxNLocator(5, integer=counts, steps=[1, 2, 5, 10]))


def _log_ticks(axis: Axis) -> None:
    """Plain numbers where a log axis is short or has a zero, and few ticks where it is long."""
    low, high = axis.get_view_interval()
    if axis.get_scale() == "symlog" and 1 <= high < 1e5:
        axis.set_major_formatter(FuncFormatter(_plain))
    if axis.get_scale() == "log" and not 6 * low < high < 1e4 * low:  # too close, or misleading
        axis.set_minor_locator(NullLocator())
    if axis.get_scale() == "log" and high < 100 * low:
        axis.set_major_formatter(FuncFormatter(_plain))
        axis.set_minor_formatter(NullFormatter())
        wide = high > 6 * low
        axis.set_major_locator(
            LogLocator(subs=(1, 2, 5)) if wide else MaxNLocator(6, steps=[1, 2, 5, 10])
        )


def categories(chart: Chart) -> list[Any]:
    """The values along an x axis that is not of numbers, such as the datasets. Else none."""
    x = chart.values("x")
    return [] if pd.api.types.is_numeric_dtype(x) else list(x.unique())


def draw_panel(
    axes: Axes,
    chart: Chart,
    panel: Panel,
    looks: Looks,
    text: Typesetter,
) -> None:
    """Everything but the words around it, which are wrapped once its size is known."""
    points = pd.concat([series.points[["x", "y"]] for series in panel.series])
    named, labels = categories(chart), list(dict.fromkeys(s.label for s in panel.series))
    if not named:
        _scale(axes, "x", chart.xscale, chart.values("x"))
    if points["y"].notna().any():
        _scale(axes, "y", chart.yscale, chart.values("y"))
    for number, whole in enumerate(panel.series):
        series, place = _in_view(whole, chart, panel), number / len(panel.series)
        look, own = looks[line_of(series)], series.points
        x, low, high = own["x"].to_numpy(), own["low"], own["high"]
        if named:  # nothing lies between two datasets, so no line joins them
            aside = 0.4 * ((labels.index(series.label) + 0.5) / len(labels) - 0.5)
            x = np.array([named.index(name) for name in x]) + aside
            axes.vlines(x, low, high, color=look.colour)
            look = look._replace(dashes="none")
        elif (low < high).any():
            axes.fill_between(x, low, high, color=look.colour, alpha=0.16, lw=0)
            if series.handoffs:  # both of its edges are results
                slow = low if chart.best == "highest" else high
                axes.plot(x, slow, color=look.colour, linestyle=look.dashes, linewidth=0.6)
        if chart.shape == "points":
            covers = 0 if named else _covers(series, panel.series[number + 1 :])
            # A miss goes to the side that loses, so that it cannot pass for the best result.
            on_top = chart.best == "lowest" or chart.measure in OVERLAPS + STEPS
            edge = 0.97 - 0.1 * place if on_top else 0.03 + 0.1 * place
            _draw_points(axes, series, x, look, edge, covers, text)
        else:
            _draw_curve(axes, chart, series, look, place, text)
    if chart.guide:
        x = np.linspace(points["x"].min(), points["x"].max(), 100)
        axes.plot(x, chart.guide[1] * x + chart.guide[2], zorder=1, **style.GUIDE)
    for label, at, level in panel.guides:
        keys = guide_looks(chart)[label, at is not None]
        if at is None:
            axes.axhline(level, **keys)
        else:
            axes.plot(at, level, zorder=3, **keys)
    if named:
        axes.set_xticks(range(len(named)))
        axes.set_xlim(-0.5, len(named) - 0.5)
    elif chart.xscale == "linear":
        _linear_ticks(axes.xaxis, chart, np.unique(points["x"]))
    _limits(axes, chart, panel, points["y"])
    _log_ticks(axes.xaxis)
    _log_ticks(axes.yaxis)
