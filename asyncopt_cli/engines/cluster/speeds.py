"""How fast each worker is, by the `cluster` key."""

import functools
import math
import statistics

import numpy as np

from asyncopt_cli.arithmetic import evaluate
from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.cluster.settings import Cluster, MeasuredTimes
from asyncopt_cli.errors import InputError

_LEAST = {"slowdown": 1, "shift": 0, "latency": 0}  # the other keys are positive


@functools.lru_cache(maxsize=64)
def _by_number(key: str, formula: str, m: int) -> tuple[float, ...]:
    """The formula's value for each worker i, from 1 to m."""
    values = []
    for i in range(1, m + 1):
        try:
            values.append(evaluate(formula, {"i": i, "m": m}, names=("i", "m")))
            if values[-1] < _LEAST[key] if key in _LEAST else values[-1] <= 0:
                least = f"at least {_LEAST[key]}" if key in _LEAST else "above 0"
                raise InputError(f"{formula} is {values[-1]:g}, and must be {least}")
        except InputError as error:
            place = f"cluster.{key}, for worker i = {i} of m = {m}"
            raise InputError(f"{place}: {error}", key="cluster") from None
    return tuple(values)


def _each(key: str, given: float | str, m: int) -> Floats:
    return np.array(_by_number(key, given, m) if isinstance(given, str) else [given] * m, float)


def shifts(cluster: Cluster, m: int) -> Floats:
    return _each("shift", cluster.shift, m)


def link_times(cluster: Cluster, m: int, numbers: int) -> Floats:
    """How long a message of this size takes on each worker's link."""
    bandwidths = _each("bandwidth", cluster.bandwidth or math.inf, m)
    return _each("latency", cluster.latency, m) + numbers / bandwidths


def slowdowns(cluster: Cluster, m: int) -> Floats:
    if isinstance(cluster.slowdown, str):
        return np.array(_by_number("slowdown", cluster.slowdown, m))
    return np.array([*cluster.slowdown, *[1.0] * m][:m], float)


def rates(cluster: Cluster, m: int) -> Floats:
    """Rates that are to be drawn count as spread evenly over their range."""
    if cluster.rate_range:
        return np.linspace(*cluster.rate_range, m)
    if isinstance(cluster.rates, str):
        return np.array(_by_number("rates", cluster.rates, m))
    return np.resize(np.array(cluster.rates, float), m)


def mean_draws(cluster: Cluster, m: int) -> Floats:
    """The mean of each worker's draws from `work`."""
    if isinstance(cluster.work, MeasuredTimes):
        return np.resize([statistics.fmean(own) for own in cluster.work.by_worker], m)
    return np.full(m, math.sqrt(2 / math.pi) if cluster.work == "half-normal" else 1.0)


def frequencies(cluster: Cluster, m: int, d: int, rows: int) -> Floats:
    """How many gradients each worker sends in a unit of time: the paper's p_j, up to a factor.

    A gradient has d coordinates and this many rows.
    """
    waits = mean_draws(cluster, m) / rates(cluster, m)
    work = slowdowns(cluster, m) * (shifts(cluster, m) + waits)
    links = link_times(cluster, m, d) + link_times(cluster, m, cluster.numbers_sent(d))
    per_unit: Floats = 1 / (work * (rows if cluster.per == "row" else 1) + links)
    return per_unit


def rate_ratios(frequencies: Floats) -> Floats:
    """p_min / p_j."""
    ratios: Floats = frequencies.min() / frequencies
    return ratios
