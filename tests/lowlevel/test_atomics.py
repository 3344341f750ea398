import threading

import numpy as np
import pytest

from asyncopt_cli.lowlevel import atomics
from asyncopt_cli.lowlevel.jit import kernel
from asyncopt_cli.lowlevel.oscalls import yield_core
from asyncopt_cli.lowlevel.slots import USUAL, Atomic, Plain, aligned_zeros, racy
from asyncopt_cli.lowlevel.team import Team

MILLION = 1_000_000


@kernel
def _count(slots, arrived, times):
    atomics.fetch_add(arrived, 0, 1)
    while atomics.load(arrived, 0) < 2:
        yield_core()
    for _ in range(times):
        slots.add(0, 0, 1.0)
        while True:
            old = slots.get(0, 1)
            if slots.replace(0, 1, old, old + 1.0):
                break


def test_two_threads_adding_one_a_million_times_each_give_two_million():
    words, arrived = aligned_zeros(4), np.zeros(1, np.int64)
    with Team(2) as team:
        team.run(lambda worker: _count(Atomic(words), arrived, MILLION))
    assert words.tolist() == [2 * MILLION, 2 * MILLION, 0, 0]


@kernel
def _swap(words, value):
    return atomics.exchange(words, 1, value), atomics.compare_and_swap(words, 1, 0.0, 9.0)


def test_exchange_returns_the_displaced_value_and_a_stale_swap_fails():
    words = np.array([1.0, 2.0])
    assert _swap(words, 3.0) == (2.0, False)
    assert words.tolist() == [1.0, 3.0]


@pytest.mark.parametrize(
    ("second_worker", "later", "total"), [(1, 0.5, 110), (1, 1.5, 111), (0, 0.5, 111)]
)
def test_simulated_plain_writes_lose_only_another_cores_recent_update(second_worker, later, total):
    memory = racy(np.array([100.0, 0, 0, 0]), USUAL, window=1.0)
    memory.seen_by(0, 7.0).add(0, 0, 1.0)
    memory.seen_by(second_worker, 7.0 + later).add(0, 0, 10.0)
    assert Plain(memory.words).get(0, 0) == total


def test_a_failing_worker_stops_the_others_and_its_error_reaches_the_caller():
    never = threading.Event()

    def job(worker):
        if worker == 0:
            raise ZeroDivisionError
        while not team.stopped:
            never.wait(0.001)

    with Team(2) as team, pytest.raises(ZeroDivisionError):
        team.run(job)
