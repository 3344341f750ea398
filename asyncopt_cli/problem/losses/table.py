"""Every loss, by name for Python and by code for kernels.

To add one, write its class, list it here, and add its name to `LossName`. A kernel picks the loss
at run time, by a branch that is always predicted, so it is compiled once for all of them.
"""

from collections.abc import Callable
from typing import Any

from asyncopt_cli.arrays import Floats
from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel.jit import inline
from asyncopt_cli.problem.losses.base import Loss
from asyncopt_cli.problem.losses.huber import Huber
from asyncopt_cli.problem.losses.logistic import Logistic
from asyncopt_cli.problem.losses.squared import Squared
from asyncopt_cli.problem.losses.squared_hinge import SquaredHinge
from asyncopt_cli.problem.spec import LossName

_ALL: tuple[type[Loss], ...] = (Logistic, Squared, Huber, SquaredHinge)
LOSSES: dict[LossName, type[Loss]] = {loss.name: loss for loss in _ALL}
CODES: dict[LossName, int] = {name: code for code, name in enumerate(LOSSES)}


def loss_named(name: LossName) -> type[Loss]:
    if not isinstance(name, str) or name not in LOSSES:
        raise InputError(f"loss must be one of {', '.join(LOSSES)}, not {name!r}")
    return LOSSES[name]


def _by_code(name: str, first: int = 0) -> Callable[..., Any]:
    """The function of this name for kernels, with the code of a loss as its first argument."""
    own = inline(getattr(_ALL[first], name))
    if first + 2 == len(_ALL):
        last = inline(getattr(_ALL[-1], name))

        def choose(code: int, *arguments: Any) -> Any:
            return own(*arguments) if code == first else last(*arguments)
    else:
        later = _by_code(name, first + 1)

        def choose(code: int, *arguments: Any) -> Any:
            return own(*arguments) if code == first else later(code, *arguments)

    choose.__qualname__ = f"{name}_from_{first}"  # numba names machine code after this
    return inline(choose)


loss_value: Callable[..., float] = _by_code("value")
loss_derivative: Callable[..., float] = _by_code("derivative")
loss_above_tangent: Callable[..., float] = _by_code("above_tangent")
loss_dual_step: Callable[..., tuple[float, float]] = _by_code("dual_step")
# Taken from the table, since naming the class would put it in the identity of every loss's runs.
_LOGISTIC = CODES["logistic"]
_logistic_total: Callable[..., float] = inline(LOSSES["logistic"].total)  # type: ignore[attr-defined]


@inline
def loss_total(code: int, margins: Floats, labels: Floats, derivatives: Floats) -> float:
    """The sum of some rows' losses. Their derivatives, if given, make the logistic's cheap."""
    if code == _LOGISTIC and len(derivatives):
        return _logistic_total(margins, labels, derivatives)
    total = 0.0
    for i in range(len(margins)):
        total += loss_value(code, margins[i], labels[i])
    return total
