"""The peers of `solve`, and `solve` itself, behind one interface.

A contender takes a task, converts the data to its own preferred form off the clock, and returns
the function that is timed: from a tolerance to the weights.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from cases import Task
from scipy import sparse

import asyncopt_cli

CORES = 2
MANY = 100_000  # iterations: the tolerance alone stops every peer
HUGE = 50_000_000  # nonzeros; searching every peer would take hours, and dual solvers lead there
TINY = 10_000  # entries; the fixed cost is then all, and only scikit-learn pays it on the clock
NARROW = 1000  # columns, up to which a peer may factor the Hessian
Fit: TypeAlias = Callable[[float], Any]
Contender: TypeAlias = Callable[[Task], Fit]


def asyncopt(task: Task, cores: int | None = None) -> Fit:
    def fit(tol: float) -> Any:
        result = asyncopt_cli.solve(task.X, task.y, task.loss, task.l2, task.l1, cores, tol)
        return result.x if result.status == "converged" else np.full_like(result.x, np.nan)

    return fit


def _array(X: Any) -> Any:
    return X.toarray() if sparse.issparse(X) else X


def snap_ml(task: Task, jobs: int) -> Fit:
    import snapml

    X, y = task.X.astype(np.float32), task.y.astype(np.float32)
    kind = snapml.LogisticRegression if task.loss == "logistic" else snapml.LinearRegression
    model = functools.partial(
        kind, MANY, task.l2 * len(y), dual=True, n_jobs=jobs, fit_intercept=False
    )
    return lambda tol: model(tol=tol).fit(X, y).coef_


def liblinear(task: Task, flags: str) -> Fit:
    from liblinear import liblinearutil

    problem = liblinearutil.problem(task.y, sparse.csr_matrix(_doubles(task.X)))
    logistic = task.loss == "logistic"
    cost = (1 if logistic else 0.5) / ((task.l1 or task.l2) * len(task.y))

    def fit(tol: float) -> Any:
        model = liblinearutil.train(problem, f"{flags} -q -p 0 -c {cost!r} -e {tol!r}")
        weights = np.ctypeslib.as_array(model.w, (model.nr_feature,))
        weights = weights * (model.get_labels()[0] if logistic else 1)
        return np.pad(weights, (0, task.X.shape[1] - len(weights)))

    return fit


def _doubles(X: Any) -> Any:
    return X.astype(np.float64, copy=False)


def scikit_learn(task: Task, solver: str, dense: bool = False, single: bool = False) -> Fit:
    from sklearn import linear_model

    X, n, weight = _array(task.X) if dense else task.X, len(task.y), task.l1 + task.l2
    X = X if single else _doubles(X)
    if task.loss == "logistic":
        model = linear_model.LogisticRegression(
            solver=solver, C=1 / (weight * n), l1_ratio=task.l1 / weight
        )
    elif task.l1:
        X, model = X.tocsc(), linear_model.ElasticNet(weight, l1_ratio=task.l1 / weight)
    else:
        model = linear_model.Ridge(weight * n, solver=solver)
    model.set_params(fit_intercept=False, max_iter=MANY)
    return lambda tol: model.set_params(tol=tol).fit(X, task.y).coef_


def cyanure(task: Task, solver: str) -> Fit:
    from cyanure import estimators

    weights = {"penalty": "l2" if task.l2 else "l1", "lambda_1": task.l1 or task.l2}
    if task.l1 and task.l2:
        weights |= {"penalty": "elasticnet", "lambda_2": task.l2}
    fixed = {"fit_intercept": False, "verbose": False, "n_threads": CORES, "max_iter": MANY}
    logistic = functools.partial(estimators.Classifier, loss="logistic")
    kind = logistic if task.loss == "logistic" else estimators.Regression
    model = functools.partial(kind, solver=solver, duality_gap_interval=5, **weights, **fixed)
    X = _doubles(task.X)
    return lambda tol: model(tol=tol).fit(X, task.y).coef_


def skglm(task: Task, newton: bool) -> Fit:
    from skglm import GeneralizedLinearEstimator, datafits, penalties, solvers

    X, solver = task.X.tocsc(), solvers.ProxNewton if newton else solvers.AndersonCD
    loss = datafits.Logistic if task.loss == "logistic" else datafits.Quadratic

    def fit(tol: float, iterations: int = 1000) -> Any:
        penalty = penalties.L1_plus_L2(task.l1 + task.l2, task.l1 / (task.l1 + task.l2))
        chosen = solver(tol=tol, max_iter=iterations, fit_intercept=False)
        return GeneralizedLinearEstimator(loss(), penalty, chosen).fit(X, task.y).coef_

    fit(1e-12, 2)  # compiles
    return fit


def celer(task: Task) -> Fit:
    from celer import celer_path

    X, kind = task.X.tocsc(), "logreg" if task.loss == "logistic" else "lasso"
    alpha = task.l1 * (len(task.y) if kind == "logreg" else 1)
    path = functools.partial(celer_path, X, task.y, kind, alphas=[alpha], max_iter=1000, prune=True)
    return lambda tol: path(tol=tol, use_PN=kind == "logreg")[1]


def _l1_peers(task: Task) -> dict[str, Contender]:
    with_, found = functools.partial, {}
    if task.loss == "logistic" and not task.l2:
        found["LIBLINEAR: l1"] = with_(liblinear, flags="-s 6")
        found["LIBLINEAR: l1, 2 threads"] = with_(liblinear, flags=f"-s 6 -m {CORES}")
    if not task.l2:
        found["celer: working set"] = celer
    if task.loss == "logistic":
        found["skglm: prox-Newton"] = with_(skglm, newton=True)
    return found | {  # cyanure's MISO ends at another point under an elastic net
        "skglm: Anderson CD": with_(skglm, newton=False),
        "cyanure: QNing-ISTA": with_(cyanure, solver="qning-ista"),
        "scikit-learn: " + ("SAGA" if task.loss == "logistic" else "CD"): with_(
            scikit_learn, solver="saga"
        ),
    }


def peers(task: Task) -> dict[str, Contender]:
    """By package and solver, the likely fastest first."""
    if task.l1:
        return _l1_peers(task)
    with_, logistic, found = functools.partial, task.loss == "logistic", {}
    if task.X.shape[1] <= NARROW:
        direct = "newton-cholesky" if logistic else "cholesky"
        found[f"scikit-learn: {direct}, dense"] = with_(scikit_learn, solver=direct, dense=True)
        if sparse.issparse(task.X):
            found[f"scikit-learn: {direct}"] = with_(scikit_learn, solver=direct)
    if task.X.shape[0] * task.X.shape[1] < TINY:
        return found
    primal, dual = ("-s 0", "-s 7") if logistic else ("-s 11", "-s 12")
    duals = {
        "LIBLINEAR: dual": with_(liblinear, flags=dual),
        "Snap ML: dual, 2 threads": with_(snap_ml, jobs=CORES),
    }
    if sparse.issparse(task.X) and task.X.nnz > HUGE:
        return duals
    iterative = ("lbfgs", "newton-cg", "sag") if logistic else ("sparse_cg", "lsqr")
    if not sparse.issparse(task.X):
        found |= {
            f"scikit-learn: {name}": with_(scikit_learn, solver=name) for name in iterative[:2]
        }
    if task.X.dtype == np.float32:  # the others are given doubles
        found |= {f"{name}, float32": with_(peer, single=True) for name, peer in found.items()}
    return (
        found
        | duals
        | {
            "LIBLINEAR: Newton, 2 threads": with_(liblinear, flags=f"{primal} -m {CORES}"),
            "Snap ML: dual, 1 thread": with_(snap_ml, jobs=1),
            "cyanure: QNing-MISO": with_(cyanure, solver="qning-miso"),
        }
        | {f"scikit-learn: {name}": with_(scikit_learn, solver=name) for name in iterative}
    )
