"""Notice that this process was started by `mpiexec` or `srun`. Nothing heavy is imported here.

Under a launcher the ranks become a server and its workers, and the server runs the command itself
in a child process, the driver. A launcher kills every rank when one of them dies; the driver is no
rank, so it lives to store the failed run.
"""

import functools
import importlib.util
import os
import signal
import subprocess
import sys
import threading
import time
from typing import NamedTuple

from asyncopt_cli.errors import InputError

RANKS_VARIABLE = "ASYNCOPT_SERVER"  # how the server tells the driver of itself: a `Ranks`, as text

_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_MPI_VARIABLES = ("PMI_", "PMIX_", "OMPI_COMM_WORLD_")  # tell MPI how to reach the other ranks
_PREFIXES = (*_MPI_VARIABLES, "SLURM_STEP_NUM_TASKS")
_LOAD_MPI = (
    "import mpi4py; mpi4py.rc.initialize = False; from mpi4py import MPI; "
    "print(MPI.Get_library_version())"
)
_INSTALL = "pip install '.[mpi]' in asyncopt's source folder"
_TIME_TO_STORE = 3.0  # seconds that a driver gets to store its run, once the ranks are gone


class Ranks(NamedTuple):
    """The ranks that a launcher started, as the driver knows them."""

    channel: int  # a socket to the server
    server_pipe: int  # a pipe that closes when the server dies
    size: int
    with_own_core: int  # this many of the first ranks have a core each


def launched_size() -> int:
    """How many processes a launcher started together with this one; 1 without a launcher."""
    if "SLURM_PTY_PORT" in os.environ and os.isatty(0):  # typed into the shell of `srun --pty`
        return 1
    sizes = (os.environ.get(name, "") for name in _SIZES)
    return next((int(size) for size in sizes if size.isdecimal()), 1)


def leave_launcher(environment: dict[str, str]) -> dict[str, str]:
    """The environment without what would make a child take itself for one of the ranks."""
    return {key: value for key, value in environment.items() if not key.startswith(_PREFIXES)}


def may_join() -> bool:
    """Whether this is one of several launched processes, and not yet the driver of any."""
    return not given_ranks() and launched_size() > 1


def offers_mpi() -> bool:
    """Whether the launcher has told MPI how to reach the other ranks. Plain `srun` has not."""
    return any(key.startswith(_MPI_VARIABLES) for key in os.environ)


def require_mpi() -> None:
    """Refuse MPI where this machine cannot run it."""
    if sys.platform == "win32" or os.name != "posix":
        raise _refusal("does not run on Windows; use engine: simulated, or Linux under WSL")
    if importlib.util.find_spec("mpi4py") is None:
        raise _refusal(f"needs the mpi extra: {_INSTALL}")
    if not given_ranks() and (failure := _load_failure()):
        raise _refusal(
            f"cannot load the MPI library ({failure}); load your cluster's MPI module, or get one "
            f"with {_INSTALL}"
        )


def require_matching_launcher() -> None:
    """MPICH aborts as it starts under Open MPI's launcher, unless it was built with PMIx."""
    if "OMPI_COMM_WORLD_SIZE" in os.environ and "PMI_SIZE" not in os.environ:
        library = _load_library().stdout
        if library.startswith("MPICH") and "pmix" not in library.lower():
            raise _refusal(
                "was started by Open MPI's launcher, but mpi4py loads MPICH; use the mpiexec "
                "beside this Python, or pip uninstall mpich so that mpi4py loads Open MPI"
            )


@functools.cache
def _load_library() -> "subprocess.CompletedProcess[str]":
    """A child loads the MPI library, since that may crash, and prints its version."""
    environment = leave_launcher(dict(os.environ))
    environment["PYTHONPATH"] = os.pathsep.join(filter(None, sys.path))
    return subprocess.run(
        [sys.executable, "-P", "-c", _LOAD_MPI],
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        errors="replace",
        check=False,
    )


def _load_failure() -> str:
    """Why the MPI library does not load, if it does not."""
    if not (child := _load_library()).returncode:
        return ""
    return (child.stderr.strip() or f"exit status {child.returncode}").splitlines()[-1]


def _refusal(cause: str) -> InputError:
    return InputError(f"engine: mpi {cause}", key="engine")


@functools.cache
def given_ranks() -> Ranks | None:
    """The ranks at this process's disposal, if it is a driver."""
    if not (text := os.environ.pop(RANKS_VARIABLE, "")):
        return None
    ranks = Ranks(*map(int, text.split()))
    os.set_inheritable(ranks.channel, False)
    threading.Thread(target=_end_with_server, args=(ranks.server_pipe,), daemon=True).start()
    return ranks


def _end_with_server(server_pipe: int) -> None:
    os.read(server_pipe, 1)
    time.sleep(_TIME_TO_STORE)
    os.kill(os.getpid(), signal.SIGINT)


def require_ranks(workers: int) -> None:
    """Refuse a run on MPI that could not start."""
    require_mpi()
    if not (ranks := given_ranks()):
        find_mpiexec()
    elif workers >= ranks.size:
        raise InputError(
            f"cores: {workers} needs {workers + 1} ranks, one of them for the server, but the "
            f"launcher started {ranks.size}; start it with -n {workers + 1}",
            key="cores",
        )


def find_mpiexec() -> str:
    """The launcher for ranks on this machine. MPICH's has a plain twin that opens no port."""
    import shutil

    beside = os.path.dirname(sys.executable)
    if found := shutil.which("mpiexec", path=beside) or shutil.which("mpiexec"):
        return shutil.which(f"{found}.gforker") or found
    raise _refusal(f"found no mpiexec in {beside} or on PATH: {_INSTALL}")


def oversubscribed(workers: int) -> bool:
    """Whether a run on MPI has more processes, its server included, than cores to run them on."""
    from asyncopt_cli.system.machine import usable_cores

    ranks = given_ranks()
    return workers + 1 > (ranks.with_own_core if ranks else usable_cores())
