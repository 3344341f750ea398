import numpy as np
import pytest
from scipy import stats

from asyncopt_cli.lowlevel.streams import picks, random_bits, sampler


def test_the_generator_is_splitmix64():
    with np.errstate(over="ignore"):
        first = [int(random_bits(1234567, position)) for position in range(3)]
    assert first == [6457827717110365317, 3203168211198807973, 9817491932198370423]


@pytest.mark.parametrize("n", [1, 2, 3, 64, 65, 1000, 2**15 + 1, 600_011])
def test_a_shuffled_epoch_visits_every_row_once(n):
    epochs = picks(sampler(3, n, "shuffle"), 3 * n).reshape(3, n)
    assert (np.sort(epochs, axis=1) == np.arange(n)).all()
    if n >= 1000:
        assert abs(np.corrcoef([np.arange(n), *epochs]) - np.eye(4)).max() < 0.12


def test_uniform_draws_are_even_and_depend_on_the_seed_and_ticket_alone():
    rows = picks(sampler(0, 50), 50_000)
    assert stats.chisquare(np.bincount(rows, minlength=50)).pvalue > 0.01
    assert (picks(sampler(0, 50), 10, first=700) == rows[700:710]).all()
    assert (picks(sampler(1, 50), 50_000) != rows).mean() > 0.9
