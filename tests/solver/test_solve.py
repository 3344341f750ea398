import copy

import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import ElasticNet

from asyncopt_cli import solve
from tests.problems import dense_matrix, small_problem
from tests.solver import peers

PROBLEM = small_problem()
A, LABELS = np.pad(dense_matrix(PROBLEM), ((0, 0), (1, 2))), np.array(PROBLEM.labels)
N = len(A)


def objective(x, l2=1 / N):
    return peers.objective(x, A, LABELS, "logistic", l2)


def newton(l2=1 / N):
    return peers.minimiser(A, LABELS, l2=l2)


def wide_indices(matrix):
    matrix = sparse.csr_matrix(matrix)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


@pytest.mark.parametrize(
    "form",
    [np.array, np.asfortranarray, np.float32, sparse.csr_array, sparse.csc_matrix, wide_indices],
)
@pytest.mark.parametrize("labels", [(-1, 1), (0, 1), ("ham", "spam")])
def test_it_agrees_with_scikit_learn_and_leaves_its_inputs_alone(form, labels):
    X, y = form(A), np.where(LABELS > 0, labels[1], labels[0])
    X_before, y_before = copy.deepcopy((X, y))
    result = solve(X, y, cores=2, tol=1e-12)
    assert result.status == "converged"
    assert result.x == pytest.approx(newton(), abs=1e-4)
    assert (X_before != X).sum() == (y_before != y).sum() == 0


@pytest.mark.parametrize(
    "algorithm", ["newton", "dual-ascent", "sdca", "asaga", "acc-svrg", "fista"]
)
@pytest.mark.parametrize("tol", [1e-3, 1e-7, 1e-12])
def test_the_gap_bounds_the_true_suboptimality(algorithm, tol):
    result = solve(A, LABELS, tol=tol, algorithm=algorithm)
    assert result.objective == pytest.approx(objective(result.x), abs=1e-14)
    assert objective(result.x) - objective(newton()) - 1e-15 <= result.gap <= tol
    assert result.trace.gap.iloc[-1] == result.gap


@pytest.mark.parametrize("l2", [0.0, 0.01])
def test_the_elastic_net_agrees_with_scikit_learn(l2):
    l1, y = 0.005, A @ np.arange(A.shape[1]) / 20
    result = solve(A, y, loss="squared", l2=l2, l1=l1, tol=1e-12)
    peer = ElasticNet(alpha=l1 + l2, l1_ratio=l1 / (l1 + l2), fit_intercept=False, tol=1e-14)
    expected = peer.fit(A, y).coef_
    assert (result.status, result.algorithm) == ("converged", "working-set")
    assert result.x == pytest.approx(expected, abs=1e-4)
    assert ((result.x == 0) == (expected == 0)).all()


@pytest.mark.parametrize(("l2", "name"), [(1e-5, "acc-svrg"), (1 / N, "asaga")])
def test_a_setting_of_the_lock_free_methods_asks_for_one(l2, name):
    result = solve(A, LABELS, l2=l2, sampling="shuffle")
    assert (result.status, result.algorithm) == ("converged", name)
    assert objective(result.x, l2) - objective(newton(l2), l2) <= 1e-10


@pytest.mark.parametrize("algorithm", ["asaga", "dual-ascent", None])
def test_falling_short_is_reported(algorithm):
    with pytest.warns(RuntimeWarning, match="ended as budget.*max_epochs") as warned:
        short = solve(A, LABELS, max_epochs=2, algorithm=algorithm)
    assert warned[0].filename == __file__
    assert (short.status, short.trace.epoch.iloc[-1]) == ("budget", 2)
    assert short.gap >= objective(short.x) - objective(newton()) > 1e-10
    assert "max_epochs" in short.message


def test_divergence_is_reported():
    with pytest.warns(RuntimeWarning, match="diverged"):
        assert solve(A, LABELS, loss="squared", step_size=100.0).status == "diverged"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"l2": 0}, "regulariser"),
        ({"l2": -1}, "l2 must be"),
        ({"l1": None}, "l1 must be a number"),
        ({"l2": "1/m"}, "l2: "),
        ({"loss": "hinge"}, "squared-hinge"),
        ({"bias": -1}, "bias must be"),
        ({"seed": 0.5}, "seed must be"),
        ({"max_epochs": None}, "max_epochs must be"),
        ({"algorithm": "newtn"}, "did you mean newton"),
        ({"algorithm": "newton", "step_size": 1}, "takes no step_size"),
        ({"algorithm": "working-set"}, "needs l1"),
        ({"algorithm": "dual-ascent", "l2": 0, "l1": 0.1}, "needs l2"),
        ({"tol": 0}, "tol must be"),
        ({"cores": 0}, "cores must be"),
        ({"algorithm": "asga"}, "did you mean asaga"),
        ({"algorithm": "asaga", "l1": 0.1}, "penalty"),
        ({"writes": "locked"}, "atomic, plain, buffered"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        solve(A, LABELS, **arguments)
