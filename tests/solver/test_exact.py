"""The exact solvers, and the choice among them."""

import gc
import weakref

import numpy as np
import pytest
from scipy import sparse

from asyncopt_cli import solve
from asyncopt_cli.lowlevel import team as team_module
from asyncopt_cli.lowlevel.team import Caller, Team
from asyncopt_cli.problem.losses.table import LOSSES
from asyncopt_cli.solver import choice, dual_ascent, gram, preconditioner
from asyncopt_cli.solver.progress import Goal, Progress
from tests.problems import DEFINITIONS, dense_matrix, small_problem
from tests.solver.peers import minimiser, objective


def text_like(n=600, d=3000, seed=0):
    """Word counts, with a few common words and many rare ones."""
    rng = np.random.default_rng(seed)
    words = np.minimum(rng.pareto(0.5, (n, 40)) * 20, d - 1).astype(int)
    A = sparse.csr_matrix((np.ones(words.size), (np.repeat(range(n), 40), words.ravel())), (n, d))
    scores = A @ rng.normal(size=d)
    return A, np.sign(scores - np.median(scores) + rng.normal(size=n))


COUNTS, SIGNS = text_like()
UNIT = sparse.diags(1 / sparse.linalg.norm(COUNTS, axis=1)) @ COUNTS


BLOCKED = [147, 318, 567, 1374, 1869]  # seeds on which kinks block Newton's steps again and again


@pytest.mark.parametrize("seed", [*range(64), *BLOCKED])
def test_no_peer_does_better_under_any_scaling_or_regulariser(seed, monkeypatch):
    rng, loss = np.random.default_rng(seed), list(LOSSES)[seed % 4]
    if seed % 3 == 0:  # as if the problem were wide
        monkeypatch.setattr(gram, "_WIDEST", 0)
    n, d = rng.choice([15, 150]), rng.choice([4, 25])
    A = rng.normal(rng.choice([0, 1]), 1, (n, d)) * (rng.random((n, d)) < rng.choice([0.4, 1]))
    y = A @ rng.normal(size=d) + rng.normal(size=n)
    y = (
        np.sign(y - np.median(y) + 1e-9)
        if LOSSES[loss].classifies
        else y * 10 ** rng.uniform(-6, 3)
    )
    A *= 10 ** (rng.uniform(-1, 1, (n, 1)) * rng.choice([0, 1]))
    A *= 10 ** (rng.uniform(-2, 2, d) * rng.choice([0, 1])) * 10 ** rng.uniform(-2, 2)
    largest = abs(A.T @ LOSSES[loss].derivative(0.0, y)).max() / n
    l2, l1 = 10 ** rng.uniform(-6, 0), largest * 10 ** rng.uniform(-3, -0.3)
    l2, l1 = [(l2, 0), (l2, l1), (0, l1)][rng.integers(3)]

    result = solve(A, y, loss, l2, l1, max_epochs=20_000)
    assert result.status == "converged", result.message
    start, ours, theirs = (
        objective(x, A, y, loss, l2, l1)
        for x in (0 * result.x, result.x, minimiser(A, y, loss, l2, l1))
    )
    assert result.objective == pytest.approx(ours, rel=1e-11, abs=1e-14 * start)
    assert ours - theirs <= result.gap + 1e-14 * start
    assert result.gap <= 1e-9 * (start - ours) + 2e-14 * start


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("algorithm", ["dual-ascent", "working-set", "newton"])
@pytest.mark.parametrize("widest", [0, 2000])
def test_each_finds_the_peers_minimiser(loss, algorithm, widest, monkeypatch):
    monkeypatch.setattr(gram, "_WIDEST", widest)
    problem = small_problem(loss)
    A, y = dense_matrix(problem), problem.labels
    result = solve(A, y, loss, l1=0.003, tol=1e-13, algorithm=algorithm)
    expected = minimiser(A, y, loss, l1=0.003)
    assert (result.status, result.algorithm) == ("converged", algorithm)
    assert result.x == pytest.approx(expected, abs=2e-5)
    assert np.array_equal(result.x == 0, expected == 0)


