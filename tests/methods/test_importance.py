"""Importance sampling draws rows with the chances that it states, and leaves updates unbiased."""

import numpy as np
import pytest

from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel import atomics
from asyncopt_cli.lowlevel.slots import Plain
from asyncopt_cli.lowlevel.streams import picks
from asyncopt_cli.lowlevel.team import Caller
from asyncopt_cli.methods.base.lockfree import LockFree
from asyncopt_cli.methods.registry import available, lookup
from asyncopt_cli.problem.gap import duality_gap
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.spec import Penalty
from tests.problems import advanced, as_dataset, dense_matrix, derivative

OPTED_IN = [name for name, method in available().items() if "importance" in method.sampling]
STEP = 0.01


def uneven(n=30, d=6, density=1.0, penalty=Penalty()):  # noqa: B008
    """One row is far longer than the others."""
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(n, d)) * (rng.random((n, d)) < density)
    matrix[3] = np.sqrt(n) * rng.normal(size=d)
    return Problem(as_dataset(matrix, np.sign(rng.normal(size=n))), l2=1 / n, penalty=penalty)


def chances(problem):
    squares = np.square(dense_matrix(problem)).sum(axis=1)
    return 0.5 / problem.n + 0.5 * squares / squares.sum()


def test_rows_are_drawn_with_their_chances():
    problem, draws = uneven(density=0.5), 400_000
    counts = np.bincount(picks(problem.sampled_by("importance").sampler(1), draws))
    expected = draws * chances(problem)
    assert np.abs((counts - expected) / np.sqrt(expected)).max() < 4


@pytest.mark.parametrize("penalty", [Penalty(), Penalty(group_lasso=0.01, groups=2)])
def test_the_constants_follow_from_the_chances(penalty):
    problem = uneven(density=0.3, penalty=penalty)
    seen, A, p = problem.sampled_by("importance"), dense_matrix(problem), chances(problem)
    group = problem.layout.columns // penalty.groups
    assert pytest.approx(1 / (p @ ((A != 0) @ (group[:, None] == group)))) == seen.D
    assert pytest.approx(max(np.square(A).sum(axis=1) / (4 * len(p) * p)) + problem.l2) == seen.L
    assert seen.L < problem.L / 5
    assert lookup("proxasaga").resolve(problem, Settings(sampling="importance")).step_size == (
        1 / max(2 * seen.L, seen.Ls)
    )


def expected_move(method, problem, sampling, p, monkeypatch):
    """The mean change of the iterate by one update from a random state, run by Python."""

    def exchange(array, i, value):
        old, array[i] = array[i], value
        return old

    monkeypatch.setattr(atomics, "exchange", exchange)
    monkeypatch.setattr(method, "_make", lambda *_: 0)
    monkeypatch.setattr("asyncopt_cli.methods.base.lagged_rounds.catch_up_all", lambda *_: None)
    settings = Settings(
        STEP, sampling=sampling, options={"blocks": 1} if "blocks" in method.options else {}
    )
    moves = []
    for i in range(problem.n):
        solver, rng = (
            method(problem, method.resolve(problem, settings), Caller()),
            np.random.default_rng(1),
        )
        rule = solver.phases if isinstance(solver, LockFree) else solver.rule
        stored = getattr(rule, "memory", getattr(rule, "at_snapshot", np.zeros(problem.n)))
        stored[:] = rng.normal(size=problem.n)
        x = rule.x if isinstance(getattr(rule, "x", None), np.ndarray) else solver.slots[:, 0]
        x[:] = before = rng.normal(size=problem.d)
        row = solver.problem.drawn_rows.row(i)
        if isinstance(solver, LockFree):
            solver.slots[:, 1] = solver.slots[:, 3] = stored @ dense_matrix(problem) / problem.n
            slots = Plain(solver.slots.ravel())
            rule.write(row, slots, rule.read(row, slots))
        else:
            rule.apply(row, 0)
        moves.append(x - before)
    return p @ np.array(moves), before


@pytest.mark.filterwarnings("ignore:overflow")  # of the random streams, in NumPy
@pytest.mark.parametrize("name", OPTED_IN)
def test_an_update_is_unbiased(name, monkeypatch):
    method = lookup(name)
    problem = uneven(density=1.0 if method.serial else 0.4)
    uniform = np.full(problem.n, 1 / problem.n)
    move, x = expected_move(method, problem, "importance", chances(problem), monkeypatch)
    assert move == pytest.approx(expected_move(method, problem, "uniform", uniform, monkeypatch)[0])
    assert abs(move).min() > 0
    if name in ("asaga", "proxasaga", "kromagnon", "ahsvrg", "hogwild"):
        A = dense_matrix(problem)
        gradient = derivative(problem, A @ x, problem.labels) @ A / problem.n + problem.l2 * x
        assert move == pytest.approx(-STEP * gradient)


def test_asaga_converges_where_one_long_row_holds_uniform_draws_back():
    problem = uneven(n=2000)
    gaps = {}
    for sampling, step in (("importance", "auto"), ("uniform", "auto")):
        settings = {"sampling": sampling, "step_size": step, "engine": "simulated", "cores": 10}
        gaps[sampling] = duality_gap(
            problem, advanced(lookup("asaga"), problem, 45, **settings).solution()
        )[1]
    assert gaps["importance"] < 1e-10
    assert gaps["uniform"] > 1e-7


@pytest.mark.parametrize("base", [LockFree, lookup("asaga")])
def test_a_method_of_ones_own_has_to_opt_in(base):
    own = type("Own", (base,), {"name": "own"})
    with pytest.raises(InputError, match="own does not support sampling: importance"):
        own.check(Settings(sampling="importance"), "logistic", "none")
