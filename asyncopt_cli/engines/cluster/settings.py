"""The workers of a parameter server: the spec's `cluster` key."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from asyncopt_cli.errors import InputError

Partition = Literal["shuffled", "contiguous", "by-label", "shared"]

DISTRIBUTIONS = ("exponential", "fixed", "lognormal", "pareto", "half-normal")
SIMULATED_ONLY = (
    *("work", "shift", "rates", "rate_range", "redraw_every", "per", "latency", "bandwidth"),
)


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


class Choice(dict[str, float]):
    """A name with its number, as in `{top: 10}`. Unlike other mappings it can be hashed."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self.items()))

    def __str__(self) -> str:
        return "{" + ", ".join(f"{name}: {value}" for name, value in self.items()) + "}"


def _plain(value: float) -> float:
    """1.0 and 1 name one run."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _chosen(given: object, names: tuple[str, ...], least: float, whole: bool = False) -> bool:
    """Whether this is one of the names with one number."""
    if not isinstance(given, Mapping) or len(given) != 1:
        return False
    ((name, value),) = given.items()
    fits = isinstance(value, int if whole else int | float) and not isinstance(value, bool)
    return name in names and fits and least <= value < math.inf


def _positive(values: tuple[float, ...]) -> bool:
    return all(0 < value < math.inf for value in values)


@dataclass(frozen=True)
class Cluster:
    """How the rows are split over the workers, and how fast each one is."""

    partition: Partition | Mapping[str, float] = "shuffled"  # or {dirichlet: a}
    # This, `shift`, `rates` and the links may be formulas in the worker's number i, from 1 to m.
    slowdown: tuple[float, ...] | str = ()  # the first workers take this many times as long
    # A simulated message takes `slowdown * (shift + draw / rate)`, where `work` gives the draw.
    shift: float | str = 0.0
    rates: tuple[float, ...] | str = (1.0,)  # repeated to cover all workers
    rate_range: tuple[float, float] | None = None  # instead, draw each rate uniformly from this
    redraw_every: int | None = None  # and draw them again after this many iterations
    work: str = "exponential"  # a distribution, or `MeasuredTimes`
    shape: float | None = None  # lognormal: the deviation of the logarithm; pareto: the tail index
    save_work: bool = False  # on MPI, store the time that each message took
    per: Literal["message", "row"] = "message"  # what a work time is for
    minibatch: int = 1  # the rows in a gradient of a model that is not linear
    # Each way, a message takes `latency + numbers / bandwidth`.
    latency: float | str = 0.0
    bandwidth: float | str | None = None
    compress: Mapping[str, float] | None = None  # {top: k} or {random: k}

    def __post_init__(self) -> None:
        for key in ("partition", "compress"):
            if isinstance(given := getattr(self, key), Mapping):
                object.__setattr__(self, key, Choice({k: _plain(v) for k, v in given.items()}))
        span, orders = self.rate_range, get_args(Partition)
        least_shape = 1 if self.work == "pareto" else 0  # below which there is no mean
        for key, rule, holds in (
            (
                "partition",
                f"{', '.join(orders)} or {{dirichlet: a}}, with an a of at least 0",
                self.partition in orders or _chosen(self.partition, ("dirichlet",), 0),
            ),
            (
                "slowdown",
                "a list of factors of at least 1",
                isinstance(self.slowdown, str)
                or all(1 <= factor < math.inf for factor in self.slowdown),
            ),
            ("shift", "at least 0", isinstance(self.shift, str) or 0 <= self.shift < math.inf),
            (
                "latency",
                "at least 0",
                isinstance(self.latency, str) or 0 <= self.latency < math.inf,
            ),
            (
                "bandwidth",
                "above 0",
                self.bandwidth is None or isinstance(self.bandwidth, str) or self.bandwidth > 0,
            ),
            (
                "compress",
                "{top: k} or {random: k}, with a whole k of at least 1",
                self.compress is None or _chosen(self.compress, ("top", "random"), 1, whole=True),
            ),
            ("minibatch", "from 1 to a billion rows", 1 <= self.minibatch <= 10**9),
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

    def numbers_sent(self, d: int) -> int:
        """How many of a vector's d coordinates a worker sends."""
        return int(min([d, *(self.compress or {}).values()]))


def _refusal(cause: str) -> InputError:
    return InputError(f"cluster.{cause}", key="cluster")