@pytest.mark.parametrize(
    ("X", "arguments", "expected"),
    [
        (UNIT, {}, "dual-ascent"),
        (UNIT, {"l1": 1e-4}, "dual-ascent"),
        (UNIT, {"l1": 1e-3, "l2": 0}, "working-set"),
        (COUNTS[:, :30], {}, "quasi-newton"),
    ],
)
def test_it_chooses_from_the_problem(X, arguments, expected):
    result = solve(X, SIGNS, **arguments)
    assert (result.status, result.algorithm) == ("converged", expected)


def test_nearly_equal_columns_do_not_hold_up_the_working_set():
    """Boilerplate in real text makes such columns, and coordinate descent crawls on them."""
    common = UNIT[:, :30]
    twins = common.copy()
    twins.data *= 1 + 1e-4 * np.random.default_rng(0).normal(size=twins.nnz)
    result = solve(sparse.hstack([UNIT, twins, common]), SIGNS, l2=0, l1=1e-3)
    assert (result.status, result.algorithm) == ("converged", "working-set")


def test_it_switches_when_progress_is_poor(monkeypatch):
    monkeypatch.setattr(gram, "_WIDEST", 0)
    X = sparse.hstack([UNIT, np.random.default_rng(0).normal(300, 100, (len(SIGNS), 1))])
    with pytest.warns(RuntimeWarning, match="budget"):
        solve(X, SIGNS, algorithm="dual-ascent", max_epochs=300)
    result = solve(X, SIGNS, max_epochs=300)
    assert (result.status, result.algorithm) == ("converged", "newton")


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("sampled", [False, True])
def test_quasi_newton_finds_the_peers_minimiser(loss, sampled, monkeypatch):
    """One feature is so rare that an even sample would miss it."""
    if sampled:
        monkeypatch.setattr(preconditioner, "_FIRST_BUDGET", 0.05)
    rng = np.random.default_rng(0)
    A = rng.normal(1, 1, (3001, 12)) * np.logspace(-1, 1, 12)
    A[3:, 0], A[:3, 0] = 0, 300
    y = np.sign(A[:, 5] - A[:, 4] + rng.normal(size=len(A)))
    result = solve(A, y, loss, cores=2, algorithm="quasi-newton")
    assert result.status == "converged"
    assert result.trace.epoch.max() < 60
    assert result.x == pytest.approx(minimiser(A, y, loss), abs=1e-5)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(("l2", "l1"), [(0, 1e-4), (0, 1e-7), (1e-7, 1e-5), (1e-9, 0)])
@pytest.mark.parametrize("d", [45, 300])
def test_a_nearly_perfect_fit_meets_the_conditions_of_optimality(loss, l2, l1, d):
    rng = np.random.default_rng(d)
    A = rng.normal(size=(50, d)) + 3 * rng.normal(size=(50, 3)) @ rng.normal(size=(3, d))
    y = np.sign(rng.normal(size=50))
    result = solve(A, y, loss, l2, l1)
    assert (result.status, result.message) == ("converged", "")
    x, gradient = result.x, DEFINITIONS[loss](A @ result.x, y)[1] @ A / 50 + l2 * result.x
    violation = np.where(x == 0, np.maximum(abs(gradient) - l1, 0), gradient + l1 * np.sign(x))
    assert abs(violation).max() <= max(1e-3 * (l1 + l2 * abs(x).max()), 1e-11)


@pytest.mark.parametrize("name", choice.EXACT)
def test_a_solver_can_be_followed_an_iteration_at_a_time(name):
    problem = small_problem(penalty="l1" if name == "working-set" else "none")
    progress = Progress(problem, Caller(), Goal(lambda _: 1e-12))
    objectives = [problem.objective(progress.latest) for _ in choice.steps(progress, name)]
    assert objectives[0] > objectives[-1] == pytest.approx(progress.answer.objective, abs=1e-12)


@pytest.mark.parametrize("name", choice.EXACT)
def test_a_solver_frees_its_arrays_without_the_garbage_collector(name):
    problem = small_problem(penalty="l1" if name == "working-set" else "none")
    for _ in ("compiles", "counts"):
        gc.disable()
        try:
            progress = Progress(problem, Caller(), Goal(lambda _: 1e-12))
            choice.minimise(progress, name)
            alive = weakref.ref(progress)
            del progress
            freed = alive() is None
        finally:
            gc.enable()
    assert freed


