"""Known answers for `simulation.handoff_ns`."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy import sparse

from asyncopt_cli.engines.buffered import plan as buffering
from asyncopt_cli.engines.caches import COSTS, ENTRY_NS, LOCKED_NS
from asyncopt_cli.engines.settings import Settings, Simulation
from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel.jit import compiled
from asyncopt_cli.methods.base.lockfree import LockFree, X
from asyncopt_cli.methods.base.method import Option
from asyncopt_cli.methods.registry import lookup
from asyncopt_cli.problem.problem import Problem
from tests.engines.test_checkpoints import assert_alike
from tests.engines.test_time_limit import run_to, started
from tests.problems import advanced, as_dataset, small_problem

N, ENTRIES = 2000, 32


@compiled
class Adding(NamedTuple):
    writes: int  # to each entry

    def read(self, row, slots):
        return row.dot(slots, X)

    def write(self, row, slots, scalar):
        for k in row.span():
            for _ in range(self.writes):
                slots.add(row.entry(k)[0], X, 1.0)

    def fetch(self, i):
        pass


class Adder(LockFree):
    name = "adder"
    options = {"writes": Option(int, 1, "")}  # noqa: RUF012

    def prepare(self):
        return Adding(self.option("writes"))


def rows_with(common):
    """Every row has the same first features, and the rest to itself."""
    own = common + np.arange(N * (ENTRIES - common)).reshape(N, -1)
    indices = np.hstack([np.tile(np.arange(common), (N, 1)), own]).ravel()
    matrix = sparse.csr_matrix((1.0 + indices % 3, indices, ENTRIES * np.arange(N + 1)))
    return Problem(as_dataset(matrix, (-1.0) ** np.arange(N)), l2=1.0)


def added(problem, cores, handoff, epochs=0.9, writes=1):
    """Within the first epoch, no row is drawn twice."""
    simulation, options = Simulation(jitter=0, handoff_ns=handoff), {"writes": writes}
    settings = {"engine": "simulated", "sampling": "shuffle", "step_size": 1.0}
    return advanced(
        Adder, problem, epochs, cores=cores, simulation=simulation, options=options, **settings
    )


def speedup(solver):
    """One core makes an update in a unit of time."""
    return solver.iteration / solver.simulated_time


def test_rows_that_share_no_line_have_no_transfers_and_the_ideal_speedup():
    solver = added(rows_with(0), 8, 230)
    assert solver.engine_counts() == {"transfers": 0}
    assert speedup(solver) == pytest.approx(8, rel=0.005)


def test_a_row_that_is_drawn_again_takes_its_lines_from_the_core_that_had_it():
    transfers = added(rows_with(0), 8, 230, epochs=4).engine_counts()["transfers"]
    assert transfers == pytest.approx(3 / 4 * 7 / 8 * ENTRIES / 2, rel=0.03)


@pytest.mark.parametrize(("common", "writes", "handoff"), [(1, 1, 40), (1, 2, 230), (2, 1, 230)])
def test_a_line_that_every_row_writes_caps_the_speedup(common, writes, handoff):
    update_ns = ENTRIES * (ENTRY_NS + writes * LOCKED_NS)
    cap = update_ns / (common * (COSTS.stalled * handoff + COSTS.restart_ns))
    for cores in 20, 100:
        solver = added(rows_with(common), cores, handoff, epochs=8, writes=writes)
        assert speedup(solver) == pytest.approx(cap, rel=0.02)


def test_lines_that_are_only_read_are_copied_once_to_each_core():
    solver = added(rows_with(ENTRIES), 8, 230, writes=0)
    assert solver.engine_counts()["transfers"] * solver.iteration == pytest.approx(7 * ENTRIES / 2)


def asaga(handoff, **settings):
    settings |= {"engine": "simulated", "simulation": Simulation(handoff_ns=handoff)}
    return advanced(lookup("asaga"), small_problem(), 10, step_size=0.01, **settings)


def test_one_core_is_as_without_the_model():
    plain, modelled = asaga(None), asaga(230)
    assert (plain.engine_counts(), modelled.engine_counts()) == ({}, {"transfers": 0})
    assert plain.simulated_time == modelled.simulated_time
    np.testing.assert_allclose(plain.solution(), modelled.solution(), atol=1e-13)


def test_writes_that_are_not_atomic_save_their_share_of_an_update():
    saved = 2 * LOCKED_NS / (ENTRY_NS + 2 * LOCKED_NS)
    times = (asaga(230, writes=writes).simulated_time for writes in ("plain", "atomic"))
    assert next(times) / next(times) == pytest.approx(1 - saved, rel=0.01)


def test_waiting_lengthens_updates_and_so_changes_tau():
    plain, fast, slow = (asaga(handoff, cores=8) for handoff in (None, 40, 230))
    assert plain.simulated_time < fast.simulated_time < slow.simulated_time
    assert plain.overlap.histogram() != slow.overlap.histogram()


def test_buffered_writes_take_lines_only_when_they_fold(monkeypatch):
    """All features but the rarest are buffered, on 19 lines, and folded every 16 updates."""
    plan = buffering.BufferPlan(np.array([0, 38]), np.array([16]))
    monkeypatch.setattr(buffering, "plan", lambda *_: plan)
    solver = asaga(40, cores=4, writes="buffered")
    assert solver.details()["stalls"] < 0.01
    unbuffered = 3 / 4 / solver.problem.D[38]  # its line is with another core three times in four
    assert solver.engine_counts()["transfers"] == pytest.approx(19 / 16 + unbuffered, rel=0.04)


@pytest.mark.parametrize("writes", ["atomic", "buffered"])
def test_it_replays_whatever_the_checkpoints(writes):
    settings = {"cores": 4, "writes": writes, "simulation": Simulation(handoff_ns=230)}
    assert_alike(lookup("asaga"), **settings)
    with (
        started(lookup("asaga"), **settings) as once,
        started(lookup("asaga"), **settings) as often,
    ):
        for time in range(50, 1000, 50):
            run_to(often, time)
        assert run_to(once, 1000) == run_to(often, 1000)
        assert once.engine_counts() == often.engine_counts()


def test_what_it_cannot_model_is_refused():
    for keys in {"handoff_ns": 0}, {"handoff_ns": np.inf}, {"handoff_ns": 40, "delay": 0}:
        with pytest.raises(InputError, match="handoff_ns must be"):
            Simulation(**keys)
    settings = Settings(engine="simulated", simulation=Simulation(handoff_ns=40))
    with pytest.raises(InputError, match="icd does not support"):
        lookup("icd").check(settings, "logistic", "none")
