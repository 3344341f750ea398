"""A figure's content, ready to be drawn or written out as numbers."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import pandas as pd

from asyncopt_cli.spec.figures import Plot
from asyncopt_cli.spec.terms import COSTS, ERRORS, HELD_OUT, SPEEDUPS, STEPS, Measure, is_traced
from asyncopt_cli.store.results import Results

LOSSES = (*ERRORS, *HELD_OUT, "objective")  # they fall from their start, unless a run goes wrong


class Mark(NamedTuple):
    """A sign beside a number that is less to be trusted, and what the footnote says of it."""

    sign: str
    meaning: str


MARKS = {  # by the column of the runs that calls for it
    "oversubscribed": Mark("*", "Oversubscribed: more threads than the machine has cores."),
    "disturbed": Mark("†", "Disturbed: other work took a core while a run was timed."),
    "shared_core": Mark("‡", "Two threads shared a physical core."),
    "old_code": Mark("§", "Kept from an earlier version of the code."),
    "uncertified": Mark("¶", "The optimum is not certified, so suboptimality may read too low."),
}


def signs(point: pd.Series) -> str:
    return "".join(mark.sign for column, mark in MARKS.items() if point[column])


def usual_scale(measure: Measure, values: pd.Series) -> str:
    """An objective or a user's measure gets a log axis if it is positive, and spans enough."""
    if measure in (*COSTS, *ERRORS, *STEPS, "squared_gradient_norm"):
        return "log"
    free = is_traced(measure) and measure not in HELD_OUT
    return "log" if free and 0 < 20 * values.min() < values.max() else "linear"


@dataclass
class Series:
    """One line. Its points have x, y, low and high (the band), seeds, engine and the MARKS."""

    label: str
    algorithm: str
    points: pd.DataFrame
    method: str = ""  # the label of its entry in the spec

    @property
    def diverged(self) -> bool:
        return "diverged" in self.points and bool(self.points["diverged"].any())

    @property
    def handoffs(self) -> str:
        """Such as `40 to 230`, if its band spans the handoffs of a model and not its seeds."""
        return str(self.points["handoffs"].iloc[0]) if "handoffs" in self.points else ""

    @property
    def simulated(self) -> pd.Series:
        return self.points["engine"] == "simulated"


@dataclass
class Panel:
    title: str
    series: list[Series]
    rows: pd.DataFrame  # a run of each configuration in it
    reach: float | None = None  # where the x axis ends, if that is before the lines do
    guides: list[tuple[str, float | None, float]] = field(default_factory=list)  # label, x and y


@dataclass
class Chart:
    """The panels of one plot, which share the meaning of their axes, and a legend."""

    plot: Plot
    measure: Measure
    x: str
    y: str
    panels: list[Panel]
    runs: pd.DataFrame
    shape: Literal["curves", "points", "steps"] = "points"
    xscale: str = "linear"
    yscale: str = "linear"
    guide: tuple[str, float, float] | None = None  # a straight line: its label, slope and offset
    notes: list[str] = field(default_factory=list)
    targets: pd.DataFrame | None = None  # each method's, where costs are read
    source: Results | None = None

    @property
    def best(self) -> Literal["lowest", "highest"] | None:
        """Which values win. Nothing says so of a user's measure, which may be an accuracy."""
        if self.measure in SPEEDUPS or self.plot.relative_to is not None:
            return "highest"
        return "lowest" if self.measure in (*COSTS, *LOSSES, "squared_gradient_norm") else None

    @property
    def series(self) -> list[Series]:
        return [series for panel in self.panels for series in panel.series]

    @property
    def empty(self) -> bool:
        return not any(series.points["y"].notna().any() for series in self.series)

    @property
    def marks(self) -> list[Mark]:
        return [
            mark
            for column, mark in MARKS.items()
            if any(series.points[column].any() for series in self.series)
        ]

    def values(self, dimension: str) -> pd.Series:
        """All the points' x, or y."""
        values: pd.Series = pd.concat([series.points[dimension] for series in self.series])
        return values

    def numbers(self) -> pd.DataFrame:
        """Every point, with the names of its axes."""
        table = pd.concat(
            series.points.assign(panel=panel.title, series=series.label)
            for panel in self.panels
            for series in panel.series
        )
        columns = ["panel", "series", "x_axis", "x", "y_axis", "y", "low", "high", "seeds"]
        return table.assign(x_axis=self.x, y_axis=self.y)[[*columns, "engine", *MARKS, "chosen"]]
