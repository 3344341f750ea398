"""One record for each way of running a method: its clock, that clock's unit, and its workers."""

from typing import Literal, NamedTuple


class EngineKind(NamedTuple):
    """Two runs' times compare only if they have one `clock` and one `unit`."""

    clock: Literal["seconds", "simulated_time"]  # the column that holds its time
    unit: str  # what takes one unit of that time
    worker: str  # what `cores` counts

    @property
    def timed(self) -> bool:
        """Whether it runs on real cores, and so depends on the machine and its load."""
        return self.clock == "seconds"


THREADS = EngineKind("seconds", "second", "core")
SIMULATED_CORES = EngineKind("simulated_time", "row", "simulated core")
SIMULATED_SERVER = EngineKind("simulated_time", "message", "simulated worker")
MPI = EngineKind("seconds", "second", "MPI worker")


def kind_of(engine: str, server: bool = False, per: str = "message") -> EngineKind:
    """The record for a spec's `engine`. A simulated server's unit is its `cluster.per`."""
    if engine == "simulated":
        return SIMULATED_SERVER._replace(unit=per) if server else SIMULATED_CORES
    return MPI if engine == "mpi" else THREADS
