"""Decide whether a command that `mpiexec` or `srun` started is to become a set of MPI ranks.

Slurm marks every step of several tasks alike, an interactive shell included, so only the spec can
tell. Without a launcher nothing is read here.
"""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from asyncopt_cli.engines.cluster.mpi.joining import join_launcher
from asyncopt_cli.engines.cluster.mpi.launcher import may_join
from asyncopt_cli.errors import InputError

if TYPE_CHECKING:
    from asyncopt_cli.spec.loading import Experiment


def join_for(load: "Callable[[], Iterable[Experiment]]") -> None:
    """The first call of a command that makes runs. `load` gives its experiments.

    It returns in the one process that is to run the command, or in all if no run needs MPI.
    """
    if not may_join():
        return
    try:
        engines = {engine for experiment in load() for engine in _mpi_engines(experiment)}
    except InputError:  # the spec and its files may be on rank 0's machine alone
        engines = {"auto"}
    if engines:
        join_launcher(required="mpi" in engines)


def _mpi_engines(experiment: "Experiment") -> Iterable[str]:
    """`mpi` for each entry that needs MPI, and `auto` for each that would use it if it could."""
    from asyncopt_cli.solver.as_method import lookup

    for entry in experiment.spec.algorithm:
        asked = (entry if "engine" in entry.model_fields_set else experiment.spec).engine
        if asked is None or {"mpi", "auto"} & set(asked):
            supported = lookup(entry.name, experiment.folder).engines
            if "mpi" in supported:
                yield from {"mpi", "auto"} & set(asked or supported[:1])
