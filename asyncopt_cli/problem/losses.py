"""The losses, as functions of the margin `a.x` and the label. Kernels name a loss by its code."""

import math

from asyncopt_cli.lowlevel.jit import inline
from asyncopt_cli.problem.spec import LossName

LOGISTIC, SQUARED = 0, 1
CODES: dict[LossName, int] = {"logistic": LOGISTIC, "squared": SQUARED}
CURVATURE: dict[LossName, float] = {"logistic": 0.25, "squared": 1.0}  # the largest loss''


@inline
def loss_value(loss: int, margin: float, label: float) -> float:
    if loss == SQUARED:
        return 0.5 * (margin - label) ** 2
    z = label * margin
    return math.log1p(math.exp(-abs(z))) + (0.0 if z > 0 else -z)


@inline
def loss_derivative(loss: int, margin: float, label: float) -> float:
    if loss == SQUARED:
        return margin - label
    return -label / (1.0 + math.exp(min(label * margin, 709.0)))
