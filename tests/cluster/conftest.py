import pytest

from asyncopt_cli.engines.cluster.mpi.rank_group import IdleRanks


@pytest.fixture(scope="module", autouse=True)
def _no_idle_ranks():
    yield
    IdleRanks.end()
