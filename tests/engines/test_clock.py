"""Known answers for `simulated_time`."""

import numpy as np
import pytest

from asyncopt_cli.engines.settings import Settings, Simulation, Stop
from asyncopt_cli.execution.run.loop import run
from asyncopt_cli.methods.registry import lookup
from asyncopt_cli.solver.optimum import certified_optimum
from tests.problems import advanced, small_problem

EVEN = Simulation(jitter=0)


def time_of(name, cores, simulation=EVEN, epochs=30, dense=True):
    settings = {"cores": cores, "simulation": simulation, "step_size": 0.01}
    problem = small_problem(dense=dense)
    return advanced(lookup(name), problem, epochs, engine="simulated", **settings).simulated_time


@pytest.mark.parametrize("name", ["asaga", "kromagnon", "acc-svrg", "fista"])
def test_one_core_takes_n_units_an_epoch(name):
    assert time_of(name, 1) == pytest.approx(30 * 400)
    assert time_of(name, 1, Simulation(speeds=(2,)), dense=False) == pytest.approx(6000, rel=0.01)


def test_a_column_costs_by_its_length_in_the_same_unit():
    assert time_of("asyspcd", 1) == pytest.approx(30 * 40 * (16 + 2 * 400) / (16 + 2 * 40))


@pytest.mark.parametrize("cores", [2, 10, 40])
def test_asagas_speedup_is_the_cores_times_the_ratio_of_iterations(cores):
    problem = small_problem(dense=True)
    stop, optimum = Stop(checkpoints_per_epoch=10), certified_optimum(problem)
    serial, parallel = (
        run(lookup("asaga"), problem, settings, stop, optimum).trace[-1]
        for settings in (Settings(1.0, p, engine="simulated", simulation=EVEN) for p in (1, cores))
    )
    assert max(serial.suboptimality, parallel.suboptimality) <= 1e-10
    # The cores start staggered, so the first update takes a whole unit and each later one 1 / p.
    expected = cores * serial.iteration / (parallel.iteration + cores - 1)
    assert serial.simulated_time / parallel.simulated_time == pytest.approx(expected)


def test_a_slow_core_costs_asaga_its_share_and_holds_up_every_pass():
    slow = Simulation(jitter=0, speeds=(0.1, 1, 1, 1))
    asaga, kromagnon, fista = (
        time_of(name, 4, slow) / time_of(name, 4) for name in ("asaga", "kromagnon", "fista")
    )
    assert asaga == pytest.approx(4 / 3.1, rel=0.01)
    assert kromagnon == pytest.approx(2 / 3 * 4 / 3.1 + 10 / 3, rel=0.02)
    assert fista == pytest.approx(10)


def test_a_pass_waits_for_the_core_that_stalls_most():
    stalls = Simulation(straggle=0.05, straggle_factor=10)
    assert time_of("fista", 1, stalls) == pytest.approx(30 * 400 * 1.5, rel=0.05)
    assert time_of("fista", 40, stalls) > 2 * 30 * 400 * 1.5 / 40


def test_simulated_fista_has_the_iterates_of_real_fista():
    real, simulated = (
        advanced(lookup("fista"), small_problem(penalty="l1"), 20, **settings)
        for settings in ({}, {"engine": "simulated", "cores": 1000})
    )
    np.testing.assert_array_equal(simulated.solution(), real.solution())
    assert (real.simulated_time, simulated.overlap.largest) == (None, 0)
