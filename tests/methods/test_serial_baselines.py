"""Each serial baseline against a dense NumPy twin, written as its paper prints it."""

import math

import numpy as np
import pytest

from asyncopt_cli.engines.settings import Settings, Stop
from asyncopt_cli.execution.run.loop import run
from asyncopt_cli.lowlevel.streams import below, picks, sampler, stream_key
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.methods.base.lags import powers
from asyncopt_cli.methods.base.proximal import block_bounds
from asyncopt_cli.methods.serial.acc_svrg_lagged import AccSvrgLagged
from asyncopt_cli.methods.serial.katyusha import Katyusha
from asyncopt_cli.methods.serial.mrbcd import Mrbcd
from asyncopt_cli.methods.serial.saga_dense import SagaDense
from asyncopt_cli.methods.serial.saga_lagged import SagaLagged
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.solver.optimum import certified_optimum
from tests.problems import (
    PENALTIES,
    advanced,
    as_dataset,
    dense_matrix,
    derivative,
    prox,
    small_problem,
)

LOSSES = ["logistic", "squared"]
METHODS = [SagaDense, SagaLagged, Mrbcd, AccSvrgLagged, Katyusha]
SEED = 3


class Twin:
    """A problem's gradients as dense vectors, and the rows that a run visits."""

    def __init__(self, problem, visits, sampling="uniform"):
        self.problem, self.A = problem, dense_matrix(problem)
        self.rows = iter(picks(sampler(SEED, problem.n, sampling), visits))

    def one(self, i, x):
        return derivative(self.problem, self.A[i] @ x, self.problem.labels[i]) * self.A[i]

    def full(self, x):
        return self.A.T @ derivative(self.problem, self.A @ x, self.problem.labels) / len(self.A)


def saga(problem, step, visits, sampling="uniform"):
    twin, x = Twin(problem, visits, sampling), problem.start()
    memory, mean = np.zeros_like(twin.A), np.zeros(problem.d)
    for i in twin.rows:
        gradient = twin.one(i, x)
        x = prox(problem, x - step * (gradient - memory[i] + mean + problem.l2 * x), step)
        mean += (gradient - memory[i]) / problem.n
        memory[i] = gradient
    return x


def mrbcd(problem, step, bounds, batch, m, steps):
    twin, x = Twin(problem, steps * batch), problem.start()
    for t in range(steps):
        if t % m == 0:
            snapshot, full = x.copy(), twin.full(x)
        rows = [next(twin.rows) for _ in range(batch)]
        v = np.mean([twin.one(i, x) - twin.one(i, snapshot) for i in rows], axis=0) + full
        with np.errstate(over="ignore"):
            b = below(stream_key(SEED, "blocks"), t, len(bounds) - 1)
        block = slice(bounds[b], bounds[b + 1])
        x[block] = prox(problem, x - step * (v + problem.l2 * x), step)[block]
    return x


def acc_svrg(problem, m, rounds, omega=50):
    twin, L, l2 = Twin(problem, m * rounds), problem.L, problem.l2
    theta = math.sqrt(m) / (math.sqrt(L / l2) + math.sqrt(m))
    phi, eta = (1 - theta) / L, (1 - theta) / (L * theta)
    z = snapshot = problem.start()
    snapshots = []
    for _ in range(rounds):
        full, ys = twin.full(snapshot) + l2 * snapshot, []
        for _ in range(m):
            i, y = next(twin.rows), theta * z + (1 - theta) * snapshot - phi * full
            z = z - eta * (twin.one(i, y) - twin.one(i, snapshot) + l2 * (y - snapshot) + full)
            ys.append(y)
        snapshots.append(snapshot := np.mean(ys, axis=0))
        if len(snapshots) == math.ceil(2 * omega * math.sqrt(L / l2 / m)):
            z = snapshot = np.mean(snapshots, axis=0)
            snapshots = []
    return snapshot


def katyusha(problem, m, rounds):
    twin, L, l2 = Twin(problem, m * rounds), problem.L, problem.l2
    tau1, tau2 = min(math.sqrt(m * l2 / (3 * L)), 0.5), 0.5
    alpha = 1 / (3 * tau1 * L)
    y = z = snapshot = problem.start()
    for _ in range(rounds):
        full, ys = twin.full(snapshot), []
        for _ in range(m):
            i, x = next(twin.rows), tau1 * z + tau2 * snapshot + (1 - tau1 - tau2) * y
            v = full + twin.one(i, x) - twin.one(i, snapshot)
            z, y = (z - alpha * v) / (1 + alpha * l2), (3 * L * x - v) / (3 * L + l2)
            ys.append(y)
        snapshot = np.average(ys, axis=0, weights=(1 + alpha * l2) ** np.arange(m))
    return snapshot


def assert_same(solver, expected):
    assert np.abs(expected).max() > 1e-3
    np.testing.assert_allclose(solver.solution(), expected, 0, 1e-11 * np.abs(expected).max())


