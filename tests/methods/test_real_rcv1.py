"""The lock-free methods on real RCV1 rows, against optima computed elsewhere."""

import numpy as np
import pytest

from asyncopt_cli.data.load import load
from asyncopt_cli.data.source import Source
from asyncopt_cli.engines.settings import Settings, Stop
from asyncopt_cli.execution.run.loop import run
from asyncopt_cli.methods.registry import lookup
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.spec import Penalty
from asyncopt_cli.solver.optimum import Optimum, certified_optimum

pytestmark = pytest.mark.slow
KNOWN = {0.0: 0.1894217174943877, 1e-5: 0.21717400062677944}  # by l1, at l2 = 1/n


@pytest.fixture(scope="module")
def rcv1(real_data):
    dataset = load(Source(path=(real_data / "rcv1_subsets.binary.bz2",)))
    return Problem(dataset, l2=1 / dataset.n)


def solve(problem, name, target, l1=0.0, epochs=150, **settings):
    problem = problem.regularised(penalty=Penalty(l1=l1))
    optimum = Optimum(np.zeros(problem.d), KNOWN[l1], 0.0)
    return run(lookup(name), problem, Settings(**settings), Stop(target, epochs=epochs), optimum)


def epochs_to(outcome, target):
    assert outcome.status == "converged"
    before, after = outcome.trace[-2:]
    logs = np.log([before.suboptimality, target, max(after.suboptimality, 1e-17)])
    return before.epoch + (after.epoch - before.epoch) * (logs[0] - logs[1]) / (logs[0] - logs[2])


@pytest.mark.parametrize("cores", [1, 2])
@pytest.mark.parametrize("name", ["asaga", "kromagnon", "ahsvrg"])
def test_variance_reduction_reaches_the_known_optimum(rcv1, name, cores):
    outcome = solve(rcv1, name, 1e-12, cores=cores)
    assert outcome.status == "converged"
    assert abs(outcome.trace[-1].suboptimality) <= 1e-12


@pytest.mark.parametrize("cores", [1, 2])
def test_hogwild_stalls(rcv1, cores):
    outcome = solve(rcv1, "hogwild", 1e-12, epochs=60, cores=cores)
    late = [row.suboptimality for row in outcome.trace if row.epoch >= 30]
    assert outcome.status == "budget"
    assert 1e-5 < min(late) <= max(late) < 1e-2


def test_proxasaga_finds_the_known_support(rcv1):
    outcome = solve(rcv1, "proxasaga", 1e-13, l1=1e-5, cores=2)
    assert outcome.status == "converged"
    assert abs(np.count_nonzero(outcome.x) - 5200) <= 5


def test_asyspcd_reaches_the_known_elastic_net_optimum(rcv1):
    assert solve(rcv1, "asyspcd", 1e-10, l1=1e-5, epochs=600, cores=2).status == "converged"


def test_simulated_cores_cost_few_extra_iterations(rcv1):
    def epochs(**settings):
        return epochs_to(solve(rcv1, "asaga", 1e-10, **settings), 1e-10)

    serial = epochs()
    assert epochs(engine="simulated") == pytest.approx(serial, rel=1e-4), "one core is one thread"
    for cores in (2, 10, 40):
        assert epochs(engine="simulated", cores=cores) == pytest.approx(serial, rel=0.25)


def test_proxasaga_reaches_1e_13_on_forty_simulated_cores(rcv1):
    outcome = solve(rcv1, "proxasaga", 1e-13, l1=1e-5, epochs=60, engine="simulated", cores=40)
    assert outcome.status == "converged"


def test_acceleration_follows_the_square_root_law_and_beats_kromagnon(rcv1):
    def go(name, l2, epochs, **settings):
        problem = rcv1.regularised(l2=l2)
        stop = Stop(1e-8, epochs=epochs, checkpoints_per_epoch=1 / 3)
        return run(lookup(name), problem, Settings(**settings), stop, certified_optimum(problem))

    easy, hard = go("acc-svrg", 1e-6, 600), go("acc-svrg", 1e-7, 600)
    assert (easy.status, hard.status) == ("converged", "converged")
    assert 2.5 <= hard.details["rounds"] / easy.details["rounds"] <= 4
    for step in (1, 2, 4):
        rival = go("kromagnon", 1e-7, hard.trace[-1].epoch, step_size=step / rcv1.L)
        assert rival.status == "budget"
        assert rival.trace[-1].suboptimality < 0.1 * rival.trace[0].suboptimality
