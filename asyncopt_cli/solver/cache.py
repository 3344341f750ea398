"""The disk cache of reference solves: vectors of doubles, each behind its checksum."""

from collections.abc import Callable

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.system.paths import data_folder
from asyncopt_cli.system.sealed import read_sealed, write_sealed

# Raise this when the solver's answers change.
VERSION = 4


def cached(key: str, compute: Callable[[], Floats]) -> Floats:
    """The stored vector. A missing or damaged one is computed, and stored if the folder allows."""
    path = data_folder() / "optima" / f"{key}-v{VERSION}.bin"
    if (payload := read_sealed(path)) is not None:
        return np.frombuffer(payload, "<f8").astype(np.float64)
    vector = compute()
    write_sealed(path, vector.astype("<f8").tobytes())
    return vector
