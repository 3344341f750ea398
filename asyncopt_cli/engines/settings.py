"""Everything that decides a run, apart from its problem and its method."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from asyncopt_cli.engines.cluster.settings import Cluster
from asyncopt_cli.errors import InputError

Engine: TypeAlias = Literal["threads", "simulated", "mpi"]
Writes: TypeAlias = Literal["atomic", "plain", "buffered"]
Sampling: TypeAlias = Literal["uniform", "shuffle", "importance"]
OverlapMode: TypeAlias = Literal["counter", "exact", "off"]
OptionValue: TypeAlias = bool | int | float | str | None

MAX_THREADS = 1024
MAX_SIMULATED_CORES = 16384


@dataclass(frozen=True)
class Simulation:
    """The virtual cores of `engine: simulated`. A tick is the time to read one entry of a row."""

    jitter: float = 0.1  # an iteration's length is scaled by a uniform draw from 1 -/+ jitter
    speeds: tuple[float, ...] = (1.0,)  # relative core speeds, repeated to cover all cores
    straggle: float = 0.0  # the chance that a core stalls between a read and its write
    straggle_factor: float = 10.0  # a stall lasts this many times the iteration's length
    delay: int | None = None  # instead of all of the above, every read is this many updates old
    race_window: float = 1.0  # of two plain writes to one word within these ticks, one is lost
    handoff_ns: float | None = None  # charge for shared cache lines, as at this handoff

    def __post_init__(self) -> None:
        for key, rule, holds in (
            ("jitter", "at least 0 and below 1", 0 <= self.jitter < 1),
            ("speeds", "a list of positive numbers", min(self.speeds, default=0) > 0),
            ("straggle", "from 0 to 1", 0 <= self.straggle <= 1),
            ("straggle_factor", "at least 0", self.straggle_factor >= 0),
            ("race_window", "at least 0", self.race_window >= 0),
            ("handoff_ns", "above 0", self.handoff_ns is None or 0 < self.handoff_ns < math.inf),
            ("handoff_ns", "left out beside a fixed delay", None in (self.handoff_ns, self.delay)),
            (
                "delay",
                f"from 0 to {MAX_SIMULATED_CORES - 1}",
                0 <= (self.delay or 0) < MAX_SIMULATED_CORES,
            ),
        ):
            if not holds:
                raise InputError(
                    f"simulation.{key} must be {rule}, not {getattr(self, key)}", key="simulation"
                )


@dataclass(frozen=True)
class Settings:
    """How a method runs. `Method.resolve` fills in options and turns a step rule into a number."""

    step_size: float | Literal["auto", "theory"] = "auto"
    cores: int = 1
    seed: int = 0
    engine: Engine = "threads"
    writes: Writes = "atomic"
    sampling: Sampling = "uniform"
    overlap: OverlapMode = "counter"  # on real threads; simulated overlap is always exact
    tau: float | None = None  # the overlap that `theory` steps assume; default: cores - 1
    options: Mapping[str, OptionValue] = field(default_factory=dict)
    simulation: Simulation = Simulation()
    cluster: Cluster = field(default_factory=Cluster)

    @property
    def assumed_tau(self) -> float:
        return self.cores - 1 if self.tau is None else self.tau


def worker_count(settings: Settings) -> int:
    """A simulated delay of k updates is k + 1 cores in lock step, whatever `cores` says."""
    delay = settings.simulation.delay if settings.engine == "simulated" else None
    return settings.cores if delay is None else delay + 1


@dataclass(frozen=True)
class Stop:
    """A run ends at the first of these that it meets. None means no such limit."""

    suboptimality: float | None = 1e-10
    distance: float | None = None
    epochs: float | None = 100
    seconds: float | None = 600  # of solver time; simulated runs ignore it, so that they replay
    checkpoints_per_epoch: float = 1
    simulated_time: float | None = None  # on the virtual clock; real runs ignore it
    checkpoints: int | None = None  # this many over `simulated_time`, in place of those by epoch
