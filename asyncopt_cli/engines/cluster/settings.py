"""The workers of a parameter server: the spec's `cluster` key."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from asyncopt_cli.errors import InputError

Partition = Literal["shuffled", "contiguous", "by-label", "shared"]

DISTRIBUTIONS = ("exponential", "fixed", "lognormal", "pareto")
SIMULATED_ONLY = ("work", "shift", "rates", "rate_range", "redraw_every", "per")


class MeasuredTimes(str):
    """A file's work times, as the value of `cluster.work`.

    Its text is a hash of the times. So they decide a run's identity wherever the file lies, and
    they travel with the settings to other machines.
    """

    name: str  # the file, as the spec wrote it
    by_worker: Sequence[Sequence[float]]
    in_order: bool  # False for a plain list of times, from which every worker draws

    def __str__(self) -> str:
        return self.name


def _positive(values: tuple[float, ...]) -> bool:
    return all(0 < value < math.inf for value in values)


@dataclass(frozen=True)
class Cluster:
    """How the rows are split over the workers, and how fast each one is."""

    partition: Partition = "shuffled"  # the order in which the rows are cut into equal parts
    # This and `rates` may be a formula in the worker's number i and the number of workers m.
    slowdown: tuple[float, ...] | str = ()  # the first workers take this many times as long
    # A simulated message takes `slowdown * (shift + draw / rate)`, where `work` gives the draw.
    shift: float = 0.0
    rates: tuple[float, ...] | str = (1.0,)  # repeated to cover all workers
    rate_range: tuple[float, float] | None = None  # instead, draw each rate uniformly from this
    redraw_every: int | None = None  # and draw them again after this many iterations
    work: str = "exponential"  # a distribution, scaled to a mean of 1, or `MeasuredTimes`
    shape: float | None = None  # lognormal: the deviation of the logarithm; pareto: the tail index
    save_work: bool = False  # on MPI, store the time that each message took
    per: Literal["message", "row"] = "message"  # what a work time is for

    def __post_init__(self) -> None:
        span, orders = self.rate_range, get_args(Partition)
        least_shape = 1 if self.work == "pareto" else 0  # below which there is no mean
        for key, rule, holds in (
            ("partition", " or ".join(orders), self.partition in orders),
            (
                "slowdown",
                "a list of factors of at least 1",
                isinstance(self.slowdown, str)
                or all(1 <= factor < math.inf for factor in self.slowdown),
            ),
            ("shift", "at least 0", 0 <= self.shift < math.inf),
            (
                "rates",
                "a list of positive numbers",
                self.rates and (isinstance(self.rates, str) or _positive(self.rates)),
            ),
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
            (
                "work",
                f"{', '.join(DISTRIBUTIONS)} or a file of times",
                self.work in DISTRIBUTIONS or isinstance(self.work, MeasuredTimes),
            ),
            ("per", "message or row", self.per in ("message", "row")),
            ("shape", f"above {least_shape}", self.shape is None or self.shape > least_shape),
        ):
            if not holds:
                raise _refusal(f"{key} must be {rule}, not {getattr(self, key)}")
        if span is None and self.redraw_every is not None:
            raise _refusal("redraw_every needs a rate_range to draw from, as in [1, 10]")
        if span is not None and self.rates != Cluster.rates:
            raise _refusal("rates and cluster.rate_range both set the rates; keep one")
        if self.shape is not None and self.work not in ("lognormal", "pareto"):
            raise _refusal(f"shape needs work: lognormal or pareto, not {self.work}")


def _refusal(cause: str) -> InputError:
    return InputError(f"cluster.{cause}", key="cluster")
