"""A figure's content, ready to be drawn or written out as numbers."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import pandas as pd

from asyncopt_cli.spec.figures import Plot
from asyncopt_cli.spec.terms import Measure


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


@dataclass
class Series:
    """One line. Its points have x, y, low and high (the band), seeds, engine and the MARKS."""

    label: str
    algorithm: str
    points: pd.DataFrame

    @property
    def simulated(self) -> pd.Series:
        return self.points["engine"] == "simulated"


@dataclass
class Panel:
    title: str
    series: list[Series]
    reach: float | None = None  # where the x axis ends, if that is before the lines do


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
        return table.assign(x_axis=self.x, y_axis=self.y)[[*columns, "engine", *MARKS]]
