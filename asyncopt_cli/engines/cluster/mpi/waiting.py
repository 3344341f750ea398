"""Wait for MPI without holding a core. Its own blocking calls spin, and starve working ranks."""

import time
from collections.abc import Callable

_SPIN = 50e-6  # seconds; a sleep takes about this long at the least
_LONGEST_SLEEP = 0.02


def wait_until(done: Callable[[], object]) -> None:
    """Poll until `done()` is true. Sleeps grow with the wait, and add at most an eighth to it."""
    began = time.perf_counter()
    while not done():
        waited = time.perf_counter() - began
        if waited > _SPIN:
            time.sleep(min(waited / 8, _LONGEST_SLEEP))
