import math

import numpy as np
import pytest

from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.methods.lockfree.asaga import Asaga
from asyncopt_cli.problem import layout, passes
from asyncopt_cli.problem.curvature import largest_curvature
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.rows import RowValues
from asyncopt_cli.problem.spec import Penalty
from tests.problems import PENALTIES, advanced, as_dataset, dense_matrix, derivative, small_problem
from tests.problems import prox as twin_prox


def test_constants_of_a_matrix_small_enough_to_do_by_hand():
    data = as_dataset([[1, 0, 0, 2], [0, 0, 0, 3], [4, 0, 1, 1], [0, 0, 0, 0]], [0, 1, 1, 0])
    problem = Problem(data, l2=0.5)
    assert (problem.L, problem.Ls, problem.Lc) == (18 / 4 + 0.5, 18 / 4 + 2, 17 / 16 + 0.5)
    assert (problem.delta, problem.kappa, problem.d) == (0.75, 10, 3)
    assert problem.expand(problem.D).tolist() == [2, 0, 4, 4 / 3]
    assert problem.labels.tolist() == [-1, 1, 1, -1]


@pytest.mark.parametrize("loss", ["logistic", "squared"])
@pytest.mark.parametrize("penalty", PENALTIES)
def test_passes_and_prox_agree_with_numpy(loss, penalty, monkeypatch):
    monkeypatch.setattr(passes, "_STRETCH", 1000)
    problem = small_problem(loss, penalty, n=1500)
    A, b = dense_matrix(problem), problem.labels
    x = np.random.default_rng(0).uniform(-0.3, 0.5, problem.d)
    losses = np.logaddexp(0, -b * (A @ x)) if loss == "logistic" else (A @ x - b) ** 2 / 2
    full = np.pad(problem.expand(x), (0, 2))
    extra = problem.penalty.l1 * abs(x).sum()
    extra += problem.penalty.group_lasso * np.linalg.norm(full.reshape(-1, 3), axis=1).sum()
    expected = losses.mean() + problem.l2 / 2 * x @ x + extra
    with Team(3) as team:
        assert problem.objective(x, team) == problem.objective(x) == pytest.approx(expected, 1e-14)
        gradient = problem.loss_gradient(x, team).gradient
    assert gradient == pytest.approx(A.T @ derivative(problem, A @ x, b) / problem.n, abs=1e-15)
    assert problem.prox(2 * x, 9 * problem.D) == pytest.approx(
        twin_prox(problem, 2 * x, 9 * problem.D)
    )
    assert problem.first_objective() == pytest.approx(problem.objective(problem.start()))


def test_margins_of_800_either_way_give_an_accurate_loss_and_gradient():
    problem = Problem(as_dataset([[1.0], [1.0]], [1, -1]))
    loss, derivatives, gradient = problem.loss_gradient(np.array([800.0]))
    assert loss == 400
    assert derivatives == pytest.approx([0, 1], abs=1e-300)
    assert gradient.tolist() == [0.5]


def test_a_box_that_excludes_zero_moves_unused_columns_too():
    problem = Problem(as_dataset([[1, 0], [2, 0]], [0, 0]), "squared", 1.0, Penalty(box=(1, 2)))
    assert problem.expand(problem.start()).tolist() == [1, 1]
    assert problem.first_objective() == (1 + 4) / 4 + 1


def test_the_narrow_layout_gives_the_same_iterates(monkeypatch):
    rng = np.random.default_rng(0)
    data = as_dataset((rng.random((300, 30)) < 0.1) * rng.random((300, 1)), rng.random(300) < 0.5)
    wide = Problem(data, l2=0.01)
    monkeypatch.setattr(layout, "NARROW_FROM", 0)
    narrow = Problem(data, l2=0.01)
    assert narrow.rows.indices.dtype == np.uint16
    assert isinstance(narrow.rows.values, RowValues)
    x, y = (advanced(Asaga, problem, 3).solution() for problem in (wide, narrow))
    assert y == pytest.approx(x, abs=1e-13)
    assert narrow.objective(x) == pytest.approx(wide.objective(x), abs=1e-15)


@pytest.mark.parametrize("penalty", ["none", "group-lasso"])
def test_the_feature_order_does_not_depend_on_the_number_of_threads(penalty):
    alone = small_problem(penalty=penalty, n=30, d=200)
    with Team(2) as team:
        shared = Problem(alone.dataset, penalty=alone.penalty, team=team)
    assert (shared.layout.columns == alone.layout.columns).all()
    assert (np.diff(alone.D) >= 0).all()


def test_the_curvature_estimate_is_the_hessians_largest_eigenvalue():
    problem = small_problem("squared", dense=True)
    exact = np.linalg.norm(dense_matrix(problem), 2) ** 2 / problem.n + problem.l2
    assert largest_curvature(problem) == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize(
    ("matrix", "settings", "message"),
    [
        ([[0.0], [0.0]], {}, "no nonzero"),
        ([[1e200], [1.0]], {}, "too extreme"),
        ([[1.0], [1.0]], {"l2": math.nan}, "l2 must be finite"),
        ([[1.0], [1.0]], {"loss": "hinge"}, "logistic, squared"),
        ([[1.0], [1.0]], {"penalty": Penalty(group_lasso=1, groups=(2, 3))}, "add up to 5"),
    ],
)
def test_an_impossible_problem_is_refused(matrix, settings, message):
    with pytest.raises(InputError, match=message):
        Problem(as_dataset(matrix, [0, 1]), **settings)


@pytest.mark.parametrize("cores", [2, 3])
def test_the_layout_is_the_same_on_any_cores(cores, monkeypatch):
    monkeypatch.setattr(layout, "_SHARE", 16)
    rng = np.random.default_rng(0)
    A = rng.random((60, 900)) * (rng.random((60, 900)) < rng.random(900) / 8)
    data = as_dataset(A, np.arange(60) % 2)
    with Team(cores) as team:
        laid = layout.lay_out(data, None, team)
    counts, first = (A != 0).sum(axis=0), (A != 0).argmax(axis=0)
    expected = sorted(np.flatnonzero(counts), key=lambda j: (-counts[j], first[j], j))
    assert laid.columns.tolist() == expected
    assert laid.counts.tolist() == counts[expected].tolist()
