"""Each lock-free kernel against the paper's algorithm in plain NumPy, on the same rows."""

import math

import numpy as np
import pytest

from asyncopt_cli.lowlevel.slots import Plain
from asyncopt_cli.lowlevel.streams import picks, sampler, stream_key
from asyncopt_cli.methods.base.method import EVERY_LOSS
from asyncopt_cli.methods.registry import lookup
from tests.problems import advanced, dense_matrix, derivative, prox, small_problem

STEP, SEED = 0.3, 4


class Twin:
    def __init__(self, problem):
        self.problem, self.A, self.l2 = problem, dense_matrix(problem), problem.l2
        self.n, self.d = self.A.shape
        self.support = self.A != 0
        if problem.penalty.kind == "group-lasso":
            group = problem.layout.columns // problem.penalty.groups
            self.support = self.support @ (group[:, None] == group)
        self.D = self.n / self.support.sum(axis=0)
        self.rows = iter(picks(sampler(SEED, self.n), 20 * self.n))

    def loss_gradient(self, i, x):
        return derivative(self.problem, self.A[i] @ x, self.problem.labels[i]) * self.A[i]

    def row_gradient(self, i, x):
        return self.loss_gradient(i, x) + self.l2 * self.D * self.support[i] * x

    def full_gradient(self, x):
        return np.mean([self.row_gradient(i, x) for i in range(self.n)], axis=0)

    def estimate(self, x, snapshot, full):
        i = next(self.rows)
        difference = self.row_gradient(i, x) - self.row_gradient(i, snapshot)
        return difference + self.D * self.support[i] * full


def hogwild(twin, solver):
    x = np.zeros(twin.d)
    for t in range(solver.iteration):
        x = x - STEP / (1 + t / twin.n) ** solver.option("decay") * twin.row_gradient(
            next(twin.rows), x
        )
    return x


def saga(twin, solver):
    x, memory = np.zeros(twin.d), np.zeros((twin.n, twin.d))
    for _ in range(solver.iteration):
        i = next(twin.rows)
        v = twin.row_gradient(i, x) - memory[i] + twin.D * memory.mean(axis=0)
        memory[i] = twin.loss_gradient(i, x)
        x = np.where(twin.support[i], prox(twin.problem, x - STEP * v, STEP * twin.D), x)
    return x


def svrg(twin, solver):
    x, left = np.zeros(twin.d), solver.iteration
    for round_number in range(solver.rounds):
        length = 2 * twin.n
        if solver.name == "ahsvrg":
            chance = np.random.default_rng(stream_key(SEED, f"round {round_number}"))
            length = chance.geometric(1 / twin.n) - 1
        snapshot, full = x, twin.full_gradient(x)
        for _ in range(min(length, left)):
            x = x - STEP * twin.estimate(x, snapshot, full)
            left -= 1
    assert solver.epoch == solver.rounds + solver.iteration / twin.n
    return x


def acc_svrg(twin, solver):
    options = solver.settings.options
    m, L, factor = 2 * twin.n, 1 / STEP, options["overlap_factor"] or 1
    kappa = L / twin.l2
    theta = math.sqrt(m) / (math.sqrt(kappa * factor) + math.sqrt(m))
    phi, eta = (1 - theta) / L, (1 - theta) / (L * theta * factor)
    S = math.ceil(2 * options["omega"] * math.sqrt(kappa / m * factor))
    chance = np.random.default_rng(stream_key(SEED, "snapshots"))
    snapshot = z = np.zeros(twin.d)
    snapshots = []
    for _ in range(solver.rounds):
        full, ys = twin.full_gradient(snapshot), []
        correction = twin.D * full if options["correction"] else full
        for _ in range(m):
            ys.append(theta * z + (1 - theta) * snapshot - phi * correction)
            z = z - eta * twin.estimate(ys[-1], snapshot, full)
        snapshot = ys[chance.integers(m)]
        snapshots.append(snapshot)
        if len(snapshots) == S:
            snapshot = z = np.mean(snapshots, axis=0)
            snapshots = []
    return snapshot


def coordinate_descent(twin, solver):
    x, steps = np.zeros(twin.d), STEP
    if solver.option("lipschitz") == "own":
        own = twin.problem.curvature * np.square(twin.A).mean(axis=0) + twin.l2
        steps = STEP * own.max() / own
    for j in picks(sampler(SEED, twin.d), solver.iteration):
        x[j] = prox(twin.problem, x - steps * twin.full_gradient(x), steps)[j]
    return x


CASES = [
    ("hogwild", hogwild, "none", {}),
    ("hogwild", hogwild, "none", {"decay": 0.7}),
    ("asaga", saga, "none", {}),
    ("proxasaga", saga, "l1", {}),
    ("proxasaga", saga, "l1", {"prox_at": "stale"}),
    ("proxasaga", saga, "box", {}),
    ("proxasaga", saga, "group-lasso", {}),
    ("kromagnon", svrg, "none", {}),
    ("ahsvrg", svrg, "none", {}),
    ("acc-svrg", acc_svrg, "none", {}),
    ("acc-svrg", acc_svrg, "none", {"omega": 1, "correction": False, "overlap_factor": 1.1}),
    ("asyspcd", coordinate_descent, "l1", {}),
    ("asyspcd", coordinate_descent, "l1", {"lipschitz": "own"}),
]


@pytest.mark.parametrize("engine", ["threads", "simulated"])
@pytest.mark.parametrize("loss", EVERY_LOSS)
@pytest.mark.parametrize(("name", "reference", "penalty", "options"), CASES)
def test_the_kernel_follows_its_twin(name, reference, penalty, options, loss, engine):
    problem = small_problem(loss, penalty, n=60, d=20)
    settings = {"step_size": STEP, "seed": SEED, "engine": engine, "options": options}
    for epochs in (1.05, 14):
        solver = advanced(lookup(name), problem, epochs, **settings)
        expected = reference(Twin(problem), solver)
        assert solver.solution() == pytest.approx(expected, abs=1e-12)
    assert abs(expected).max() > 0.01
    assert solver.overlap.largest == 0


class Interrupted:
    """Atomic memory in which another core adds to x right after the first read of it."""

    worker = 0

    def __init__(self, words, increment):
        self.plain, self.increment, self.hit = Plain(words), increment, set()
        self.add = self.plain.add

    def get(self, j, field):
        value = self.plain.get(j, field)
        if field == 0 and j not in self.hit:
            self.hit.add(j)
            self.add(j, 0, self.increment)
        return value

    def replace(self, j, field, old, new):
        return self.plain.get(j, field) == old and self.plain.replace(j, field, old, new)


def test_a_groups_write_loses_no_other_cores_update():
    problem = small_problem(penalty="group-lasso", dense=True, n=60, d=20)
    solver = advanced(lookup("proxasaga"), problem, 1)
    alone, raced = solver.slots.copy(), solver.slots.copy()
    for slots, increment in (alone, 0.0), (raced, 1.0):
        solver.phases.write(problem.rows.row(0), Interrupted(slots.ravel(), increment), 0.5)
    assert (alone[:, 0] != solver.slots[:, 0]).all()
    assert raced[:, 0] == pytest.approx(alone[:, 0] + 1, abs=1e-15)
