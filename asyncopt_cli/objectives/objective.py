"""What a model that is not linear has to define."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.data.sizes import require_memory


class Objective(ABC):
    """A mean of `n` terms, which a parameter server minimises by stochastic gradients.

    Each run makes an instance of its own. The data is in place before `__init__` is called.
    """

    n: int = 1  # terms in the mean; with a dataset, its rows
    # These are None without a dataset, and the last two also without held-out rows.
    X: Any = None  # (n, features), read-only
    y: Any = None  # (n,) the labels as the data has them
    X_test: Any = None
    y_test: Any = None

    @abstractmethod
    def start(self, rng: np.random.Generator) -> Floats:
        """The first iterate, as a 1-D array."""

    @abstractmethod
    def gradient(self, x: Floats, rows: Ints, rng: np.random.Generator) -> Floats:
        """The mean gradient of these terms, with any noise drawn from `rng`. Rows may repeat."""

    @abstractmethod
    def measures(self, x: Floats) -> Mapping[str, float]:
        """`objective`, and any other named numbers. Each is a column of the trace."""


class BuiltIn(Objective):
    """One of the package's own models. Its gradients need neither a check nor a copy."""

    name: str  # as written in a spec

    def require_room(self, size: int, key: str) -> None:
        """Refuse an x of this size, unless there is memory for the few that a checkpoint takes."""
        require_memory(f"{self.name} with {size:,} unknowns", 6 * 8 * size, f"lower {key}")

    @abstractmethod
    def write_gradient(self, x: Floats, rows: Ints, rng: np.random.Generator, out: Floats) -> None:
        """Put `gradient` into `out`, which is contiguous."""

    def gradient(self, x: Floats, rows: Ints, rng: np.random.Generator) -> Floats:
        out = np.empty(len(x))
        self.write_gradient(x, rows, rng, out)
        return out
