"""Models under the server's methods: through the run loop, and from a spec."""

import numpy as np
import pytest

from asyncopt_cli.engines.cluster.settings import Cluster
from asyncopt_cli.engines.settings import Settings, Stop
from asyncopt_cli.execution.run import loop
from asyncopt_cli.execution.run.problems import solved
from asyncopt_cli.methods.registry import lookup
from asyncopt_cli.objectives.classifiers import Mlp
from asyncopt_cli.objectives.lookup import objective_named
from asyncopt_cli.objectives.model import Model
from tests.objectives.cases import classes, whole_gradient
from tests.objectives.test_own import toy
from tests.test_docs import blocks

PAGE = "docs/objectives.md"


def go(model, stop, step=0.1, method="delay-adaptive-sgd", **cluster):
    settings = Settings(step, 1, 3, "simulated", cluster=Cluster("shared", **cluster))
    return loop.run(lookup(method), model, settings, stop, solved(model).optimum)


def test_one_worker_is_a_plain_loop_of_sgd(monkeypatch):
    model, drawn = Model(Mlp, classes(), 0.01, {"hidden": 3}), []
    X, y, x = model.objective.X, model.objective.y.astype(int), model.start(3)
    write = Model.write_gradient

    def noting(self, x, rows, rng, out):
        drawn.extend([rows] * (len(rows) == 4))
        write(self, x, rows, rng, out)

    monkeypatch.setattr(Model, "write_gradient", noting)
    outcome = go(model, Stop(epochs=2), minibatch=4)
    assert (outcome.trace[-1].iteration, len({tuple(rows) for rows in drawn[:30]})) == (30, 30)
    for rows in drawn[:30]:
        inner, outer = x[:18].reshape(6, 3), x[18:].reshape(4, 3)
        inputs = np.c_[X[rows], np.ones(4)]
        units = np.c_[np.maximum(inputs @ inner, 0), np.ones(4)]
        odds = np.exp(units @ outer)
        slopes = (odds / odds.sum(axis=1, keepdims=True) - np.eye(3)[y[rows]]) / 4
        below = inputs.T @ (slopes @ outer[:3].T * (units[:, :3] > 0))
        x = x - 0.1 * (np.r_[below.ravel(), (units.T @ slopes).ravel()] + 0.01 * x)
    np.testing.assert_allclose(outcome.x, x, atol=1e-13)
    assert np.isnan(outcome.trace[-1].suboptimality)


def test_a_long_run_of_one_term_thins_its_checkpoints(tmp_path):
    model = toy(tmp_path, "n = 2", "n = 1")
    trace = go(model, Stop(epochs=None, simulated_time=2000), work="fixed").trace
    assert [row.iteration for row in trace[:501]] == list(range(501))
    assert (trace[-1].iteration, trace[-1].simulated_time) == (2000, 2000)
    assert len(trace) < 650


@pytest.mark.parametrize(
    ("late", "status", "message"),
    [("1 // 0", "failed", "toy.py, line 11: ZeroDivisionError"), ("np.nan", "diverged", "")],
)
def test_a_late_fault_ends_the_run_and_keeps_its_trace(tmp_path, late, status, message):
    model = toy(tmp_path, "return x -", f"return ({late} if x[0] > 1 else 0) + x -")
    outcome = go(model, Stop())
    ours = ": ".join(outcome.message.split(": ")[:2])  # the rest differs between Pythons
    assert (outcome.status, ours) == (status, message)
    assert len(outcome.trace) > 2


def test_the_manuals_pytorch_module(tmp_path):
    source = blocks(PAGE, "python")[1]
    assert len(source.splitlines()) < 30
    pytest.importorskip("torch")
    (tmp_path / "net.py").write_text(source)
    model = Model(objective_named("net.py", tmp_path), classes())
    trace = go(model, Stop(epochs=10), minibatch=8).trace
    assert trace[-1].objective < trace[0].objective / 2
    x = model.start(0)
    gradient = whole_gradient(model, x)
    ahead, behind = (model.measures(x + h * gradient)["objective"] for h in (0.01, -0.01))
    assert (ahead - behind) / 0.02 == pytest.approx(gradient @ gradient, rel=0.01)
