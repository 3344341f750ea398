"""A figure's content, ready to be drawn or written out as numbers."""

from dataclasses import dataclass, field
from typing import Literal

import pandas as pd


@dataclass
class Series:
    """One line. Its points have x, y, low and high (the band), seeds, engine and oversubscribed."""

    label: str
    algorithm: str
    points: pd.DataFrame


@dataclass
class Panel:
    title: str
    series: list[Series]
    reach: float | None = None  # where the x axis ends, if that is before the lines do

    @property
    def name(self) -> str:
        return self.title.replace("\n", ", ")


@dataclass
class Chart:
    """The panels of one plot, which share the meaning of their axes, and a legend."""

    x: str
    y: str
    panels: list[Panel]
    runs: pd.DataFrame
    shape: Literal["curves", "points", "steps"] = "points"
    xscale: str = "linear"
    yscale: str = "linear"
    guide: tuple[str, float, float] | None = None  # a straight line: its label, slope and offset
    title: str = ""
    notes: list[str] = field(default_factory=list)

    @property
    def series(self) -> list[Series]:
        return [series for panel in self.panels for series in panel.series]

    @property
    def empty(self) -> bool:
        return not any(series.points["y"].notna().any() for series in self.series)

    def numbers(self) -> pd.DataFrame:
        """Every point, with the names of its axes."""
        table = pd.concat(
            series.points.assign(panel=panel.name, series=series.label)
            for panel in self.panels
            for series in panel.series
        )
        columns = "panel series x_axis x y_axis y low high seeds engine oversubscribed"
        return table.assign(x_axis=self.x, y_axis=self.y)[columns.split()]
