"""Seed the global generators, which a user's code may draw from. The package's own never does."""

# ruff: noqa: NPY002

import contextlib
import random
from collections.abc import Iterator

import numpy as np

from asyncopt_cli.lowlevel.jit import kernel
from asyncopt_cli.lowlevel.streams import stream_key


@kernel
def _seed_compiled(seed: int) -> None:
    np.random.seed(seed)


def seed_thread(seed: int, name: str = "caller") -> None:
    """Seed `np.random` as compiled code on this thread sees it. Each name has its own stream."""
    _seed_compiled(stream_key(seed, f"compiled {name}") % 2**32)


@contextlib.contextmanager
def seeded(seed: int, name: str = "caller") -> Iterator[None]:
    """Seed Python's `np.random` and `random` within the block, and then put their states back."""
    states = np.random.get_state(), random.getstate()
    np.random.seed(stream_key(seed, f"numpy {name}") % 2**32)
    random.seed(stream_key(seed, f"python {name}"))
    try:
        yield
    finally:
        np.random.set_state(states[0])
        random.setstate(states[1])
