"""Warn when real threads pause so often, for checkpoints, that they hardly race."""

import functools
import logging

from asyncopt_cli.engines.outcome import Outcome
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.methods.base.method import Method

# A pause lets about tau updates in flight land, so the next tau or so read fresher values.
_OVERLAPS = 20
# Threads take tens of microseconds to wake, in which the first makes some hundred updates alone.
_UPDATES_EACH = 500


@functools.cache
def _warn(cores: int) -> None:
    logging.getLogger("asyncopt").warning(
        "On %d threads the checkpoints are so close that pausing for them hides some asynchrony "
        "and adds time. Lower stop.checkpoints_per_epoch, or use more data or engine: simulated",
        cores,
    )


def warn_of_close_checkpoints(method: type[Method], settings: Settings, outcome: Outcome) -> None:
    """Warn once for each number of threads. Synchronous methods pause anyway."""
    trace, cores = outcome.trace, settings.cores
    if settings.engine == "threads" and cores > 1 and method.writes and len(trace) > 2:
        updates = trace[-1].iteration / (len(trace) - 1)
        if updates < _UPDATES_EACH * cores or updates < _OVERLAPS * trace[-1].tau_mean:
            _warn(cores)
