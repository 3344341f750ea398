"""Each loss against its definition, and everything else in its class against the loss."""

import numpy as np
import pytest
from scipy import optimize

from asyncopt_cli.lowlevel.jit import kernel
from asyncopt_cli.problem.losses.table import (
    CODES,
    LOSSES,
    loss_above_tangent,
    loss_derivative,
    loss_dual_step,
    loss_value,
)
from tests.problems import DEFINITIONS

RNG = np.random.default_rng(0)
MARGINS, OTHERS = RNG.normal(0, 2, (2, 40))
LABELS = RNG.choice([-1.0, 1.0], 40)
each_loss = pytest.mark.parametrize("name", LOSSES)


def defined(name):
    return lambda margin, label: DEFINITIONS[name](margin, label)[0]


@kernel
def in_a_kernel(code, margin, label, move):
    derivative = loss_derivative(code, margin, label)
    rise = loss_above_tangent(code, margin, label, derivative, move)
    return loss_value(code, margin, label), derivative, rise


@each_loss
def test_values_and_derivatives_follow_the_definition(name):
    loss, f, h = LOSSES[name], defined(name), 1e-4
    margins, labels = np.append(MARGINS, [800, -800]), np.append(LABELS, [1, 1])
    below, at, above = (f(margins + shift, labels) for shift in (-h, 0, h))
    assert loss.value(margins, labels) == pytest.approx(at, rel=1e-14)
    assert loss.derivative(margins, labels) == pytest.approx((above - below) / (2 * h), abs=1e-6)
    second = loss.second_derivative(margins, labels)
    assert second[:-2] == pytest.approx((above - 2 * at + below)[:-2] / h**2, abs=1e-6)
    assert second.max() == pytest.approx(loss.curvature, rel=0.01)
    assert loss.quadratic == (second.min() == loss.curvature)


@each_loss
def test_kernels_see_the_same_loss(name):
    f = defined(name)
    for margin, label, move in zip(MARGINS, LABELS, OTHERS, strict=True):
        slope = LOSSES[name].derivative(margin, label)
        rise = f(margin + move, label) - f(margin, label) - slope * move
        expected = pytest.approx((f(margin, label), slope, rise), abs=1e-13)
        assert in_a_kernel(CODES[name], margin, label, move) == expected


@each_loss
def test_the_slack_is_fenchel_and_youngs(name):
    """The conjugate at the derivative at t is `u t - loss(t)`."""
    loss, f = LOSSES[name], defined(name)
    u = loss.derivative(OTHERS, LABELS)
    expected = f(MARGINS, LABELS) + u * OTHERS - f(OTHERS, LABELS) - u * MARGINS
    assert loss.slack(MARGINS, LABELS, u) == pytest.approx(expected, abs=1e-13)
    assert np.array_equal(loss.feasible(u, LABELS), u)
    assert loss.slack(MARGINS, LABELS, loss.feasible(3 * MARGINS, LABELS)).min() >= 0
    shrunk = loss.shrunk_slack(f(OTHERS, LABELS).mean(), u, 0.7)
    assert shrunk == pytest.approx(loss.slack(OTHERS, LABELS, 0.7 * u).mean())


@each_loss
@pytest.mark.parametrize("q", [0, 1, 1000])
def test_a_dual_step_heads_for_the_exact_one_and_never_passes_it(name, q):
    loss = LOSSES[name]
    for margin, label, other in zip(MARGINS, LABELS, OTHERS, strict=True):
        for earlier, least in ((other, 0), (margin + 1e-3, 0.99)):
            u = loss.derivative(earlier, label)

            def miss(v, margin=margin, label=label, u=u):
                return v - loss.derivative(margin - q * (v - u), label)

            exact = optimize.brentq(miss, -20, 20, xtol=1e-15) - u
            taken = loss_dual_step(CODES[name], margin, label, u, q)[0] - u
            assert taken * exact >= -1e-20
            assert least * abs(exact) - 1e-12 <= abs(taken) <= abs(exact) + 1e-12
