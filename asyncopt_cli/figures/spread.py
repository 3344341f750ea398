"""From several runs' values to the line that stands for them, and the band around it."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from asyncopt_cli.analysis.measures import FLOOR
from asyncopt_cli.analysis.seeds import Sample

BANDS = {  # in words, by a plot's `band`
    "range": "their range",
    "std": "one standard deviation",
    "quartiles": "their quartiles",
    "interval": "95% intervals of the mean",
}


def _margin(values: np.ndarray) -> np.ndarray:
    """Half the width of the 95% interval of each column's mean. One value has none."""
    if (count := len(values)) < 2:
        return np.full(values.shape[1:], np.nan)
    return np.asarray(stdtrit(count - 1, 0.975) * values.std(axis=0, ddof=1) / np.sqrt(count))


def summed_up(values: np.ndarray, geometric: bool, band: str) -> dict[str, np.ndarray]:
    """`y`, `low` and `high`, from values that have a row for each run."""
    with np.errstate(invalid="ignore", over="ignore"):
        values = np.log(values.clip(FLOOR)) if geometric else values
        mean = values.mean(axis=0)
        if band == "quartiles":
            found = np.quantile(values, [0.5, 0.25, 0.75], axis=0)
        elif band in ("std", "interval"):
            half = values.std(axis=0) if band == "std" else _margin(values)
            found = np.array([mean, mean - half, mean + half])
        else:
            found = np.array([mean, values.min(axis=0), values.max(axis=0)])
        return dict(zip(("y", "low", "high"), np.exp(found) if geometric else found, strict=True))


def _values(samples: tuple[Sample, ...]) -> np.ndarray:
    return np.array([sample.most for sample in samples])


def with_band(points: pd.DataFrame, geometric: bool, band: str) -> pd.DataFrame:
    """The rows of `measures.read`, with the `y`, `low` and `high` that `band` asks for."""
    if band == "quartiles":
        return points.assign(
            y=points["median"], low=points["lower_quartile"], high=points["upper_quartile"]
        )
    if band != "interval":
        return points
    ends = [summed_up(_values(samples), geometric, band) for samples in points["samples"]]
    return points.assign(**{end: [float(own[end]) for own in ends] for end in ("low", "high")})


def ratio_margin(one: tuple[Sample, ...], other: tuple[Sample, ...]) -> float:
    """The factor by which the 95% interval of their ratio reaches either way.

    Runs are paired if both sides have the same seeds.
    """
    with np.errstate(all="ignore"):
        above, below = np.log(_values(one)), np.log(_values(other))
        if [sample.seed for sample in one] == [sample.seed for sample in other]:
            return float(np.exp(_margin(above - below)))
        return float(np.exp(np.hypot(_margin(above), _margin(below))))
