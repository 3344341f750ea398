"""The disk cache of reference solves: vectors of doubles, each behind its checksum."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.system.paths import data_folder
from asyncopt_cli.system.sealed import read_sealed, write_sealed

# Raise this when the solver's answers change, or the order of a problem's features.
VERSION = 5


def _path(key: str, version: int) -> Path:
    return data_folder() / "optima" / f"{key}-v{version}.bin"


def stored(key: str, version: int = VERSION) -> Floats | None:
    payload = read_sealed(_path(key, version))
    return None if payload is None else np.frombuffer(payload, "<f8").astype(np.float64)


def cached(key: str, compute: Callable[[], Floats]) -> Floats:
    """The stored vector. A missing or damaged one is computed, and stored if the folder allows."""
    if (vector := stored(key)) is None:
        vector = compute()
        write_sealed(_path(key, VERSION), vector.astype("<f8").tobytes())
    return vector
