"""Minimisers from scikit-learn and SciPy, converged as tightly as they go."""

import warnings

import numpy as np
from scipy import optimize
from sklearn.linear_model import ElasticNet, LogisticRegression, Ridge
from threadpoolctl import threadpool_limits

from tests.problems import DEFINITIONS


def objective(x, A, y, loss, l2, l1=0.0):
    return DEFINITIONS[loss](A @ x, y)[0].mean() + l2 / 2 * x @ x + l1 * abs(x).sum()


@threadpool_limits.wrap(1)  # BLAS's threads crawl on a busy machine
def by_scipy(A, y, loss, l2, l1=0.0):
    """L-BFGS-B on the positive and negative parts of the weights, with the columns rescaled."""
    n, d = A.shape
    unit = 1 / np.sqrt(np.square(A).mean(axis=0) + l2)

    def value_and_gradient(parts):
        x = unit * (parts[:d] - parts[d:])
        losses, derivatives = DEFINITIONS[loss](A @ x, y)
        gradient = A.T @ derivatives / n + l2 * x
        value = losses.mean() + l2 / 2 * x @ x + l1 * np.tile(unit, 2) @ parts
        return value, np.concatenate([unit * (l1 + gradient), unit * (l1 - gradient)])

    options = {"ftol": 0, "gtol": 0, "maxiter": 2000}
    bounds = optimize.Bounds(0, np.inf)
    found = optimize.minimize(
        value_and_gradient, np.zeros(2 * d), jac=True, bounds=bounds, options=options
    )
    return unit * (found.x[:d] - found.x[d:])


def minimiser(A, y, loss="logistic", l2=None, l1=0.0):
    """By scikit-learn where it has a second-order or a coordinate method for the problem."""
    n, l2 = len(y), 1 / len(y) if l2 is None else l2
    if loss == "logistic" and not l1:
        model = LogisticRegression(C=1 / (l2 * n), solver="newton-cholesky", tol=1e-14)
    elif loss == "squared" and not l1:
        model = Ridge(l2 * n, solver="svd")
    elif loss == "squared":
        model = ElasticNet(l1 + l2, l1_ratio=l1 / (l1 + l2), tol=1e-14, max_iter=10**4)
    else:
        return by_scipy(A, y, loss, l2, l1)
    with warnings.catch_warnings(action="ignore"):
        return model.set_params(fit_intercept=False).fit(A, y).coef_.ravel()
