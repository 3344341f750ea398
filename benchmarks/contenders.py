"""The peers of `solve`, and `solve` itself, behind one interface.

A contender takes the data and the weights, converts them to its own preferred form off the clock,
and returns the function that is timed: from a tolerance to the weights.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

import asyncopt_cli

CORES = 2
MANY = 100_000  # iterations: the tolerance alone stops every solver
Fit: TypeAlias = Callable[[float], Any]
Contender: TypeAlias = Callable[[Any, Any, float, float], Fit]


def asyncopt(X: Any, y: Any, l2: float, l1: float) -> Fit:
    return lambda tol: (
        asyncopt_cli.solve(X, y, l2=l2, l1=l1, cores=CORES, tol=tol, max_epochs=MANY).x
    )


def snap_ml(X: Any, y: Any, l2: float, l1: float, dual: bool, jobs: int) -> Fit:
    from snapml import LogisticRegression

    X, y = X.astype(np.float32), y.astype(np.float32)
    X = X if dual else X.tocsc()
    model = functools.partial(
        LogisticRegression, MANY, l2 * len(y), dual=dual, n_jobs=jobs, fit_intercept=False
    )
    return lambda tol: model(tol=tol).fit(X, y).coef_


def liblinear(X: Any, y: Any, l2: float, l1: float, flags: str) -> Fit:
    from liblinear import liblinearutil

    problem = liblinearutil.problem(y, X)

    def fit(tol: float) -> Any:
        model = liblinearutil.train(problem, f"{flags} -q -c {1 / (l2 * len(y))!r} -e {tol!r}")
        weights = np.ctypeslib.as_array(model.w, (model.nr_feature,)) * model.get_labels()[0]
        return np.pad(weights, (0, X.shape[1] - len(weights)))

    return fit


def scikit_learn(X: Any, y: Any, l2: float, l1: float, solver: str) -> Fit:
    from sklearn.linear_model import LogisticRegression

    weights = {"C": 1 / ((l1 + l2) * len(y)), "l1_ratio": l1 / (l1 + l2)}
    model = LogisticRegression(solver=solver, fit_intercept=False, max_iter=MANY, **weights)
    X = X.toarray() if solver == "newton-cholesky" else X
    return lambda tol: model.set_params(tol=tol).fit(X, y).coef_


def cyanure(X: Any, y: Any, l2: float, l1: float, solver: str) -> Fit:
    from cyanure.estimators import Classifier

    weights = {"penalty": "elasticnet", "lambda_1": l1, "lambda_2": l2} if l1 else {"lambda_1": l2}
    fixed = {"fit_intercept": False, "verbose": False, "n_threads": CORES, "max_iter": MANY}
    model = functools.partial(
        Classifier, loss="logistic", solver=solver, duality_gap_interval=5, **weights, **fixed
    )
    return lambda tol: model(tol=tol).fit(X, y).coef_


def skglm(X: Any, y: Any, l2: float, l1: float, newton: bool) -> Fit:
    from skglm import GeneralizedLinearEstimator, datafits, penalties, solvers

    X, solver = X.tocsc(), solvers.ProxNewton if newton else solvers.AndersonCD

    def fit(tol: float, iterations: int = 1000) -> Any:
        penalty = penalties.L1_plus_L2(l1 + l2, l1 / (l1 + l2))
        chosen = solver(tol=tol, max_iter=iterations, fit_intercept=False)
        return GeneralizedLinearEstimator(datafits.Logistic(), penalty, chosen).fit(X, y).coef_

    fit(1e-12, 2)  # compiles
    return fit


def peers(narrow: bool, l1: float) -> dict[str, Contender]:
    """By package and solver, the likely fastest first. A narrow matrix allows direct Newton."""
    with_ = functools.partial
    if l1:
        return {  # cyanure's MISO ends at another point under an elastic net
            "cyanure: QNing-ISTA": with_(cyanure, solver="qning-ista"),
            "cyanure: FISTA": with_(cyanure, solver="fista"),
            "skglm: prox-Newton": with_(skglm, newton=True),
            "skglm: Anderson CD": with_(skglm, newton=False),
            "scikit-learn: SAGA": with_(scikit_learn, solver="saga"),
        }
    direct = {"scikit-learn: Newton-Cholesky": with_(scikit_learn, solver="newton-cholesky")}
    return (direct if narrow else {}) | {
        "Snap ML: dual, 2 threads": with_(snap_ml, dual=True, jobs=CORES),
        "Snap ML: dual, 1 thread": with_(snap_ml, dual=True, jobs=1),
        "LIBLINEAR: Newton, 2 threads": with_(liblinear, flags=f"-s 0 -m {CORES}"),
        "LIBLINEAR: dual": with_(liblinear, flags="-s 7"),
        "cyanure: MISO": with_(cyanure, solver="miso"),
        "cyanure: QNing-MISO": with_(cyanure, solver="qning-miso"),
        "scikit-learn: L-BFGS": with_(scikit_learn, solver="lbfgs"),
        "scikit-learn: Newton-CG": with_(scikit_learn, solver="newton-cg"),
        "scikit-learn: SAG": with_(scikit_learn, solver="sag"),
    }
