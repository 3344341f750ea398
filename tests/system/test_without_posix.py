"""What Windows lacks is taken away here. This is no run on Windows."""

import re

import pytest

from asyncopt_cli.system.paths import PACKAGE

MODULES = ["fcntl", "resource", "termios", "pwd", "grp"]
CALLS = {
    "os": "sched_getaffinity sched_setaffinity sched_yield fork getuid getpgid killpg setsid nice "
    "sysconf getloadavg pread pwrite posix_fadvise fchmod fdatasync O_DIRECTORY O_NOFOLLOW",
    "signal": "pthread_sigmask SIGKILL SIGQUIT SIGHUP SIGALRM SIGPIPE alarm setitimer",
    "time": "CLOCK_MONOTONIC clock_gettime clock_gettime_ns pthread_getcpuclockid",
    "mmap": "PROT_READ MAP_SHARED MAP_PRIVATE MADV_HUGEPAGE MADV_WILLNEED",
}
# The libraries come first, since their builds for this system may need what is then removed.
REMOVAL = f"""
import mmap, os, signal, sys, time
import httpx, matplotlib.figure, numba, pandas, platformdirs, psutil, pyarrow, rich.console, typer
import scipy.linalg, scipy.sparse, threadpoolctl, multiprocessing.connection, concurrent.futures
sys.modules.update(dict.fromkeys({MODULES}))
for module, names in {CALLS}.items():
    for name in names.split():
        vars(sys.modules[module]).pop(name, None)
from asyncopt_cli.system import posix
posix.read_text = lambda path: ""
"""


def test_posix_calls_are_in_one_module_but_for_mpi():
    names = [rf"\b{module}\.{name}\b" for module in CALLS for name in CALLS[module].split()]
    names += [rf"\b(import|from) {module}\b" for module in MODULES]
    names += ['"sched_yield"', '"clock_gettime"', '"usleep"', '"nanosleep"']  # in kernels
    found = [
        (path.name, match[0])
        for path in PACKAGE.rglob("*.py")
        if path != PACKAGE / "system" / "posix.py"
        and path.parent != PACKAGE / "engines" / "cluster" / "mpi"
        for match in re.finditer("|".join(names), path.read_text("utf-8"))
    ]
    assert found == []


@pytest.mark.slow
def test_threads_the_simulator_the_store_and_figures_need_none(project):
    project.spec(algorithm="asaga", step_size="auto", engine=["threads", "simulated"], cores=[1, 2])
    process = project.start("sweep", "spec.yaml", before=REMOVAL)
    errors = process.communicate(timeout=900)[1]
    assert process.returncode == 0, errors
    runs = project.table()
    assert list(runs[runs["role"] == "measure"]["status"]) == ["converged"] * 4
    assert (runs[runs["engine"] == "threads"]["seconds"] > 0).all()
    assert runs["disturbed"].isna().all()
    assert list(project.folder.glob("results/spec/figures/*.png"))
