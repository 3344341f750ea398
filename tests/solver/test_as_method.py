import pytest

from asyncopt_cli.engines.settings import Settings, Stop
from asyncopt_cli.errors import InputError
from asyncopt_cli.execution.run.loop import run
from asyncopt_cli.solver.as_method import lookup
from asyncopt_cli.solver.choice import EXACT
from asyncopt_cli.solver.optimum import certified_optimum
from tests.problems import DEFINITIONS, dense_matrix, small_problem


@pytest.mark.parametrize("name", EXACT)
def test_a_solver_is_traced_like_a_method_and_ends_by_itself(name):
    problem = small_problem(penalty="l1" if name == "working-set" else "none")
    method, optimum = lookup(name.upper()), certified_optimum(problem)
    outcome = run(method, problem, Settings(0.5), Stop(), optimum)
    assert (outcome.status, outcome.trace[0].epoch) == ("converged", 0)
    assert 1e-10 < outcome.trace[1].suboptimality < outcome.trace[0].suboptimality
    losses = DEFINITIONS["logistic"](dense_matrix(problem) @ outcome.x, problem.labels)[0]
    assert losses.mean() + problem.regulariser(outcome.x) == pytest.approx(optimum.value, abs=1e-10)

    endless = run(method, problem, Settings(), Stop(None, epochs=2000), optimum)
    assert (endless.status, endless.dropped) == ("budget", False)
    assert endless.trace[-1].suboptimality < 1e-14
    assert endless.ended_by == "epochs" or "got no further" in endless.message


def test_a_solver_refuses_what_it_cannot_take():
    with pytest.raises(InputError, match="working-set does not support penalty: none"):
        lookup("working-set").resolve(small_problem(), Settings())
    with pytest.raises(InputError, match="did you mean newton"):
        lookup("newtn")
