from typing import NamedTuple

import numpy as np
import pytest

from asyncopt_cli.engines.settings import Settings, Simulation, Stop
from asyncopt_cli.engines.timing import OVERHEAD
from asyncopt_cli.execution.run.loop import run
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.methods.base.lockfree import LockFree, X
from asyncopt_cli.methods.lockfree.asaga import Asaga
from asyncopt_cli.solver.optimum import certified_optimum
from tests.problems import advanced, small_problem

EVEN = Simulation(jitter=0)


def simulate(problem, epochs=60, **settings):
    settings = Settings(engine="simulated", **settings)
    return run(Asaga, problem, settings, Stop(1e-12, epochs=epochs), certified_optimum(problem))


def test_one_seed_replays_exactly_and_another_does_not():
    first, again, other = (simulate(small_problem(), 5, cores=40, seed=s) for s in (0, 0, 1))
    assert first.trace == again.trace
    assert first.trace[-1].objective != other.trace[-1].objective
    assert {row.seconds for row in first.trace} == {None}


def overlap(cores, simulation, dense=True):
    problem = small_problem(dense=dense)
    settings = {"cores": cores, "simulation": simulation, "step_size": 1e-3}
    return advanced(Asaga, problem, 100, engine="simulated", **settings).overlap


@pytest.mark.parametrize("cores", [1, 2, 7, 41, 1025])
def test_even_cores_overlap_with_all_the_others(cores):
    measured = overlap(cores, EVEN)
    assert measured.largest == cores - 1
    assert measured.mean == pytest.approx(cores - 1, rel=0.01)  # less as the run starts


def test_uneven_cores_and_rows_overlap_more_within_leblonds_bound():
    assert 7 < overlap(8, Simulation(jitter=0, speeds=(1, 3))).largest <= 7 * 3
    lengths = OVERHEAD + 2 * np.diff(small_problem().rows.indptr)
    ratio = np.ceil(lengths.max() / lengths.min())
    assert 7 < overlap(8, EVEN, dense=False).largest <= 7 * ratio
    assert overlap(8, Simulation(straggle=0.01, straggle_factor=50)).largest > 7 * 25


@compiled
class Counting(NamedTuple):
    """Every update adds 1 to every coordinate, and notes the first and the last as it read them."""

    seen: np.ndarray
    reads: np.ndarray

    def read(self, row, slots):
        self.seen[self.reads[0], 0] = slots.get(row.entry(row.start)[0], X)
        self.seen[self.reads[0], 1] = slots.get(row.entry(row.stop - 1)[0], X)
        self.reads[0] += 1
        return 1.0

    def write(self, row, slots, scalar):
        for k in row.span():
            slots.add(row.entry(k)[0], X, scalar)

    def fetch(self, i):
        pass


class Counter(LockFree):
    name = "counter"

    def prepare(self):
        return Counting(np.zeros((500, 2)), np.zeros(1, np.int64))


def count(**settings):
    return advanced(Counter, small_problem(dense=True), 1, engine="simulated", **settings)


def test_a_read_can_see_part_of_a_write_but_atomic_writes_lose_nothing():
    solver = count(cores=8)
    first, last = solver.phases.seen.T
    assert (first > last).any()
    assert solver.solution().min() == 400  # and the first half has the writes in flight too


def test_plain_writes_lose_updates_unless_there_is_one_core():
    assert (count(cores=40, writes="plain").solution() < 400).all()
    assert (count(cores=1, writes="plain").solution() == 400).all()


@pytest.mark.parametrize("delay", [0, 1, 12])
def test_a_fixed_delay_makes_every_read_that_old(delay):
    solver = count(simulation=Simulation(delay=delay))
    assert (np.maximum(np.arange(400) - delay, 0) == solver.phases.seen[:400].T).all()
    assert solver.overlap.largest == delay


def test_plain_writes_stall_where_atomic_ones_converge():
    assert simulate(small_problem(), cores=10).status == "converged"
    assert simulate(small_problem(), cores=10, writes="plain").trace[-1].suboptimality > 1e-7


def test_dense_data_with_many_cores_and_a_large_step_degrades():
    problem = small_problem("squared", dense=True, n=4000)
    assert simulate(problem, step_size=0.3).status == "converged"
    assert simulate(problem, step_size=0.3, cores=256).trace[-1].suboptimality > 1e-2
