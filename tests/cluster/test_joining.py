"""What a command does where the environment says that a launcher started it."""

import importlib.metadata
import os
import subprocess
import sys

import pytest

from asyncopt_cli.engines.cluster.mpi import launcher
from asyncopt_cli.engines.cluster.mpi.joining import join_launcher
from asyncopt_cli.engines.cluster.mpi.rank_group import ON_ONE_MACHINE
from asyncopt_cli.errors import InputError
from tests.cluster.runs import configured

SPEC = "dataset: gaussian\nproblem: {{loss: squared}}\nalgorithm: {}\n"
SLURM = {"SLURM_STEP_NUM_TASKS": "4"}
NO_LIBRARY = {"MPI4PY_LIBMPI": "/nowhere/libmpi.so"}
# The command, and then whether it imported MPI.
WATCHED = """
import atexit, sys
atexit.register(lambda: print("MPI was touched:", "mpi4py" in sys.modules))
from asyncopt_cli.commands.main import main
main()
"""


def command(folder, environment, algorithm=None):
    (folder / "spec.yaml").write_text(SPEC.format(algorithm))
    words = ["run", "spec.yaml", "--dry-run"] if algorithm else ["--version"]
    done = subprocess.run(
        [sys.executable, "-c", WATCHED, *words],
        cwd=folder,
        env=os.environ | ON_ONE_MACHINE | environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=180,
        check=False,
    )
    assert "Traceback" not in done.stderr
    return done.returncode, " ".join((done.stdout + done.stderr).split())


@pytest.mark.parametrize("algorithm", [None, "[adsaga, {name: asaga, engine: auto}]"])
def test_a_step_of_several_tasks_leaves_mpi_alone_unless_the_spec_needs_it(tmp_path, algorithm):
    status, output = command(tmp_path, SLURM | {"PMI_SIZE": "4"}, algorithm)
    assert status == 0, output
    assert "MPI was touched: False" in output


@pytest.mark.parametrize("environment", [SLURM, {}], ids=["launched", "alone"])
def test_a_library_that_cannot_load_is_a_clear_error(tmp_path, environment):
    pytest.importorskip("mpi4py")
    status, output = command(tmp_path, environment | NO_LIBRARY, "{name: adsaga, engine: mpi}")
    assert status == 2
    assert "cannot load the MPI library" in output
    assert "/nowhere/libmpi.so" in output


def test_a_launcher_that_does_not_connect_its_tasks_is_refused_with_the_fix(tmp_path):
    pytest.importorskip("mpi4py")
    status, output = command(tmp_path, SLURM, "{name: adsaga, engine: mpi}")
    assert status == 2
    assert "srun --mpi=pmi2" in output


def test_the_mpich_wheel_under_open_mpis_launcher_is_explained_before_mpi_starts(tmp_path):
    pytest.importorskip("mpi4py")
    if not list(importlib.metadata.distributions(name="mpich")):
        pytest.skip("mpi4py loads another library than the mpich wheel")
    status, output = command(tmp_path, {"OMPI_COMM_WORLD_SIZE": "3"}, "{name: adsaga, engine: mpi}")
    assert status == 2
    assert "started by Open MPI's launcher, but mpi4py loads MPICH" in output
    assert "MPI was touched: False" in output


@pytest.mark.parametrize(("terminal", "size"), [(True, 1), (False, 4)])
def test_a_command_typed_into_slurms_shell_is_no_rank(monkeypatch, terminal, size):
    for key, value in (SLURM | {"SLURM_PTY_PORT": "1"}).items():
        monkeypatch.setenv(key, value)
    monkeypatch.setattr(os, "isatty", lambda _: terminal)
    assert launcher.launched_size() == size


def test_windows_is_refused_by_name_with_or_without_a_launcher(monkeypatch):
    method, settings = configured("vanilla", 2, "mpi")
    monkeypatch.setenv("PMI_SIZE", "3")
    monkeypatch.setattr(sys, "platform", "win32")
    for attempt in (lambda: method.check(settings, "squared", "none"), join_launcher):
        with pytest.raises(InputError, match="does not run on Windows; use engine: simulated"):
            attempt()
    join_launcher(required=False)
    assert "asyncopt_cli.engines.cluster.mpi.ranks" not in sys.modules


def test_the_simulator_runs_without_what_only_posix_has():
    code = """
import os, signal, socket, sys
import multiprocessing.connection, numba, psutil, scipy.sparse, subprocess  # ported by their makers
sys.modules.update(dict.fromkeys(["fcntl", "resource", "pwd", "termios", "mpi4py"]))
del signal.SIGKILL, signal.SIGQUIT, socket.AF_UNIX, os.fork, os.killpg
from tests.cluster.runs import started
from tests.problems import small_problem
with started(small_problem(), "vanilla", 3, block=1) as solver:
    solver.advance(1)
print(solver.iteration)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "400\n"
