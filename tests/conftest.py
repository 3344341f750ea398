import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

pytest_plugins = ["tests.project"]

gc.set_threshold(50_000)  # as the command does; full collections over numba's heap are slow

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

_BESIDE = Path(__file__).resolve().parents[2] / "shared" / "data"
REAL_DATA = Path(os.environ.get("ASYNCOPT_REAL_DATA") or _BESIDE).expanduser().resolve()


@pytest.fixture(scope="session", autouse=True)
def _isolated_environment(tmp_path_factory):
    """Keep the tests out of the user's data folder, and off the network."""
    os.environ["ASYNCOPT_DATA"] = str(tmp_path_factory.mktemp("data"))
    os.environ["ASYNCOPT_MIRROR"] = "offline://tests-set-their-own-mirror/"


class _RealData(type(REAL_DATA)):
    def __truediv__(self, name):
        """A test that names a file which is not there is skipped."""
        if not (path := Path(self, name)).exists():
            pytest.skip(f"no {name} in $ASYNCOPT_REAL_DATA: see docs/architecture.md")
        return path


@pytest.fixture(scope="session")
def real_data():
    if not REAL_DATA.is_dir():
        pytest.skip("set ASYNCOPT_REAL_DATA to a folder of real datasets: see docs/architecture.md")
    return _RealData(REAL_DATA)
