"""Models as a spec names them."""

from pathlib import Path

import numpy as np
import pytest

import asyncopt_cli
from tests.execution.side_by_side import assert_same_numbers
from tests.objectives.test_own import TOY
from tests.test_docs import blocks

pytestmark = pytest.mark.usefixtures("no_figures")

PAGE = "docs/objectives.md"
RACE = {
    "algorithm": "delay-adaptive-sgd",
    "step_size": 0.1,
    "cores": 2,
    "stop": {"simulated_time": 20, "checkpoints": 4},
}


def test_the_manuals_objective_runs_and_an_edit_redoes_it(project):
    source = blocks(PAGE, "python")[0]
    assert len(source.splitlines()) < 30
    Path("nonconvex.py").write_text(source)
    Path("spec.yaml").write_text(blocks(PAGE, "yaml")[0])
    assert "(2 new)" in project("run", "spec.yaml").stdout
    traces = project.table("traces")
    assert traces["suboptimality"].isna().all()
    for _, trace in traces.groupby("run_id"):
        assert list(trace["simulated_time"]) == list(range(0, 201, 10))
        falls = trace[["objective", "train_error", "squared_gradient_norm"]].iloc[[0, -1]].diff()
        assert (falls.iloc[1] < 0).all()
    assert "(2 already there)" in project("run", "spec.yaml").stdout
    Path("nonconvex.py").write_text(source.replace("0.1", "0.2"))
    assert "(2 new)" in project("run", "spec.yaml").stdout


def test_a_notebooks_class_and_a_file_give_the_same_numbers_under_jobs(project):
    noisy = TOY.replace("return x -", "return rng.normal() + np.random.normal() + x -")
    Path("toy.py").write_text(noisy)
    exec(noisy, cell := {"__name__": "__main__"})
    spec = RACE | {"problem": {"model": ["toy.py", cell["Toy"]]}, "seeds": [0, 1]}
    runs = asyncopt_cli.sweep(spec, "alone").runs
    asyncopt_cli.sweep(spec, "both", jobs=2)
    assert_same_numbers("alone", "both")
    assert (len(runs), runs["first"].nunique()) == (4, 2)


def test_classes_may_be_words(project):
    words = np.array(["ant", "bee", "cow"])[project.matrix[:, [0, 1, 3]].argmax(axis=1)]
    data = {"data": (project.matrix, words), "holdout": 0.3}
    keys = {"dataset": data, "problem": {"model": "softmax"}, "step_size": 2}
    results = asyncopt_cli.run(RACE | keys | {"cluster": {"minibatch": 8}}, "words")
    assert results.traces["objective"].iloc[0] == pytest.approx(np.log(3))
    assert results.runs[["d", "l2"]].to_numpy().tolist() == [[18, 0]]
    assert results.runs["test_error"].item() < 0.3


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"algorithm": "adsaga"}, ["needs a linear model", "ringmaster"]),
        ({"step_size": "1/L"}, ["only a linear model has"]),
        ({"problem": {"model": "mlp", "l1": 0.1}}, ["l1 is for model: linear"]),
    ],
)
def test_what_needs_a_linear_model_is_refused(project, keys, words):
    project.spec(**RACE | {"problem": {"model": "mlp"}} | keys)
    errors = " ".join(project("run", "spec.yaml", status=2).stderr.split())
    assert all(word in errors for word in words), errors


def test_newton_is_a_baseline_with_no_step_to_search(project):
    project.spec(algorithm="newton", step_size=["1/L", "2/L"])
    project("sweep", "spec.yaml")
    assert list(project.table()["status"]) == ["converged"]
