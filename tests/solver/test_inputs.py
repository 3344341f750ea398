"""Arrays as users hold them. "Right" is `converged`, with a peer's weights to four digits."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn import datasets
from sklearn.preprocessing import scale
from sklearn.svm import LinearSVC

from asyncopt_cli import solve
from tests.solver.peers import minimiser, objective

RNG = np.random.default_rng(0)
G, TRUTH = RNG.normal(size=(500, 10)), RNG.normal(size=10)
TARGETS = G @ TRUTH + RNG.normal(size=500)
SIGNS = np.sign(TARGETS)


def assert_right(result, expected):
    assert result.status == "converged", result.message
    assert result.x == pytest.approx(expected, rel=0, abs=1e-4 * abs(expected).max())


@pytest.mark.parametrize("factor", [1e-100, 1e-8, 1e8, 1e100])
@pytest.mark.parametrize("algorithm", [None, "dual-ascent", "asaga"])
def test_targets_of_any_size(factor, algorithm):
    result = solve(G, TARGETS * factor, "squared", algorithm=algorithm)
    assert_right(result, minimiser(G, TARGETS, "squared") * factor)


@pytest.mark.parametrize("factor", [1e-9, 1e-4, 1e6])
@pytest.mark.parametrize("wide", [False, True])
def test_features_of_any_size(factor, wide):
    A = (G.reshape(20, 250) if wide else G) * factor
    y = TARGETS[: len(A)]
    assert_right(solve(A, y, "squared"), minimiser(A, y, "squared"))


def test_a_gap_at_its_rounding_floor_counts_and_says_so():
    y = TARGETS * 1e5
    result = solve(G, y, "squared", l2=0, l1=1e3)
    assert_right(result, minimiser(G, y, "squared", 0, 1e3))
    assert result.gap <= 1e-14 * np.square(y).mean()
    assert ("rounding floor" in result.message) == (result.gap > 1e-10)
    assert "rounding floor" in solve(G, TARGETS * 1e20, "squared").message


@pytest.mark.parametrize(
    "classes", [("-1", "+1"), ("9", "10"), ("ham", "spam"), (False, True), (1, 2)]
)
def test_the_larger_label_is_positive_and_classes_tells_it(classes):
    result = solve(G, np.where(SIGNS > 0, classes[1], classes[0]))
    assert_right(result, minimiser(G, SIGNS))
    assert result.classes == classes


def test_targets_held_as_text_are_numbers_and_words_are_refused():
    result = solve(G, np.where(SIGNS > 0, "250", "10"), "squared")
    assert_right(result, minimiser(G, np.where(SIGNS > 0, 250.0, 10.0), "squared"))
    assert result.classes is None
    with pytest.raises(ValueError, match="ham"):
        solve(G, np.where(SIGNS > 0, "spam", "ham"), "squared")


@pytest.mark.parametrize("factor", [100, 1e6])
@pytest.mark.parametrize("l1", [0, 0.01])
def test_one_column_that_dwarfs_the_others(factor, l1):
    A = G * np.where(np.arange(10) == 3, factor, 1)
    assert_right(solve(A, SIGNS, l1=l1), minimiser(A, SIGNS, l1=l1))


def test_separable_classes_under_a_small_l2():
    y = np.sign(G @ TRUTH)
    assert_right(solve(G, y, l2=1e-6), minimiser(G, y, l2=1e-6))


@pytest.mark.filterwarnings("ignore:solve ended as budget")
@pytest.mark.parametrize("algorithm", ["acc-svrg", "dual-ascent", "newton"])
def test_a_spent_budget_returns_the_best_point_seen(algorithm):
    y = np.sign(G @ TRUTH)
    result = solve(G, y, l2=1e-6, algorithm=algorithm, max_epochs=15)
    assert result.status == "budget"
    assert result.objective == result.trace.objective.min()
    assert result.objective == pytest.approx(objective(result.x, G, y, "logistic", 1e-6))


def test_the_advice_on_three_classes_works():
    y = np.digitize(TARGETS, [-1, 1])
    with pytest.raises(ValueError, match=r"np.asarray\(y\) == 2") as refusal:
        solve(G, y)
    assert "`positive`" not in str(refusal.value)
    assert_right(solve(G, np.asarray(y) == 2), minimiser(G, np.where(y == 2, 1, -1)))


@pytest.mark.parametrize(
    ("y", "cause"),
    [
        (np.where(np.arange(500) == 7, np.nan, SIGNS), r"y\[7\]"),
        (pd.Series(["a", None, "b", "a"] * 125, dtype="string"), r"y\[1\]"),
        (sparse.csr_matrix(SIGNS[:, None]), "sparse"),
    ],
)
def test_a_bad_y_is_refused_with_the_cause(y, cause):
    with pytest.raises(ValueError, match=cause):
        solve(G, y)


@pytest.mark.filterwarnings("ignore:solve ended as budget")
def test_formulas_mean_what_they_do_in_a_spec():
    L = np.square(G).sum(axis=1).max() / 4 + 1 / 500
    short = {"max_epochs": 2, "algorithm": "asaga"}
    by_number = solve(G, SIGNS, l2=1 / 500, step_size=1 / (3 * L), **short)
    assert solve(G, SIGNS, l2="1/n", step_size="1/(3L)", **short).x == pytest.approx(by_number.x)
    assert_right(
        solve(G, SIGNS, l2="1/(64n)", l1="5/n"), minimiser(G, SIGNS, l2=1 / 32000, l1=0.01)
    )


def test_a_bias_is_liblinears():
    y = TARGETS > 1
    result = solve(G, y, "squared-hinge", bias=2.0)
    peer = LinearSVC(C=0.5, intercept_scaling=2.0, dual=False, tol=1e-12).fit(G, y)
    assert_right(result, peer.coef_[0])
    assert result.intercept == pytest.approx(peer.intercept_[0], abs=1e-4)
    assert solve(G, y).intercept == 0


@pytest.mark.parametrize(
    ("form", "copies"), [(np.float64, 0), (np.float32, 0), (np.asfortranarray, 1)]
)
def test_an_array_is_copied_only_to_put_it_in_rows(form, copies):
    rng = np.random.default_rng(0)
    X = form(rng.normal(size=(6000, 120)) * (rng.random((6000, 120)) < 0.7))
    X[:, 3], y = 0, np.sign(X[:, 0] + rng.normal(size=len(X)))
    assert_right(solve(X, y, cores=1), minimiser(X.astype(float), y))
    tracemalloc.start()
    solve(X, y, cores=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (copies + 0.6) * X.nbytes


def test_an_array_of_mostly_zeros_gives_the_bits_of_a_sparse_matrix():
    X = sparse.random(500, 300, 0.02, "csr", rng=0)
    assert np.array_equal(solve(X.toarray(), SIGNS).x, solve(X, SIGNS).x)


@pytest.mark.parametrize("value", [np.nan, -np.inf])
def test_a_value_that_is_not_finite_is_refused_with_its_place(value):
    X = G.copy()
    X[5, 0], X[17, 4] = 1e200, value
    with pytest.raises(ValueError, match=rf"X\[17, 4\] is {value}"):
        solve(X, SIGNS)


def test_the_known_answer_on_the_khan_genes(real_data):
    X = pd.read_csv(real_data / "tables/Khan_xtrain.csv.gz", index_col=0)
    y = 2.0 * (pd.read_csv(real_data / "tables/Khan_ytrain.csv", index_col=0).squeeze() == 2) - 1
    lasso = solve(X, y, "squared", l2=0, l1=3e-5)
    assert (lasso.status, np.count_nonzero(lasso.x)) == ("converged", 63)
    assert lasso.objective == pytest.approx(6.26951e-05, abs=5e-11)
    assert solve(X, y, "squared-hinge", l2=0, l1=1e-4).gap < 1e-10


def test_a_penalty_that_leaves_nothing_converges_at_zero():
    for l2 in (0, 0.1):
        result = solve(G, SIGNS, l2=l2, l1=10)
        assert (result.status, result.message, result.x.any()) == ("converged", "", False)


def test_the_known_answer_on_breast_cancer():
    X, y = datasets.load_breast_cancer(return_X_y=True)
    result = solve(scale(X), y, l2=0, l1=0.01)
    assert_right(result, minimiser(scale(X), 2.0 * y - 1, l2=0, l1=0.01))
    assert result.objective == pytest.approx(0.164246, abs=5e-7)


@pytest.mark.parametrize(
    ("name", "loss"),
    [
        ("breast_cancer", "logistic"),
        ("wine", "logistic"),
        ("digits", "logistic"),
        ("iris", "squared-hinge"),
        ("diabetes", "squared"),
        ("diabetes", "huber"),
    ],
)
def test_the_bundled_sets_as_they_come(name, loss):
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    y = y - y.mean() if name == "diabetes" else np.where(y == 1, 1.0, -1.0)
    assert_right(solve(X, y, loss), minimiser(X, y, loss))
