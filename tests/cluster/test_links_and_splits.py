"""Links, compression and uneven data, against arithmetic and probability."""

import logging

import numpy as np
import pytest

from asyncopt_cli.engines.cluster.partition import row_order
from asyncopt_cli.engines.cluster.settings import Cluster
from asyncopt_cli.errors import InputError
from asyncopt_cli.extend import Objective
from asyncopt_cli.methods.base import server
from asyncopt_cli.objectives.model import Model
from tests.cluster.runs import configured, run_until, started
from tests.problems import small_problem

SLOPES = np.array([1.0, -3, 2, -2, 2, 0.5, 4, 0])


class Plane(Objective):
    def start(self, rng):
        return np.zeros(8)

    def gradient(self, x, rows, rng):
        return SLOPES

    def measures(self, x):
        return {"objective": SLOPES @ x}


def test_a_round_trip_takes_both_links_and_compression_shortens_one():
    keys = {"latency": "i/4", "bandwidth": "4*i", "compress": {"top": 2}, "shift": "i - 1"}
    with started(Model(Plane), "async-sgd", 2, work="fixed", minibatch=3, per="row", **keys) as run:
        run_until(run, 6 * 8.25 * 4)
    assert run.engine.counts.tolist() == [33, 24]  # 3 + 1/2 + 10/4, and 6 + 1 + 10/8
    assert (run.engine_counts()["sent"], run.epoch) == (57 * 2, 57 * 3)


@pytest.mark.parametrize("k", range(1, 10))
def test_top_keeps_the_largest_coordinates_and_of_equal_ones_the_first(k):
    with started(Model(Plane), "ringmaster", 1, step=1.0, compress={"top": k}) as solver:
        solver.advance(1)
    kept = np.isin(range(8), np.argsort(-abs(SLOPES), kind="stable")[:k])
    assert np.array_equal(solver.solution(), -SLOPES * kept)
    assert solver.engine_counts()["sent"] == min(k, 8)


def test_random_coordinates_are_unbiased():
    with started(Model(Plane), "ringmaster", 1, step=1.0, compress={"random": 3}) as solver:
        solver.advance(1)
        assert set(solver.solution()[:7] / SLOPES[:7]) == {0, -8 / 3}
        solver.advance(5000)
    np.testing.assert_allclose(solver.solution() / 5000, -SLOPES, rtol=0.06)


def class_shares(a, seed, m=40, classes=4, size=100):
    labels, sizes = np.arange(m * size) * classes // (m * size), np.full(m, size)
    order = row_order(Cluster(partition={"dirichlet": a}), labels, sizes, seed)
    assert sorted(order) == list(range(len(labels)))
    return np.eye(classes)[labels[order]].reshape(m, size, classes).mean(axis=1)


@pytest.mark.parametrize("a", [0, 1e-4, 0.3, 1, 10])
def test_class_shares_vary_as_the_dirichlet_law_says_and_no_worker_is_tied_to_a_class(a):
    shares = np.array([class_shares(a, seed) for seed in range(40)])
    spread = 1 / (4 * a + 1)  # of a share, over its largest possible variance
    assert shares.var() == pytest.approx(3 / 16 * (spread + (1 - spread) / 100), rel=0.15)
    for quarter in np.split(shares, 4, axis=1):
        np.testing.assert_allclose(quarter.mean(axis=(0, 1)), 1 / 4, atol=0.07)
        assert quarter.var() == pytest.approx(shares.var(), rel=0.2)


def test_a_dirichlet_split_needs_classes():
    with pytest.raises(InputError, match="needs classes, but the labels take 2,000 values"):
        row_order(Cluster(partition={"dirichlet": 1}), np.arange(2000.0), np.full(2, 1000), 0)


@pytest.mark.parametrize(("slowdown", "warned"), [((), False), ("i", True)])
def test_by_label_on_unequal_workers_says_that_it_ties_classes_to_speeds(slowdown, warned, caplog):
    server._warn_once.cache_clear()
    method, settings = configured("malenia", 3, partition="by-label", slowdown=slowdown)
    with caplog.at_level(logging.WARNING, "asyncopt"):
        method.resolve(small_problem(), settings)
    assert ("tied to a speed" in caplog.text) == warned


@pytest.mark.parametrize(
    ("rule", "linear", "keys", "words"),
    [
        ("vanilla", True, {"compress": {"top": 1}}, "compress with an SGD method"),
        ("async-sgd", True, {"minibatch": 2}, "the option block"),
        ("async-sgd", False, {"block": 2}, "cluster.minibatch sets"),
        ("vanilla", False, {}, "needs a linear model"),
        ("async-sgd", False, {"latency": "1 - i"}, "latency, for worker i = 2 .* at least 0"),
        ("async-sgd", False, {"latency": 1, "engine": "mpi"}, "latency sets simulated times"),
    ],
)
def test_what_does_not_go_together_is_refused(rule, linear, keys, words):
    method, settings = configured(rule, 2, **keys)
    with pytest.raises(InputError, match=words):
        method.resolve(small_problem() if linear else Model(Plane), settings)
