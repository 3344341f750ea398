"""The logistic loss, `log(1 + exp(-b m))`. Its dual variable is -b times a probability."""

import math

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.problem.losses.base import Loss, Numbers

_LARGEST_EXPONENT = 709.0  # exp overflows soon after
_TINY = 1e-300  # keeps `0 log 0` and `0 / 0` at zero


class Logistic(Loss):
    name = "logistic"
    classifies = True
    curvature = 0.25
    reaches_zero = False

    @staticmethod
    def value(margin: Numbers, label: Numbers) -> Numbers:
        z = label * margin
        return np.log1p(np.exp(-abs(z))) + np.maximum(-z, 0.0)

    @staticmethod
    def derivative(margin: Numbers, label: Numbers) -> Numbers:
        return -label / (1.0 + np.exp(np.minimum(label * margin, _LARGEST_EXPONENT)))

    @staticmethod
    def total(margins: Floats, labels: Floats, derivatives: Floats) -> float:
        """The sum of up to 1,000 rows' losses, by one logarithm of a product and no exponential."""
        linear = excess = 0.0  # the product of the rows' `1 + exp(-|z|)` is `1 + excess`
        for i in range(len(margins)):
            p = abs(derivatives[i])
            odds = min(p, 1 - p) / max(p, 1 - p)
            excess += odds + odds * excess
            linear += max(-labels[i] * margins[i], 0.0)
        return float(linear + math.log1p(excess))

    @staticmethod
    def above_tangent(margin: float, label: float, derivative: float, move: float) -> float:
        p, u = abs(derivative), -label * move
        return float(math.log1p(p * math.expm1(u)) - p * u)

    @staticmethod
    def dual_step(margin: float, label: float, u: float, q: float) -> tuple[float, float]:
        # One Newton step, at the largest curvature on the way, so that it cannot overshoot.
        old, aim = -label * u, 1.0 / (1.0 + math.exp(min(label * margin, _LARGEST_EXPONENT)))
        p = min(max(0.5, min(old, aim)), max(old, aim))
        curvature = p * (1.0 - p)
        new = old + (aim - old) / (1.0 + q * curvature)
        return -label * new, 0.5 * (aim - old) ** 2 / (curvature + _TINY)

    @staticmethod
    def second_derivative(margins: Floats, labels: Floats) -> Floats:
        odds = np.exp(-np.abs(margins))
        return np.asarray(odds / np.square(1 + odds))

    @staticmethod
    def feasible(u: Floats, labels: Floats) -> Floats:
        return -labels * np.clip(-labels * u, 0, 1)

    @staticmethod
    def slack(margins: Floats, labels: Floats, u: Floats) -> Floats:
        p = -labels * u
        conjugate = p * np.log(np.maximum(p, _TINY)) + (1 - p) * np.log(np.maximum(1 - p, _TINY))
        # The absolute value lets rounding only widen the gap.
        return np.asarray(np.abs(Logistic.value(margins, labels) + conjugate - u * margins))

    @staticmethod
    def shrunk_slack(loss: float, derivatives: Floats, scale: float) -> float:
        p = np.abs(derivatives)
        each = scale * p * np.log(scale) + (1 - scale * p) * np.log1p((1 - scale) * p / (1 - p))
        # The first bound, from convexity, holds where a probability has been rounded to 1.
        return min((1 - scale) * loss, max(float(each.mean()), 0.0))
