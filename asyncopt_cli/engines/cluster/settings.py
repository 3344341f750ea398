"""The workers of a parameter server: the spec's `cluster` key."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from asyncopt_cli.errors import InputError

Partition = Literal["shuffled", "contiguous", "by-label"]

SIMULATED_ONLY = ("shift", "rates", "rate_range", "redraw_every")


def _positive(values: tuple[float, ...]) -> bool:
    return all(0 < value < math.inf for value in values)


@dataclass(frozen=True)
class Cluster:
    """How the rows are split over the workers, and how fast each one is."""

    partition: Partition = "shuffled"  # the order in which the rows are cut into equal parts
    slowdown: tuple[float, ...] = ()  # the first workers take this many times as long
    # A simulated worker takes `shift` plus an exponential time of mean 1 / rate for each message.
    shift: float = 0.0
    rates: tuple[float, ...] = (1.0,)  # repeated to cover all workers
    rate_range: tuple[float, float] | None = None  # instead, draw each rate uniformly from this
    redraw_every: int | None = None  # and draw them again after this many iterations

    def __post_init__(self) -> None:
        span, orders = self.rate_range, get_args(Partition)
        for key, rule, holds in (
            ("partition", " or ".join(orders), self.partition in orders),
            (
                "slowdown",
                "a list of factors of at least 1",
                all(1 <= factor < math.inf for factor in self.slowdown),
            ),
            ("shift", "at least 0", 0 <= self.shift < math.inf),
            ("rates", "a list of positive numbers", self.rates and _positive(self.rates)),
            (
                "rate_range",
                "[lowest, highest], both positive",
                span is None or (len(span) == 2 and _positive(span) and span[0] <= span[1]),
            ),
            (
                "redraw_every",
                "a positive number of iterations",
                self.redraw_every is None or 1 <= self.redraw_every < 2**62,
            ),
        ):
            if not holds:
                raise InputError(f"cluster.{key} must be {rule}, not {getattr(self, key)}")
        if span is None and self.redraw_every is not None:
            raise InputError("cluster.redraw_every needs a rate_range to draw from, as in [1, 10]")
        if span is not None and tuple(self.rates) != Cluster.rates:
            raise InputError("cluster.rates and cluster.rate_range both set the rates; keep one")

    def slowdowns(self, workers: int) -> list[float]:
        """Every worker's factor."""
        return [*map(float, self.slowdown), *[1.0] * workers][:workers]
