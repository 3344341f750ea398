"""The terms that figures and claims share: measures, selections of runs, and targets."""

from typing import Annotated, Any, Self, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, WithJsonSchema, model_validator

COSTS: tuple[str, ...] = ("seconds", "epochs", "iterations", "simulated_time")
ERRORS: tuple[str, ...] = ("suboptimality", "distance")
SPEEDUPS: tuple[str, ...] = ("speedup", "iteration_speedup", "simulated_speedup")
HELD_OUT: tuple[str, ...] = ("test_loss", "test_error")
STEPS: tuple[str, ...] = ("step_size", "step_times_L")
WALL_CLOCK: tuple[str, ...] = ("seconds", "speedup")
OVERLAPS: tuple[str, ...] = ("tau_max", "tau_mean", "tau_per_core")
TRACED = (*ERRORS, *HELD_OUT, "objective", "squared_gradient_norm", "steps", "sent", "transfers")
MEASURES = (*COSTS, *SPEEDUPS, *STEPS, *OVERLAPS, *TRACED)
Measure: TypeAlias = Annotated[  # one of those, or a name that an objective gives
    str, WithJsonSchema({"anyOf": [{"enum": list(MEASURES)}, {"type": "string"}]})
]

Value: TypeAlias = bool | int | float | str | None
Selection: TypeAlias = dict[str, Value | list[Value]]
Positive: TypeAlias = Annotated[float, Field(gt=0, allow_inf_nan=False)]


def is_traced(measure: Measure) -> bool:
    """Whether it is a column of the trace, which is read at the end, an epoch or a time."""
    return measure in TRACED or measure not in MEASURES


def listed(given: Any) -> list[Any]:
    """A key that takes one value or a list, as a list."""
    return list(given) if isinstance(given, list | tuple) else [given]


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Target(Strict):
    """The accuracy at which a run's cost is read."""

    suboptimality: Positive | None = None
    distance: Positive | None = None

    @model_validator(mode="after")
    def _one(self) -> Self:
        if (self.suboptimality is None) == (self.distance is None):
            raise ValueError("a target is either suboptimality or distance: give one")
        return self


class Reading(Strict):
    """Which runs to look at, and where along them."""

    where: Selection = Field(
        default={}, description="Keep the runs whose columns have these values."
    )
    target: Target | None = Field(default=None, description="Default: each run's own target.")
    epoch: Positive | None = Field(
        default=None, description="Read an error here and not at the end."
    )
    time: Positive | None = Field(default=None, description="The same, at a simulated time.")

    @model_validator(mode="after")
    def _one_point(self) -> Self:
        if self.epoch and self.time:
            raise ValueError("epoch and time both say where to read it; keep one")
        return self
