"""A method that declares its fields: Adam without locks."""

import math
from typing import NamedTuple

import numpy as np
import pytest

from asyncopt_cli.engines.buffered import plan as buffering
from asyncopt_cli.engines.settings import Settings, Simulation
from asyncopt_cli.errors import InputError
from asyncopt_cli.extend import D, LockFree, X, compiled
from asyncopt_cli.lowlevel.slots import Plain
from asyncopt_cli.lowlevel.streams import picks, sampler
from asyncopt_cli.solver.optimum import certified_optimum
from tests.problems import advanced, dense_matrix, derivative, small_problem

FIRST, SECOND, STEPS = 1, 3, 4  # the two moments, and the updates that a feature has had
STEP = 0.01


@compiled
class Update(NamedTuple):
    step: float
    l2: float

    def read(self, row, slots):
        return row.derivative(row.dot(slots, X))

    def average(self, slots, j, field, sample, weight):
        while True:
            old = slots.get(j, field)
            new = old + weight * (sample - old)
            if slots.replace(j, field, old, new):
                return new / (1 - (1 - weight) ** max(slots.get(j, STEPS), 1.0))

    def write(self, row, slots, slope):
        for k in row.span():
            j, a = row.entry(k)
            gradient = slope * a + self.l2 * slots.get(j, D) * slots.get(j, X)
            slots.add(j, STEPS, 1.0)
            first = self.average(slots, j, FIRST, gradient, 0.1)
            second = self.average(slots, j, SECOND, gradient**2, 0.001)
            slots.add(j, X, -self.step * first / (math.sqrt(second) + 1e-8))

    def fetch(self, i):
        pass


class Adam(LockFree):
    name = "adam"
    exact = False
    fields = 5
    written = {X: "sum", FIRST: "last", SECOND: "last", STEPS: "sum"}  # noqa: RUF012

    def prepare(self):
        return Update(self.step, self.problem.l2)


class Undeclared(Adam):
    written = LockFree.written


def serial_adam(problem, updates):
    A, (x, first, second, steps) = dense_matrix(problem), np.zeros((4, problem.d))
    for i in picks(sampler(0, problem.n), updates):
        j = np.flatnonzero(A[i])
        slope = derivative(problem, A[i] @ x, problem.labels[i])
        gradient = slope * A[i, j] + problem.l2 * problem.D[j] * x[j]
        steps[j] += 1
        first[j] = 0.9 * first[j] + 0.1 * gradient
        second[j] = 0.999 * second[j] + 0.001 * gradient**2
        size = np.sqrt(second[j] / (1 - 0.999 ** steps[j])) + 1e-8
        x[j] -= STEP * first[j] / (1 - 0.9 ** steps[j]) / size
    return x, second, steps


def ran(method, **settings):
    return advanced(method, small_problem(), 20, engine="simulated", step_size=STEP, **settings)


@pytest.mark.parametrize("method", [Adam, Undeclared])
def test_one_core_follows_adam_in_numpy(method):
    fields = ran(method).slots[:, [X, SECOND, STEPS]]
    np.testing.assert_allclose(fields.T, serial_adam(small_problem(), 8000), rtol=1e-8)


@pytest.mark.parametrize("writes", ["atomic", "plain", "buffered"])
def test_every_kind_of_writes_keeps_every_field(writes):
    problem, simulation = small_problem(), Simulation(race_window=2)
    solver = ran(Adam, cores=4, writes=writes, simulation=simulation)
    solver._finish_updates()
    steps = serial_adam(problem, solver.iteration)[2]
    kept = solver.slots[:, STEPS] / steps
    if writes == "plain":
        assert 0.8 < kept.min() < 1 >= kept.max(), "only races lose a count"
    else:
        assert (kept == 1).all()
    np.testing.assert_array_equal(solver.slots[:, D], problem.D)
    excess = problem.objective(solver.solution()) - certified_optimum(problem).value
    assert excess < 0.02


def test_a_moving_average_stays_one_if_the_last_fold_wins_and_not_if_folds_add_up(monkeypatch):
    class Summed(Adam):
        written = dict.fromkeys(Adam.written, "sum")

    plan = buffering.BufferPlan(np.array([0, 38]), np.array([64]))
    monkeypatch.setattr(buffering, "plan", lambda *_: plan)
    last, summed = (ran(method, cores=8, writes="buffered").slots for method in (Adam, Summed))
    assert abs(last[:, FIRST]).max() < 1, "as every gradient is"
    assert not abs(summed[:, FIRST]).max() < 1


def test_buffered_writes_refuse_a_field_that_they_would_lose():
    with pytest.raises(InputError, match="`written` does not list"):
        ran(Undeclared, cores=4, writes="buffered")


def test_a_field_beyond_the_slot_is_refused():
    with pytest.raises(InputError, match="set its `fields`"):
        Plain(np.zeros(8)).add(0, STEPS, 1.0)


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        ({"fields": 9}, "from 1 to 8"),
        ({"fields": 4}, "lists field 4, but fields is 4"),
        ({"written": (0, 3)}, "must be a dict"),
        ({"written": {3: "mean"}}, "sum or last, not 'mean'"),
        ({"written": {X: "last"}}, "field 0 sum, not"),
    ],
)
def test_a_wrong_declaration_is_refused_before_any_data(declared, message):
    with pytest.raises(InputError, match=message):
        type("Wrong", (Adam,), declared).check(Settings(), "logistic", "none")