def with_rare_features(l2):
    """Most features are in one row of 6000, so they lag by more than one table digit."""
    rng = np.random.default_rng(0)
    matrix = np.zeros((6000, 24))
    matrix[:, :4] = rng.normal(0, 0.4, (6000, 4))
    matrix[np.arange(20), np.arange(4, 24)] = 1
    return Problem(as_dataset(matrix, np.sign(matrix[:, 0] + rng.normal(size=6000))), l2=l2)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("penalty", PENALTIES)
def test_dense_saga_follows_its_twin(loss, penalty):
    problem = small_problem(loss, penalty)
    solver = advanced(SagaDense, problem, 2.5, seed=SEED)
    assert (solver.iteration, solver.epoch) == (1000, 2.5)
    assert_same(solver, saga(problem, 1 / (3 * problem.L), 1000))


@pytest.mark.parametrize("method", [SagaDense, SagaLagged])
@pytest.mark.parametrize(("l2", "step"), [(0, 1.0), (1e-12, 1.0), (0.01, 1.0), (2, 0.5), (2, 0.6)])
def test_saga_follows_its_twin_at_any_decay(method, l2, step):
    problem = small_problem(l2=l2)
    solver = advanced(method, problem, 2, seed=SEED, step_size=step, sampling="shuffle")
    assert_same(solver, saga(problem, step, 800, "shuffle"))


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize(("blocks", "batch"), [(4, 1), (1000, 5)])
def test_mrbcd_follows_its_twin(loss, penalty, blocks, batch):
    problem = small_problem(loss, penalty)
    options = {"blocks": blocks, "batch": batch, "round_length": 120}
    solver = advanced(Mrbcd, problem, 2 + 200 * batch / problem.n, seed=SEED, options=options)
    assert (solver.iteration, solver.rounds) == (200, 2)
    bounds = block_bounds(problem, blocks)
    assert_same(solver, mrbcd(problem, solver.step, bounds, batch, 120, 200))


def test_blocks_cover_the_features_and_split_no_group():
    problem = small_problem(penalty="group-lasso")
    bounds = block_bounds(problem, 5)
    assert (bounds[0], bounds[-1], len(bounds)) == (0, problem.d, 6)
    assert set(bounds) <= set(problem.group_starts)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("l2", [1e-10, 1e-4, 0.05])
@pytest.mark.parametrize(("method", "twin"), [(AccSvrgLagged, acc_svrg), (Katyusha, katyusha)])
def test_lagged_rounds_follow_their_dense_twins(loss, l2, method, twin):
    problem = small_problem(loss, l2=l2)
    solver = advanced(method, problem, 7, seed=SEED)
    assert (solver.details()["rounds"], solver.epoch) == (3, 9)
    assert_same(solver, twin(problem, 800, 3))


def test_lagged_acc_svrg_restarts_as_its_twin_does():
    problem = small_problem()
    solver = advanced(
        AccSvrgLagged, problem, 8.5, seed=SEED, options={"omega": 1, "round_length": 100}
    )
    assert solver.rounds > 2 * solver.rounds_per_restart
    assert_same(solver, acc_svrg(problem, 100, solver.rounds, omega=1))


def test_long_lags_give_the_dense_iterates():
    problem = with_rare_features(1e-4)
    dense = advanced(SagaDense, problem, 5, seed=SEED).solution()
    assert_same(advanced(SagaLagged, problem, 5, seed=SEED), dense)
    assert_same(advanced(AccSvrgLagged, problem, 6, seed=SEED), acc_svrg(problem, 12000, 2))
    assert_same(advanced(Katyusha, problem, 6, seed=SEED), katyusha(problem, 12000, 2))


def test_tabulated_powers_keep_the_digits_of_a_slight_decay():
    entries = powers([[-1e-15]], [(0, 0)]).entries.reshape(4, 4096)
    lags = np.outer(4096.0 ** np.arange(4), np.arange(4096))
    np.testing.assert_allclose(entries, np.expm1(lags * math.log1p(-1e-15)), rtol=1e-13)


@pytest.mark.parametrize("method", METHODS)
def test_checkpoints_and_stops_do_not_change_the_iterates(method):
    problem = small_problem()
    with Team(1) as team:
        solver = method(problem, method.resolve(problem, Settings()), team)
        for epoch in (0.3, 1, 2.7, 4):
            solver.advance(epoch)
            solver.solution()
            team.stop[0] = 1
            assert solver.update(10**12) == solver._make(solver.iteration, 10**12, None) == 0
            team.stop[0] = 0
        solver.advance(12)
    assert np.array_equal(solver.solution(), advanced(method, problem, 12).solution())


@pytest.mark.parametrize("method", METHODS)
def test_a_wild_step_is_reported_as_divergence(method):
    problem = small_problem("squared")
    outcome = run(method, problem, Settings(step_size=1e4), Stop(), certified_optimum(problem))
    assert outcome.status == "diverged"
