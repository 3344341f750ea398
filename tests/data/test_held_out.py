"""Held-out rows, the bias and data in memory, against scikit-learn."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse
from sklearn import metrics, preprocessing
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import train_test_split

from asyncopt_cli import sweep
from asyncopt_cli.data import load as loading
from asyncopt_cli.data.load import load
from asyncopt_cli.data.source import Source
from asyncopt_cli.errors import InputError
from asyncopt_cli.execution.plan.grid import expand
from asyncopt_cli.execution.run.problems import build_problem
from asyncopt_cli.problem.held_out import held_out
from asyncopt_cli.spec.loading import spec_from_mapping
from tests.data.matrices import as_csr, table
from tests.descent import Descent

RNG = np.random.default_rng(0)
X = RNG.normal(2, 3, (80, 4)) * (RNG.random((80, 4)) < 0.8)
TARGETS = X @ [1, -1, 0.5, 0] + RNG.normal(size=80)
Y = np.where(TARGETS > 1, 2, 1)
FRAME = pd.DataFrame(X, columns=list("abcd")).assign(y=np.where(Y == 2, "spam", "ham"))


def experiment(dataset, **keys):
    return spec_from_mapping({"dataset": dataset, "algorithm": "asaga"} | keys, Path("s.yaml"))


def posed(dataset, **keys):
    [[cell]] = expand(experiment(dataset, **keys))
    return build_problem(cell.instance)


def prepared(rows, fitted_on):
    scaled = preprocessing.StandardScaler().fit(fitted_on).transform(rows)
    return np.column_stack([preprocessing.normalize(scaled), np.full(len(rows), 2.0)])


STEPS = {"standardize": True, "normalize": True, "bias": 2}


@pytest.mark.parametrize("cache_from", [0, 2**24])
def test_a_holdout_agrees_with_scikit_learn(write, monkeypatch, cache_from):
    monkeypatch.setattr(loading, "CACHE_FROM", cache_from)
    keys = {"path": write(FRAME.to_csv(index=False)), "target": "y", "holdout": 0.26} | STEPS
    posed(keys | {"seed": 1})  # must not be taken for the next one
    problem = posed(keys | {"seed": 7})
    train, test = map(np.sort, train_test_split(np.arange(80), test_size=0.26, random_state=7))
    A, B = prepared(X[train], X[train]), prepared(X[test], X[train])
    np.testing.assert_allclose(as_csr(problem.dataset).toarray(), A, atol=1e-14)

    model = LogisticRegression(fit_intercept=False).fit(A, Y[train])
    loss, error = held_out(problem, model.coef_[0][problem.layout.columns])
    assert loss == pytest.approx(metrics.log_loss(Y[test], model.predict_proba(B)), rel=1e-12)
    assert 0 < error == pytest.approx(1 - model.score(B, Y[test]))


def test_a_regression_on_test_arrays_agrees_with_scikit_learn():
    keys = {"data": (X[:60], TARGETS[:60]), "test": (sparse.csr_array(X[60:]), TARGETS[60:])}
    problem = posed(keys | STEPS, problem={"loss": "squared"})
    model = Ridge(fit_intercept=False).fit(prepared(X[:60], X[:60]), TARGETS[:60])
    squares = metrics.mean_squared_error(TARGETS[60:], model.predict(prepared(X[60:], X[:60])))
    figures = held_out(problem, model.coef_[problem.layout.columns])
    assert figures == (pytest.approx(squares / 2, rel=1e-12), None)
    assert held_out(posed((X, Y)), np.zeros(4)) == (None, None)


@pytest.fixture
def pair(write):
    def pair(train, test, **keys):
        return load(Source(path=(write(train),), test=(write(test, "test"),), **keys), binary=True)

    return pair


def test_a_test_file_takes_the_training_columns(pair):
    data = pair("0 1:1\n1 2:1\n", "1 1:3 9:4\n", normalize=True, bias=1)
    assert table(data.test) == [[1, 0.6, 0, 1]]
    assert table(pair("0 1:1\n1 3:1\n", "0 1:5\n").test) == [[0, 5, 0, 0]]
    data = pair("0 1:1\n1 1:3 3:0\n", "0 1:5 2:1 7:1\n", standardize=True)
    assert table(data.test) == [[0, pytest.approx(3), 0, 0]]


def test_an_index_0_in_either_file_holds_for_both(pair):
    assert table(pair("0 0:1\n1 1:1\n", "1 1:7\n").test) == [[1, 0, 7]]
    data = pair("0 1:1\n1 1:2\n", "1 0:5 1:7\n")
    assert (table(data), table(data.test)) == ([[0, 0, 1], [1, 0, 2]], [[1, 5, 7]])


@pytest.mark.parametrize(("word", "label"), [("cat", -1), ("dog", 1)])
def test_a_test_table_lines_up_by_names_and_words(pair, word, label):
    for _ in ("read", "cached"):
        data = pair("a,b,y\n1,2,cat\n3,4,dog\n", f"y,B,a\n{word},6,5\n", target="y")
        assert table(data.test) == [[label, 5, 6]]


@pytest.mark.parametrize(
    ("test", "words"),
    [
        ("a,y\n1,0\n", "lacks the set's columns 'b'"),
        ("a,b,c,y\n1,2,3,0\n", "columns that the set lacks: 'c'"),
        ("a,b,y\n1,2,-1\n1,2,1\n", "has the labels -1, but the training rows have 0, 1"),
        ("a,b,y\n1,2,no\n", "has the labels 'no'"),
    ],
)
def test_a_test_table_that_does_not_fit_is_refused(pair, test, words):
    with pytest.raises(InputError, match=words):
        pair("a,b,y\n1,2,0\n3,4,1\n", test, target="y")


def test_other_held_out_rows_make_another_fingerprint(pair):
    sets = [pair("0 1:1\n1 2:1\n", test) for test in ("1 1:1\n", "1 1:2\n", "1  1:2.0")]
    assert sets[0].fingerprint != sets[1].fingerprint == sets[2].fingerprint


def test_a_holdout_must_leave_both_classes(write):
    source = {"path": (write("0 1:1\n1 1:2\n"),)}
    with pytest.raises(InputError, match=r"training rows of .*two classes"):
        load(Source(**source, holdout=0.5), binary=True)
    with pytest.raises(InputError, match="leaves none of 2 rows"):
        load(Source(**source, holdout=0.9))


def test_label_values_are_what_the_loss_sees():
    problem = posed({"data": (X, Y), "label_values": [1, 2]}, problem={"l2": 0})
    x = np.array([0.1, -0.2, 0.3, 0.4])
    expected = np.logaddexp(0, -Y * (X @ x)).mean()
    assert problem.objective(x[problem.layout.columns]) == pytest.approx(expected, rel=1e-13)


IN_MEMORY = {
    "frame": {"data": FRAME, "target": "y"},
    "frame of other types": {
        "data": FRAME.astype({"a": object, "b": "Float64", "c": "Sparse[float]", "y": "category"}),
        "target": "y",
    },
    "arrow": {"data": pa.table(FRAME), "target": "y"},
    "frame and series": {"data": (FRAME[list("abcd")], FRAME["y"])},
    "array": {"data": (X, 2 * Y - 3)},
    "sparse": {"data": (sparse.csr_matrix(X), 2 * Y - 3)},
    "lists": {"data": (X.tolist(), FRAME["y"].tolist())},
}


@pytest.mark.parametrize("keys", IN_MEMORY.values(), ids=IN_MEMORY)
@pytest.mark.parametrize("steps", [{"normalize": True}, STEPS | {"holdout": 0.2, "rows": 70}])
def test_data_in_memory_is_the_csv_file_and_is_left_alone(write, keys, steps):
    from_file = posed({"path": write(FRAME.to_csv(index=False)), "target": "y"} | steps)
    assert posed(keys | steps).fingerprint == from_file.fingerprint
    assert posed(keys).fingerprint == posed((X, FRAME["y"])).fingerprint


def test_a_spec_with_objects_stays_plain_and_its_sources_travel():
    asked = experiment([(X, Y), (X[:9], Y[:9]), "gaussian"], algorithm=[Descent, "asaga"])
    resolved = json.loads(json.dumps(asked.resolved()))
    assert resolved["dataset"][0] == {"data": "<data: 80 x 4 ndarray in memory>"}
    assert resolved["algorithm"] == ["<class Descent>", "asaga"]
    cells = [own[0] for own in expand(asked)]
    assert [cell.instance.label for cell in cells] == ["data", "data 2", "gaussian"]
    assert (cells[0].method, len({cell.key() for cell in cells})) == (Descent, 3)
    source = cells[0].instance.source
    sent = pickle.loads(pickle.dumps(source))
    assert (hash(sent), load(sent).fingerprint) == (hash(source), load(source).fingerprint)


@pytest.mark.parametrize(
    ("dataset", "keys", "words"),
    [
        (FRAME, {}, "columns 'a', 'b', 'c', 'd', 'y'; name the column of labels"),
        (X, {}, r"has no labels; pass \(X, y\)"),
        ({"path": FRAME, "target": "y"}, {}, "goes under dataset.data"),
        ({"data": (X, Y), "target": "y"}, {}, "takes no `target`, since y holds the labels"),
        ({"data": (X, Y), "test": (X[:, :3], Y)}, {}, "has 3 columns, but the set has 4"),
        ((X, Y), {"algorithm": dict}, "dict is not a subclass of Method"),
    ],
)
def test_wrong_objects_are_refused(dataset, keys, words):
    with pytest.raises(InputError, match=words):
        posed(dataset, **keys)


def test_worker_processes_get_the_frame_and_its_held_out_rows():
    dataset = {"data": FRAME[:60], "target": "y"} | STEPS
    spec = {"algorithm": Descent, "step_size": "1/L", "engine": "simulated", "search": False}
    spec["dataset"] = [dataset | {"test": rows} for rows in (FRAME[60:70], FRAME[70:])]
    here, there = (sweep(spec, jobs=jobs).runs for jobs in (1, 2))
    assert here["run_id"].nunique() == here["test_loss"].nunique() == len(here) > 1
    columns = ["run_id", "test_loss", "test_error"]
    pd.testing.assert_frame_equal(there[columns], here[columns])
