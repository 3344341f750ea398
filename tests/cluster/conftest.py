import pytest

from asyncopt_cli.engines.cluster.job import Spare


@pytest.fixture(scope="module", autouse=True)
def _no_idle_ranks():
    yield
    Spare.dismiss()
