"""The machine that does the runs."""

import functools
import hashlib
import importlib.metadata
import os
import platform
from typing import NamedTuple

from asyncopt_cli import __version__
from asyncopt_cli.engines.cluster.mpi import launcher
from asyncopt_cli.engines.settings import Engine
from asyncopt_cli.methods.base.method import Method
from asyncopt_cli.system import machine


def real_cores(method: type[Method], engine: Engine, cores: int) -> int:
    """The threads or processes that work at once. A run with only one of them replays."""
    if engine == "simulated":
        return 1
    return cores + (1 if engine == "mpi" else method.extra_threads)


class Host(NamedTuple):
    """The provenance columns that describe where a run was made."""

    cpu: str
    machine_cores: int
    version: str
    numba_version: str
    environment: str  # everything else that can change the last bit of a result
    machine_id: str = ""  # the kind of hardware, which `cpu` alone may not tell
    physical_cores: int | None = None  # of one kind: no hyperthreads, and no efficiency cores

    def fits(self, method: type[Method], engine: Engine, cores: int) -> bool:
        """Whether each worker, and any master or server, gets a core of its own."""
        if engine == "mpi" and launcher.given_ranks():
            return not launcher.oversubscribed(cores)
        return real_cores(method, engine, cores) <= self.machine_cores


@functools.cache
def _environment() -> str:
    from llvmlite import binding

    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    # numba compiles for the CPU that these variables name, in place of the real one.
    name = os.environ.get("NUMBA_CPU_NAME") or binding.get_host_cpu_name()
    features = os.environ.get("NUMBA_CPU_FEATURES", features)
    target = f"{name}-{hashlib.sha256(features.encode()).hexdigest()[:8]}"
    packages = (f"{p} {importlib.metadata.version(p)}" for p in ("numpy", "scipy", "llvmlite"))
    system = " ".join(filter(None, (platform.system(), platform.machine(), *platform.libc_ver())))
    return ", ".join([f"python {platform.python_version()}", *packages, system, target])


def this_host() -> Host:
    numba = importlib.metadata.version("numba")
    cpu, cores = machine.cpu_name(), machine.usable_cores()
    return Host(
        cpu,
        cores,
        __version__,
        numba,
        _environment(),
        machine.machine_id(),
        machine.physical_cores(),
    )
