"""Check what a user's objective returns, and say in one line where in its code a fault lies."""

import inspect
import re
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.errors import RunError

# The columns that an engine fills in.
_TAKEN = {
    *("run_id", "iteration", "epoch", "seconds", "simulated_time"),
    *("tau_max", "tau_mean", "steps", "sent"),
}


def _line(file: str, number: int | None) -> str:
    return f"{Path(file).name}, line {number}: "


def raised(error: Exception) -> RunError:
    """Name the last line that ran in the file whose function we called. Catch it in the caller."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = _line(own[-1].filename, own[-1].lineno) if own else ""
    cause = " ".join(str(error).split())
    if own and "NoneType" in cause and re.search(r"self\.[Xy]", own[-1].line or ""):
        cause += ". With no dataset in the spec, X and y are None, as X_test is without a holdout"
    return RunError(f"{place}{type(error).__name__}: {cause}")


def misfit(function: Any, cause: str) -> RunError:
    """A function returned the wrong thing, so the place is its first line."""
    code = getattr(inspect.unwrap(function), "__code__", None)
    place = _line(code.co_filename, code.co_firstlineno) if code else ""
    return RunError(f"{place}{getattr(function, '__name__', 'it')} {cause}")


def _described(value: Any) -> str:
    if hasattr(value, "shape"):
        return f"{getattr(value, 'dtype', 'values')} of shape {tuple(value.shape)}"
    return "None" if value is None else f"a {type(value).__name__}"


def as_vector(function: Any, value: Any, size: int | None = None) -> Floats:
    """What `function` returned, if that is a 1-D array of real numbers, and of this size."""
    try:
        array = np.asarray(value)
    except Exception as error:  # such as a tensor that is not detached
        raise misfit(function, f"returned what NumPy cannot read: {error}") from None
    if array.dtype.kind not in "fiu" or array.shape != (size or array.size or 1,):
        wanted = f"shape ({size},), as x has" if size else "one dimension"
        found = _described(value if array.dtype.kind == "O" else array)
        raise misfit(function, f"must return real numbers in an array of {wanted}, not {found}")
    return array


def as_measures(function: Any, value: Any) -> dict[str, float]:
    """What `function` returned, if that is numbers by name, with the objective among them."""
    if not isinstance(value, Mapping) or "objective" not in value:
        found = f"one with {list(value)}" if isinstance(value, Mapping) else _described(value)
        raise misfit(function, f'must return a dict with the key "objective", not {found}')
    numbers = {}
    for name, number in value.items():
        if not isinstance(name, str) or not re.fullmatch(r"[^\W\d]\w*", name):
            raise misfit(function, f"names {name!r}; use letters, digits and _, as in train_error")
        if name in _TAKEN:
            raise misfit(function, f"names {name}, which every trace has; choose another name")
        try:
            numbers[name] = np.nan if number is None else float(number)
        except (TypeError, ValueError, RuntimeError):
            raise misfit(
                function, f"must give one number for {name}, not {_described(number)}"
            ) from None
    return numbers
