"""The dense layout gives what the sparse one does."""

import numpy as np
import pytest

from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.methods.registry import lookup
from asyncopt_cli.problem import layout
from asyncopt_cli.problem.problem import Problem
from tests.problems import DEFINITIONS, advanced, as_dataset, dense_matrix, small_problem


@pytest.fixture
def dense(monkeypatch):
    def laid_out(problem):
        with monkeypatch.context() as patch:
            patch.setattr(layout, "DENSE_FROM", 0)
            return Problem(problem.dataset, problem.loss, problem.l2, problem.penalty)

    return laid_out


@pytest.mark.parametrize("n", [1, 2, 5, 256, 257, 700])
@pytest.mark.parametrize("loss", ["logistic", "huber"])
def test_the_fused_pass_on_any_number_of_rows(n, loss, dense):
    rng = np.random.default_rng(n)
    A, y = rng.normal(size=(n + 1, 21)), (-1.0) ** np.arange(n + 1)
    problem, x = dense(Problem(as_dataset(A, y), loss)), 30 * rng.normal(size=21)
    values, derivatives = DEFINITIONS[loss](A @ x, y)
    with Team(2) as team:
        found = problem.loss_gradient(x, team)
    assert problem.rows.width == 21
    assert found.loss == pytest.approx(values.mean(), rel=1e-14)
    assert found.derivatives == pytest.approx(derivatives, abs=1e-12)
    assert found.gradient == pytest.approx(derivatives @ A / len(y), abs=1e-12)


def test_an_unused_column_leaves_it_dense_and_a_zero_does_not(dense):
    A = np.arange(1.0, 13).reshape(3, 4) * [1, 0, 1, 1]
    problem = dense(Problem(as_dataset(A, [1, -1, 1])))
    assert problem.rows.width == 3
    assert problem.rows.row(2).entry(7) == (1, 11.0)
    assert problem.rows.indices.tolist() == [0, 1, 2] * 3  # for a method that reads them
    assert problem.columns.values.tolist() == dense_matrix(problem).T.ravel().tolist()
    A[0, 0] = 0
    assert dense(Problem(as_dataset(A, [1, -1, 1]))).rows.width is None


@pytest.mark.parametrize(
    ("name", "penalty"),
    [("asaga", "none"), *(("saga-dense", kind) for kind in ("none", "l1", "group-lasso", "box"))],
)
def test_a_method_makes_the_same_iterates(name, penalty, dense):
    problem = small_problem(penalty=penalty, dense=True, n=60, d=21)
    expected, found = (
        advanced(lookup(name), each, 3, writes="plain") for each in (problem, dense(problem))
    )
    assert (expected.problem.rows.width, found.problem.rows.width) == (None, 21)
    assert found.solution() == pytest.approx(expected.solution(), abs=1e-12)
