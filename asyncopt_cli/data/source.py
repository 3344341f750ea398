"""Which data to load, and how to prepare it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeAlias

from asyncopt_cli.errors import InputError

MAX_INDEX = 2**31 - 1  # the highest feature index
MAX_LINE_BYTES = 2**28

# Told what is under way, how much of it is done, and the total where that is known.
Progress: TypeAlias = Callable[[str, int, int | None], None]


def silent(what: str, done: int, total: int | None) -> None:
    """The progress display that shows nothing."""


@dataclass(frozen=True)
class InMemory:
    """A matrix with its labels, or a data frame alone. They are never changed."""

    name: str  # stands for the data within one spec, as a file's name does
    X: Any = field(compare=False, repr=False)
    y: Any = field(compare=False, repr=False)

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Source:
    """A catalogue set, a generated set, data in memory, or files whose rows make one set."""

    name: str | None = None  # with `path` or `memory`, only the name to display
    path: tuple[Path, ...] = ()
    normalize: bool = False  # scale rows to unit length, after `standardize`
    standardize: bool = False  # give columns zero mean and unit variance
    rows: int | None = None  # the first rows of a file, or the size of generated data
    features: int | None = None  # the width
    zero_based: bool | None = None  # None: zero-based if an index 0 appears anywhere
    positive: tuple[float | str, ...] | None = None  # the labels that become +1, and not -1
    seed: int = 0  # draws generated data, and the held-out rows
    target: str | None = None  # a table's column of labels
    memory: InMemory | None = None
    test: tuple[Path, ...] | InMemory = ()  # held-out rows, read as `path` is
    holdout: float = 0.0  # instead, the share of the rows to hold out
    bias: float = 0.0  # the value of one more column, added after scaling
    label_values: tuple[float, float] | None = None  # what the loss takes in place of -1 and +1
    drop: tuple[str, ...] = ()  # a table's columns to leave out
    categorical: tuple[str, ...] = ()  # those to encode one-hot, whatever they hold
    missing: Literal["drop", "mean"] | None = None  # what to do about an empty number
    header: bool | None = None  # whether a text table has one; None: as its first row looks

    @property
    def place(self) -> str:
        """What a message calls the data."""
        return ", ".join(map(str, self.path)) or str(self.name)

    def __post_init__(self) -> None:
        if not self.name and not self.path:
            raise InputError("a dataset needs a name or a path")
        if self.rows is not None and self.rows < 1:
            raise InputError(f"rows must be at least 1, not {self.rows}")
        if self.features is not None and not 1 <= self.features <= MAX_INDEX:
            raise InputError(f"features must be from 1 to {MAX_INDEX:,}, not {self.features}")
        if self.positive is not None and not self.positive:
            raise InputError("positive must list at least one label")
        if not 0 <= self.holdout < 1:
            raise InputError(
                f"holdout must be a share below 1, such as 0.2, not {self.holdout:g}", key="holdout"
            )
        if self.holdout and self.test:
            raise InputError(
                "test and holdout both give the held-out rows; keep one", key="holdout"
            )
        if not 0 <= self.bias < math.inf:
            raise InputError(
                f"bias must be a number of at least 0, such as 1, not {self.bias:g}", key="bias"
            )
        if not all(0 < abs(value) < math.inf for value in self.label_values or ()):
            raise InputError(
                "label_values must be two finite numbers other than 0", key="label_values"
            )