@pytest.mark.parametrize("cores", [2, 4, 128])
@pytest.mark.parametrize("l2", ["1/n", "1/(64n)"])
def test_dual_ascent_is_safe_and_repeats_its_bits_on_any_cores(cores, l2, monkeypatch):
    monkeypatch.setattr(dual_ascent, "_ROUND", 2000)  # so that an epoch has several rounds
    alone, first, again = (
        solve(UNIT, SIGNS, l2=l2, cores=each, algorithm="dual-ascent") for each in (1, cores, cores)
    )
    assert first.status == "converged"
    assert first.objective == pytest.approx(alone.objective, abs=1e-10)
    assert first.trace.epoch.max() <= 4 * alone.trace.epoch.max()
    assert np.array_equal(first.x, again.x)


@pytest.mark.parametrize("dense", [False, True], ids=["by pairs", "by BLAS"])
def test_the_whole_hessian(dense, monkeypatch):
    monkeypatch.setattr(gram, "_multiplications", lambda *_: (dense, not dense))
    problem, weights = small_problem(n=1000), np.random.default_rng(0).random(1000)
    A, weights = dense_matrix(problem), (weights - 0.3) * (weights < 0.9)  # of either sign, or 0
    with Team(2) as team:
        assert gram.gram(problem, weights, team) == pytest.approx(A.T * weights @ A / 1000)
        some = np.array([1, 4, 30])
        expected = A[:, some].T * weights @ A[:, some] / 1000
        assert gram.gram(problem, weights, team, some) == pytest.approx(expected)


@pytest.mark.parametrize("length", range(1, 14))
def test_the_hessian_by_pairs_for_every_length_of_row(length, monkeypatch):
    monkeypatch.setattr(gram, "_multiplications", lambda *_: (0, 1))
    problem = small_problem(dense=True, n=20, d=length)
    A, weights = dense_matrix(problem), np.random.default_rng(0).random(20)
    with Team(1) as team:
        assert gram.gram(problem, weights, team) == pytest.approx(A.T * weights @ A / 20)


def test_long_runs_of_correlated_rows_cost_few_epochs(monkeypatch):
    rare, y = text_like(n=8192, d=20_000)
    rare = sparse.diags(1 / sparse.linalg.norm(rare, axis=1)) @ rare
    X = sparse.hstack([rare, np.ones((len(y), 1))]) / 2**0.5
    monkeypatch.setattr(dual_ascent, "_SLOW", 1)  # no revisits, which would blur the count

    def epochs(fewest_runs):
        monkeypatch.setattr(dual_ascent, "_FEWEST_RUNS", fewest_runs)
        return solve(X, y, algorithm="dual-ascent").trace.epoch.max()

    assert epochs(16) <= epochs(len(y)) + 2  # runs of 64 rows, and single rows


def test_a_point_that_fell_short_is_not_changed_by_later_epochs(monkeypatch):
    monkeypatch.setattr(dual_ascent, "_FIRST_RATIO", 0.0)  # so that the first check is too early
    problem = small_problem(n=300)
    progress = Progress(problem, Team(2), Goal(lambda _: 1e-12))
    points, note = [], progress.note
    progress.note = lambda point, estimate: (points.append(point), note(point, estimate))
    with progress.team:
        list(dual_ascent.dual_ascent(progress, patient=True))
    assert points[0].gap > 1e-6
    assert problem.objective(points[0].x) == pytest.approx(points[0].objective, abs=1e-14)


def test_one_core_means_one_thread_throughout(monkeypatch):
    sizes, start = [], Team._start
    monkeypatch.setattr(team_module, "THREADS_FROM", 0)
    monkeypatch.setattr(team_module, "usable_cores", lambda: 2)
    monkeypatch.setattr(Team, "_start", lambda team, n: (sizes.append(n), start(team, n)))
    assert solve(UNIT, SIGNS, cores=1).status == "converged"
    assert set(sizes) == {1}
