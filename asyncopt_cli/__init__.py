"""Reproducible experiments in asynchronous optimisation.

`run` and `sweep` carry out an experiment, `open_results` reads one back, `speedups` compares its
core counts, and `solve` gives the answer to one problem. `asyncopt_cli.extend` has the names for a
method of one's own.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from asyncopt_cli.analysis.speedup import speedups
    from asyncopt_cli.api import Results, open_results, run, sweep
    from asyncopt_cli.solver import Result, solve

__version__ = "0.3.0"
__all__ = ["Result", "Results", "__version__", "open_results", "run", "solve", "speedups", "sweep"]

_HOMES = {"Result": "solver", "solve": "solver", "speedups": "analysis.speedup"}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `asyncopt --help` does not wait for numba or pandas."""
    if name in __all__:
        home = _HOMES.get(name, "api")
        return getattr(importlib.import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
