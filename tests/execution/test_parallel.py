import os
import subprocess
import sys
import threading
from pathlib import Path

import psutil
import pytest

from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel.portable import pack, unpack
from tests.descent import Descent
from tests.execution.side_by_side import SIMULATED, assert_same_numbers

pytestmark = pytest.mark.usefixtures("no_figures")


def test_jobs_give_the_same_numbers(project):
    project.spec(**SIMULATED)
    project("sweep", "spec.yaml", "--out", "alone")
    project("sweep", "spec.yaml", "--jobs", "2")
    assert_same_numbers("alone", "results/spec")


def test_jobs_leave_timed_runs_to_the_command_itself(project):
    project.spec(algorithm={"name": "descent.py", "marker": "pid"})
    project("sweep", "spec.yaml", "--jobs", "2")
    assert Path("pid").read_text() == str(os.getpid())


def test_a_killed_command_leaves_no_worker_behind(project, wait_until):
    project.spec(
        algorithm={"name": "descent.py", "mishap": "hang", "marker": "pid"}, engine="simulated"
    )
    process = project.start("sweep", "spec.yaml", "--jobs", "2")
    wait_until(lambda: Path("pid").exists() and Path("pid").read_text(), process)
    worker = psutil.Process(int(Path("pid").read_text()))
    assert worker.pid != process.pid
    process.kill()
    process.communicate(timeout=120)  # which ends once the worker has closed these pipes too


def test_a_dead_worker_process_ends_the_command_with_a_message(project):
    project.spec(algorithm={"name": "descent.py", "mishap": "die"}, engine="simulated")
    assert "a worker process died" in project("sweep", "spec.yaml", "--jobs", "2", status=1).stderr


# It has a compiled class, an inlined helper and a global, and no guard around its last lines.
SCRIPT = """
from pathlib import Path
from typing import NamedTuple
import numpy as np
from asyncopt_cli.extend import LockFree, X, compiled, fetch_add, inline
from asyncopt_cli.execution.session import run_experiment
from asyncopt_cli.spec.loading import spec_from_mapping

DAMPING = 0.5

@inline
def damped(value):
    return DAMPING * value

@compiled
class Update(NamedTuple):
    visits: np.ndarray
    step: float

    def read(self, row, slots):
        fetch_add(self.visits, row.i, 1.0)
        return damped(row.derivative(row.dot(slots, X)))

    def write(self, row, slots, derivative):
        for k in row.span():
            j, a = row.entry(k)
            slots.add(j, X, -self.step * derivative * a)

    def fetch(self, i):
        pass

class Damped(LockFree):
    name = "damped"

    def prepare(self):
        return Update(np.zeros(self.problem.n), self.step)

print("began")
rows = np.random.default_rng(0).normal(size=(80, 5))
spec = {
    "dataset": {"data": (rows, np.sign(rows[:, 0] + rows[::-1, 1])), "holdout": 0.25},
    "algorithm": Damped,
    "engine": "simulated",
    "stop": {"epochs": 3},
}
for jobs in (1, 2):
    run_experiment(spec_from_mapping(spec, Path("spec.yaml")), Path(f"jobs-{jobs}"), jobs=jobs)
"""


@pytest.mark.slow
def test_jobs_carry_a_scripts_method_and_data_without_running_it_again(project):
    Path("script.py").write_text(SCRIPT)
    printed = subprocess.check_output([sys.executable, "script.py"], text=True, timeout=600)
    assert printed == "began\n"
    assert_same_numbers("jobs-1", "jobs-2")
    assert list(project.table(folder="jobs-2")["status"]) == ["budget"]
    assert project.table("traces", "jobs-2")["test_error"].iloc[-1] < 0.5


def test_a_method_that_cannot_travel_is_refused_with_the_way_out():
    class Mine(Descent):
        name = "mine"

    with pytest.raises(InputError, match=r"workers need Python 3\.9 to run mine"):
        unpack(pack(Mine)._replace(python=(3, 9)))
    Mine.lock = threading.Lock()
    with pytest.raises(InputError, match=r"cannot be sent to a worker .*lock.* file of its own"):
        pack(Mine)
