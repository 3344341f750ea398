"""The built-in models against finite differences, scikit-learn and their definitions."""

import pickle

import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

from asyncopt_cli.errors import InputError
from asyncopt_cli.objectives.classifiers import Mlp, Softmax
from asyncopt_cli.objectives.model import Gradients, Model
from asyncopt_cli.objectives.quadratic import Quadratic
from tests.objectives.cases import classes, quadratic, whole_gradient
from tests.problems import as_dataset

MODELS = {
    "quadratic": lambda: quadratic(7),
    "quadratic of one": lambda: quadratic(1),
    "softmax": lambda: Model(Softmax, classes()),
    "sparse softmax": lambda: Model(Softmax, classes(features=40, density=0.03)),
    "mlp": lambda: Model(Mlp, classes(), 0.1, {"hidden": 4}),
    "sparse mlp": lambda: Model(Mlp, classes(features=40, density=0.03), keys={"hidden": 2}),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_gradient_matches_finite_differences(name):
    model = MODELS[name]()
    x = np.random.default_rng(1).normal(size=model.d)

    def value(point):
        return model.measures(point)["objective"]

    slopes = np.array([(value(x + h) - value(x - h)) / 2e-6 for h in 1e-6 * np.eye(model.d)])
    np.testing.assert_allclose(whole_gradient(model, x), slopes, atol=1e-7)
    assert model.measures(x)["squared_gradient_norm"] == pytest.approx(slopes @ slopes, rel=1e-6)


def test_softmax_has_the_minimum_and_the_held_out_error_of_scikit_learn():
    model = Model(Softmax, classes(rows=2100), l2=0.01)  # more rows than one pass takes at a time
    own = model.objective
    peer = LogisticRegression(C=1 / (0.01 * model.n), fit_intercept=False, tol=1e-12)
    peer.fit(own.X, own.y)
    found = optimize.minimize(
        lambda x: (model.measures(x)["objective"], whole_gradient(model, x)),
        model.start(0),
        jac=True,
        tol=1e-9,
    )
    np.testing.assert_allclose(found.x, peer.coef_.T.ravel(), atol=1e-5)
    least = log_loss(own.y, peer.predict_proba(own.X)) + 0.01 / 2 * np.sum(peer.coef_**2)
    measures = model.measures(found.x)
    assert measures["objective"] == pytest.approx(least, abs=1e-10)
    assert measures["test_error"] == pytest.approx(1 - peer.score(own.X_test, own.y_test))
    held_out = log_loss(own.y_test, peer.predict_proba(own.X_test))
    assert measures["test_loss"] == pytest.approx(held_out, abs=1e-5)


def test_large_scores_give_a_finite_loss():
    model = Model(Softmax, classes())
    x = 1e4 * np.random.default_rng(0).normal(size=model.d)
    assert np.isfinite(list(model.measures(x).values())).all()


def test_labels_that_hardly_repeat_are_no_classes():
    with pytest.raises(InputError, match="30 rows have 30 different ones; for a regression"):
        Model(Softmax, as_dataset(np.eye(30), range(30)))


def test_a_model_too_large_for_memory_is_refused():
    with pytest.raises(InputError, match=r"needs about .* TB of memory.*lower hidden"):
        Model(Mlp, classes(), keys={"hidden": 10**12})


def test_the_quadratic_is_that_of_the_papers():
    model, d = quadratic(9), 9
    matrix = (2 * np.eye(d) - np.eye(d, k=1) - np.eye(d, k=-1)) / 4
    b, x = -np.eye(d)[0] / 4, np.random.default_rng(0).normal(size=d)
    best, measures = np.linalg.solve(matrix, b), model.measures(x)
    assert measures["objective"] == pytest.approx(x @ matrix @ x / 2 - b @ x)
    assert measures["suboptimality"] == pytest.approx(measures["objective"] + b @ best / 2)
    assert measures["distance"] == pytest.approx(np.sum((x - best) ** 2))
    large = quadratic(1729)
    assert large.measures(large.start(0))["suboptimality"] == pytest.approx(442.77, abs=0.005)
    assert "suboptimality" not in Model(Quadratic, l2=0.1, keys=model.keys).measures(x)


def noise(kind, level, minibatch=1, jobs=4000):
    """Each job's gradient less the true one, and that one, at a point whose last three are 0."""
    x, out = np.array([1.0, 0, 2, 3, 0, 0, 0]), np.empty((jobs, 7))
    gradients = Gradients(quadratic(7, level, kind), 0, minibatch)
    for job in range(jobs):
        gradients.write(x, out[job], np.zeros(1, np.int64), job % 5, job // 5)
    exact = whole_gradient(quadratic(7), x)
    return out - exact, exact


@pytest.mark.parametrize("minibatch", [1, 4])
def test_independent_noise_is_white_and_normal(minibatch):
    draws = noise("independent", 0.3, minibatch)[0] / 0.3 * minibatch**0.5
    np.testing.assert_allclose(draws.mean(axis=0), 0, atol=0.06)
    np.testing.assert_allclose(np.cov(np.hstack([draws[1:], draws[:-1]]).T), np.eye(14), atol=0.09)
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.001


def test_scalar_noise_is_one_normal_draw():
    draws = noise("scalar", 0.3)[0] / 0.3
    np.testing.assert_allclose(draws - draws[:, :1], 0, atol=1e-12)
    assert stats.kstest(draws[:, 0], "norm").pvalue > 0.001


@pytest.mark.parametrize("minibatch", [1, 4])
def test_progress_noise_hides_the_next_coordinate(minibatch):
    draws, exact = noise("progress", 0.2, minibatch)
    assert not np.delete(draws, 4, axis=1).any()
    assert (draws[:, 4] / exact[4]).mean() == pytest.approx(0, abs=0.1)
    assert (draws[:, 4] / exact[4]).var() == pytest.approx((1 / 0.2 - 1) / minibatch, rel=0.1)
    with pytest.raises(InputError, match="noise is a chance"):
        quadratic(7, 0.0, "progress")


@pytest.mark.parametrize("make", [lambda: quadratic(7, 1.0), MODELS["mlp"]])
def test_a_job_gives_the_same_gradient_in_any_order_and_process(make):
    model = make()
    jobs, held = [(0, 0), (0, 1), (1, 0), (1, 1)], np.arange(model.n)

    def evaluated(model, order, seed=3):
        gradients, found = Gradients(model, seed, 5), {job: np.empty(model.d) for job in order}
        for job in order:
            gradients.write(model.start(0), found[job], held, *job)
        return {job: found[job].tobytes() for job in order}

    first = evaluated(model, jobs)
    assert evaluated(pickle.loads(pickle.dumps(model)), jobs[::-1]) == first
    assert len({*first.values(), *evaluated(model, jobs, seed=4).values()}) == 8
