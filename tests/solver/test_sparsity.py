import numpy as np
import pytest

from asyncopt_cli.errors import InputError
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.spec import Penalty
from asyncopt_cli.solver import optimum, sparsity
from asyncopt_cli.solver.optimum import certified_optimum
from asyncopt_cli.solver.sparsity import l1_for_share
from tests.problems import as_dataset, small_problem


@pytest.mark.parametrize(("loss", "l2"), [("logistic", None), ("squared", 0)])
@pytest.mark.parametrize("share", [0.001, 0.1, 0.5, 0.9])
def test_leaves_that_share_of_the_features_in_use(loss, l2, share):
    problem = small_problem(loss, n=2000, d=300, l2=l2)
    l1 = l1_for_share(problem, share)
    x = certified_optimum(problem.regularised(penalty=Penalty(l1=l1))).x
    assert np.count_nonzero(x) == pytest.approx(max(round(share * problem.d), 1), rel=0.01)


def test_is_cached_whatever_the_problems_own_penalty(monkeypatch):
    first = l1_for_share(small_problem(), 0.3)
    monkeypatch.setattr(optimum, "minimise", None)
    assert l1_for_share(small_problem(penalty="box"), 0.3) == first


def test_a_share_out_of_reach_gives_the_nearest_and_a_warning(caplog):
    problem = small_problem("squared", dense=True, n=5, l2=0)  # a lasso keeps at most n features
    l1 = l1_for_share(problem, 0.5)
    assert f"The nearest is l1 = {l1:g}" in caplog.text
    x = certified_optimum(problem.regularised(penalty=Penalty(l1=l1))).x
    assert np.count_nonzero(x) == 5


@pytest.mark.parametrize("share", [0, 1, 10, float("nan")])
def test_a_share_must_be_a_fraction(share):
    with pytest.raises(InputError, match="between 0 and 1"):
        l1_for_share(small_problem(), share)


def test_data_with_nothing_to_learn_is_refused():
    with pytest.raises(InputError, match="zero at any l1"):
        l1_for_share(Problem(as_dataset([[1, 2], [1, 2]], [1, -1])), 0.5)


@pytest.mark.parametrize("share", [0.05, 0.3, 0.6])
def test_starting_near_the_answer_finds_the_same_weight_in_fewer_solves(monkeypatch, share):
    problem, tried = small_problem(n=300, d=2000), []
    wanted, solve = round(share * problem.d), sparsity.reference_solve
    monkeypatch.setattr(sparsity, "reference_solve", lambda *a: tried.append(a) or solve(*a))
    found, solves = sparsity._search(problem, wanted), len(tried)
    monkeypatch.setattr(sparsity, "_first_rung", lambda *_: 1)
    assert sparsity._search(problem, wanted).tolist() == found.tolist()
    assert solves < len(tried) - solves or share < 0.1
