"""`cluster.compress`: routines that zero all but k coordinates of a worker's message."""

import math
from typing import Any

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.cluster.draws import job_key
from asyncopt_cli.engines.cluster.linking import Linker, Routine, missing, state_at
from asyncopt_cli.engines.cluster.plan import Plan
from asyncopt_cli.lowlevel.jit import inline, kernel
from asyncopt_cli.lowlevel.streams import below, stream_key


@inline
def _select(values: Floats, place: int) -> float:
    """The value that sorting would put at this place (Hoare, 1961). It reorders them."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, left, right = values[place], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        if right < place:
            low = left
        if place < left:
            high = right
    return float(values[place])


@inline
def _size(value: float) -> float:
    return math.inf if math.isnan(value) else abs(value)


@kernel(exact=True)
def _top(address: Any, j: int, number: int, message: Floats) -> None:
    """Of equally large coordinates, the first are kept."""
    count, _, sizes = state_at(address)
    for k in range(len(message)):
        sizes[k] = _size(message[k])
    least, ties = _select(sizes, len(sizes) - count), 0
    for size in sizes[-count:]:
        ties += size == least
    for k in range(len(message)):
        size = _size(message[k])
        ties -= size == least
        if size < least or (size == least and ties < 0):
            message[k] = 0.0


@kernel(exact=True)
def _random(address: Any, j: int, number: int, message: Floats) -> None:
    """The coordinates are drawn by Floyd's method, and scaled so that the mean is right."""
    count, key, scales = state_at(address)
    key, d = job_key(key, j, number), len(message)
    for last in range(d - count, d):
        drawn = below(key, last, last + 1)
        scales[last if scales[drawn] else drawn] = d / count
    for k in range(d):
        message[k], scales[k] = message[k] * scales[k] if scales[k] else 0.0, 0.0


def compressor(plan: Plan, linker: Linker) -> Routine:
    """It takes the worker, the job's number and the message."""
    count, example = plan.cluster.numbers_sent(plan.d), (0, 0, np.empty(0))
    if count == plan.d:
        return missing(*example)
    state = (count, stream_key(plan.seed, "compression"), np.zeros(plan.d))
    return linker.link(_top if "top" in (plan.cluster.compress or ()) else _random, state, *example)
