"""What a run leaves behind."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

from asyncopt_cli.arrays import Floats

Status: TypeAlias = Literal["converged", "budget", "diverged", "interrupted", "failed"]


class Checkpoint(NamedTuple):
    """A row of the trace. The overlap figures cover the run up to this point."""

    iteration: int
    epoch: float
    seconds: float | None  # None on simulated cores
    objective: float
    suboptimality: float
    distance: float
    tau_max: float
    tau_mean: float
    simulated_time: float | None = None  # None on real cores
    test_loss: float | None = None  # these two are None without held-out rows
    test_error: float | None = None
    measures: Mapping[str, float] | None = None  # more columns, named by objective or engine


@dataclass
class Outcome:
    """A finished, stopped or broken run. The trace starts at iteration 0."""

    status: Status
    trace: list[Checkpoint]
    x: Floats | None  # the last checkpoint's iterate, in the problem's feature order
    setup_seconds: float
    ended_by: str | None = field(default=None, kw_only=True)  # the key of `stop` that it met
    dropped: bool = field(default=False, kw_only=True)  # its listener ended it, short of `stop`
    overlap: dict[int, int] = field(default_factory=dict)  # a bin's lowest tau -> samples in it
    message: str = ""  # why it failed, or advice on a run that fell short
    details: dict[str, float] = field(default_factory=dict)  # what else the method measured
    # These four are None where they were not measured, as on simulated cores.
    disturbed: bool | None = None  # something else took a worker's core
    handoff_before_ns: float | None = None  # for a cache line to pass between the run's cores
    handoff_after_ns: float | None = None
    shared_core: bool | None = None  # two threads were on one physical core
    work_times: str | None = None  # as CSV, from an MPI run that was asked to save them
