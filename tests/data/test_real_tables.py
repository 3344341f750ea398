"""Published tables, against pandas and scikit-learn."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from asyncopt_cli.errors import InputError
from asyncopt_cli.execution.plan.grid import expand
from asyncopt_cli.execution.run.problems import build_problem
from asyncopt_cli.problem.held_out import held_out
from asyncopt_cli.solver.optimum import certified_optimum
from asyncopt_cli.spec.loading import spec_from_mapping

pytestmark = pytest.mark.slow

# The files, their keys, and how pandas reads them.
TABLES = {
    "Auto.csv": ({"target": "mpg", "drop": "name", "missing": "drop"}, {"na_values": "?"}),
    "Heart.csv": ({"target": "AHD", "missing": "drop"}, {"index_col": 0}),
    "Khan_xtrain.csv.gz Khan_ytrain.csv": ({"target": "x", "positive": 2}, {"index_col": 0}),
    "adult.data.gz": (
        {"target": "target", "positive": [">50K", ">50K."], "test": "adult.test.gz"},
        {"skipinitialspace": True},
    ),
    "bank-full.csv.gz": ({"target": "deposit", "positive": ["y", "yes"]}, {}),
    "housing.data": ({"target": "last"}, {"header": None, "sep": r"\s+"}),
    "ionosphere.csv": ({"target": "last"}, {"header": None}),
    "sonar.csv": ({"target": "last"}, {"header": None}),
}


def posed(folder, dataset, loss):
    spec = {"dataset": dataset, "problem": {"loss": loss}, "algorithm": "asaga"}
    [[cell]] = expand(spec_from_mapping(spec, Path(folder, "spec.yaml")))
    return build_problem(cell.instance)


def by_pandas(folder, files, keys, options):
    """The features and the labels of the training rows, and then of the held-out ones."""
    parts = (pd.read_csv(folder / name, **options).reset_index(drop=True) for name in files)
    frame = pd.concat(parts, axis=1).drop(columns=keys.get("drop", []))
    frame = frame.dropna(subset=frame.select_dtypes("number").columns)
    if "test" in keys:
        train, test = frame, pd.read_csv(folder / keys["test"], **options)
    else:
        train, test = train_test_split(frame, test_size=0.25, random_state=0)
    target = frame.columns[-1] if keys["target"] == "last" else keys["target"]
    X, X_test = (pd.get_dummies(p.drop(columns=target), dummy_na=True) for p in (train, test))
    X = X.loc[:, X.nunique() > 1]
    X_test, scaler = X_test.reindex(columns=X.columns, fill_value=0), StandardScaler()
    scaler.fit(X.to_numpy(float))
    for rows, y in ((X, train[target]), (X_test, test[target])):
        if y.dtype.kind != "f":
            y = 2.0 * y.isin(np.ravel(keys.get("positive", train[target].max()))) - 1
        yield np.column_stack([scaler.transform(rows.to_numpy(float)), np.ones(len(y))]), y


@pytest.fixture(autouse=True)
def _one_thread():
    with threadpool_limits(1):  # BLAS threads that wait for a busy core spin
        yield


@pytest.mark.parametrize("names", TABLES)
def test_a_published_table_runs_with_the_keys_that_its_first_message_names(real_data, names):
    folder, files, (keys, options) = real_data / "tables", names.split(), TABLES[names]
    with pytest.raises(InputError) as first:
        posed(folder, files[0], "logistic")
    for key in keys.keys() - {"test"}:
        assert f"`{key}`" in str(first.value) or f"{key}: " in str(first.value)

    regression = files[0] in ("Auto.csv", "housing.data")
    dataset = {
        "path": files,
        "standardize": True,
        "bias": 1,
        "holdout": 0.25 * ("test" not in keys),
    }
    problem = posed(folder, dataset | keys, "squared" if regression else "logistic")
    (X, y), (X_test, y_test) = by_pandas(folder, files, keys, options)
    solver = "newton-cholesky" if len(X) > X.shape[1] else "newton-cg"
    model = Ridge() if regression else LogisticRegression(solver=solver, tol=1e-10)
    w = model.set_params(fit_intercept=False).fit(X, y).coef_.ravel()
    losses = (X @ w - y) ** 2 / 2 if regression else np.logaddexp(0, -y * (X @ w))
    best = certified_optimum(problem)
    assert best.value == pytest.approx(losses.mean() + w @ w / (2 * len(X)), rel=1e-9)
    loss, error = held_out(problem, best.x)
    if regression:
        assert loss == pytest.approx(((X_test @ w - y_test) ** 2).mean() / 2, rel=1e-6)
    else:
        assert error == pytest.approx(1 - model.score(X_test, y_test), abs=1e-12)
