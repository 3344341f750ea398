"""Draw the rows that are kept out of training."""

import math

import numpy as np
from numpy.typing import NDArray

from asyncopt_cli.data.dataset import Dataset
from asyncopt_cli.data.reshape import chosen_rows
from asyncopt_cli.data.sizes import matrix_bytes, require_memory
from asyncopt_cli.errors import InputError


def held_rows(n: int, share: float, seed: int) -> NDArray[np.bool_]:
    """Which of n rows are held out."""
    count = math.ceil(share * n)
    if count >= n:
        raise InputError(f"holdout: {share:g} leaves none of {n} rows to train on; lower it")
    held = np.zeros(n, bool)
    # NumPy never changes this generator's stream, and scikit-learn draws the same rows from it.
    held[np.random.RandomState(seed).permutation(n)[:count]] = True
    return held


def split(data: Dataset, held: NDArray[np.bool_]) -> tuple[Dataset, Dataset]:
    """The training rows and the held-out ones, each in the set's order."""
    needed = matrix_bytes(data.n, data.nnz) + 2 * data.nnz
    require_memory(f"holding out rows of {data.name}", needed, "take fewer `rows`")
    return chosen_rows(data, ~held), chosen_rows(data, held)
