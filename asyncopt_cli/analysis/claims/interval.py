"""A confidence interval for a weighted sum of mean logarithms: a level, a ratio or a slope.

It is Student's t over independent units: the instances of a dataset if there are several, and else
the seeds. Terms are added up unit by unit where they share their units, which allows for any
correlation between them. A run that gives only a bound enters each end of the interval by the bound
on that side, so each end is at least as cautious as the true values would make it.

A figure that moves in steps, such as a count, may be the same in every unit by chance. Its variance
is therefore raised by that of half a step.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import stdtrit

from asyncopt_cli.analysis.seeds import Sample
from asyncopt_cli.arrays import Floats

_DIGITS = 12  # what lies beyond is rounding, which must not turn a flat line into a rising one
_Unit: TypeAlias = tuple[str, float]
_Ends: TypeAlias = dict[_Unit, Floats]  # the least and the most that each unit's value can be


class Term(NamedTuple):
    weight: float
    samples: tuple[Sample, ...]


class Estimate(NamedTuple):
    least: float  # the sum over these runs lies from `least` to `most`
    most: float
    low: float  # and the sum over all possible runs from `low` to `high`, at the confidence
    high: float
    units: int
    unit: str  # "seed" or "instance"


def _weighted(term: Term) -> _Ends:
    instances = {sample.data_seed for sample in term.samples if not math.isnan(sample.data_seed)}
    # One zero among other values must not make their mean logarithm minus infinity for certain.
    floor = min((sample.most for sample in term.samples if sample.most > 0), default=0.0)
    units: dict[_Unit, list[tuple[float, float]]] = {}
    for sample in term.samples:
        unit = ("instance", sample.data_seed) if len(instances) > 1 else ("seed", sample.seed)
        units.setdefault(unit, []).append((sample.least, max(sample.most, floor)))
    weight = term.weight if round(term.weight, _DIGITS) else 0.0
    order = -1 if weight < 0 else 1
    return {unit: weight * np.log(ends).mean(axis=0)[::order] for unit, ends in units.items()}


def _blocks(terms: list[_Ends]) -> list[Floats]:
    """Independent sums of terms, each with a row per unit."""
    common = frozenset(terms[0]).intersection(*terms)
    blocks: dict[frozenset[_Unit], list[_Ends]] = {}
    for term in terms:
        blocks.setdefault(common if len(common) > 1 else frozenset(term), []).append(term)
    return [
        np.sum([[term[unit] for unit in sorted(units)] for term in own], axis=0)
        for units, own in blocks.items()
    ]


def _lower_end(blocks: list[Floats], confidence: float, steps: float) -> tuple[float, float]:
    """The sum of the blocks' means, and its lower limit. `steps` is a further variance."""
    mean = float(sum(block.mean() for block in blocks))
    if not math.isfinite(mean):  # one run that diverges is enough to make a mean infinite
        return (-math.inf, -math.inf) if math.isnan(mean) else (mean, mean)
    # The smallest block's degrees of freedom are safe for a sum, whatever the variances.
    freedom = min(map(len, blocks)) - 1
    if not freedom:
        return round(mean, _DIGITS), -math.inf
    error = math.sqrt(sum(block.var(ddof=1) / len(block) for block in blocks) + steps)
    margin = float(stdtrit(freedom, (1 + confidence) / 2)) * error
    return round(mean, _DIGITS), round(mean - margin, _DIGITS)


def _of_steps(term: Term, resolution: float, units: int) -> float:
    typical = max(float(np.mean([sample.most for sample in term.samples])), resolution)
    return float((term.weight * resolution / 2 / typical) ** 2 / units) if resolution else 0.0


def estimate(terms: Sequence[Term], confidence: float, resolution: float = 0.0) -> Estimate:
    if not all(term.samples for term in terms):
        return Estimate(-math.inf, math.inf, -math.inf, math.inf, 0, "seed")
    with np.errstate(divide="ignore", invalid="ignore"):
        weighted = [_weighted(term) for term in terms]
        blocks = _blocks(weighted)
        steps = sum(_of_steps(term, resolution, min(map(len, blocks))) for term in terms)
        least, low = _lower_end([block[:, 0] for block in blocks], confidence, steps)
        most, high = _lower_end([-block[:, 1] for block in blocks], confidence, steps)
    unit = min(kind for term in weighted for kind, _ in term)
    return Estimate(least, 0 - most, low, 0 - high, min(map(len, blocks)), unit)
