"""From runs to series: a measure over the seeds, where some are only bounds."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from asyncopt_cli.analysis.conditions import MARKS, conditions
from asyncopt_cli.analysis.series import numbered

_SPREAD = {"low": 0, "lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75, "high": 1}
_TYPES: dict[str, Any] = dict.fromkeys(("y", *_SPREAD, "least", "most"), float)
_TYPES |= {"seeds": int, "reached": int, "samples": object}


class Sample(NamedTuple):
    """What one run says of a measure."""

    run_id: str
    seed: float
    data_seed: float  # NaN where the dataset has no seed
    least: float
    most: float


def with_cost_bounds(runs: pd.DataFrame, cost: str) -> pd.DataFrame:
    """Each run's cost to its target lies from `least` to `most`, which agree if it got there."""
    read = runs.reindex(columns=[f"{cost}_to_target", cost, "epochs_to_target"])
    reached, spent, epochs = read.to_numpy(float).T
    short = np.where(runs["status"] == "diverged", np.inf, np.where(np.isnan(epochs), spent, 0))
    missed = np.isnan(reached)
    return runs.assign(
        least=np.where(missed, short, reached), most=np.where(missed, np.inf, reached)
    )


def _summed_up(samples: list[Sample], geometric: bool) -> tuple[Any, ...]:
    ends = np.array([(sample.least, sample.most) for sample in samples])
    with np.errstate(divide="ignore", invalid="ignore"):
        least, most = np.exp(np.log(ends).mean(axis=0)) if geometric else ends.mean(axis=0)
    values = ends[np.isfinite(ends[:, 1]), 1]
    whole = len(values) == len(samples)
    spread = [np.nan] * (1 + len(_SPREAD))
    if whole:
        places = np.multiply(list(_SPREAD.values()), len(values) - 1)
        spread = [most, *np.interp(places, np.arange(len(values)), np.sort(values))]
    return *spread, least, most, len(samples), len(values), tuple(samples)


def over_seeds(runs: pd.DataFrame, by: list[str], geometric: bool = False) -> pd.DataFrame:
    """A row per group of runs: its first run's columns, its conditions and its `samples`.

    `y` is the mean over its `seeds`, and `low`, `median`, `high` and the quartiles are their
    spread. These are NaN unless all seeds `reached` a value.
    The mean always lies from `least` to `most`.
    """
    group = numbered(runs, by)
    samples: list[list[Sample]] = [[] for _ in range(group.nunique())]
    numbers = runs.reindex(columns=list(Sample._fields[1:])).to_numpy(float, na_value=np.nan)
    for number, run_id, row in zip(group, runs["run_id"], numbers.tolist(), strict=True):
        samples[number].append(Sample(run_id, *row))
    ordered = (sorted(own, key=lambda sample: sample.seed) for own in samples)
    table = pd.DataFrame([_summed_up(own, geometric) for own in ordered], columns=list(_TYPES))
    parts = [table.astype(_TYPES), conditions(runs, group)]
    # A run that was made speaks for its group, since an absent one lacks columns.
    order = np.lexsort((runs["absent"], group))
    firsts = runs.iloc[order[np.unique(group.to_numpy()[order], return_index=True)[1]]].drop(
        columns=[*_TYPES, *MARKS], errors="ignore"
    )
    return pd.concat(
        [firsts.reset_index(drop=True), *parts], axis=1
    ).copy()  # which joins its blocks
