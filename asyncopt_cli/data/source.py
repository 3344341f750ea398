"""Which data to load, and how to prepare it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from asyncopt_cli.errors import InputError

MAX_INDEX = 2**31 - 1  # the highest feature index
MAX_LINE_BYTES = 2**28

# Told what is under way, how much of it is done, and the total where that is known.
Progress: TypeAlias = Callable[[str, int, int | None], None]


def silent(what: str, done: int, total: int | None) -> None:
    """The progress display that shows nothing."""


@dataclass(frozen=True)
class Source:
    """A catalogue set, a generated set, or LIBSVM files whose rows make one set."""

    name: str | None = None  # with `path`, only the name to display
    path: tuple[Path, ...] = ()
    normalize: bool = False  # scale rows to unit length, after `standardize`
    standardize: bool = False  # give columns zero mean and unit variance
    rows: int | None = None  # the first rows of a file, or the size of generated data
    features: int | None = None  # the width
    zero_based: bool | None = None  # None: zero-based if an index 0 appears anywhere
    positive: tuple[float, ...] | None = None  # the labels that become +1; the rest become -1
    seed: int = 0  # picks the instance of generated data

    def __post_init__(self) -> None:
        if not self.name and not self.path:
            raise InputError("a dataset needs a name or a path")
        if self.rows is not None and self.rows < 1:
            raise InputError(f"rows must be at least 1, not {self.rows}")
        if self.features is not None and not 1 <= self.features <= MAX_INDEX:
            raise InputError(f"features must be from 1 to {MAX_INDEX:,}, not {self.features}")
        if self.positive is not None and not self.positive:
            raise InputError("positive must list at least one label")
