"""The keys of a spec."""

import math
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeAlias

from pydantic import ConfigDict, Field, PlainValidator, WithJsonSchema, model_validator

from asyncopt_cli.engines.cluster.settings import Cluster
from asyncopt_cli.engines.settings import Sampling, Simulation, Stop, Writes
from asyncopt_cli.experiment.arithmetic import Quantity
from asyncopt_cli.experiment.claims_spec import ClaimSpec
from asyncopt_cli.experiment.fields import (
    NUMBER,
    Count,
    Many,
    NonNegative,
    Overlap,
    Positive,
    Seed,
    Shorthand,
    Steps,
    StepSize,
    Text,
    mirror,
    non_negative,
    shown,
)
from asyncopt_cli.experiment.reproduce_spec import PaperNotes
from asyncopt_cli.figures.spec import FigureSpec, Strict, Target
from asyncopt_cli.problem.spec import LossName
from asyncopt_cli.spelling import hint

if TYPE_CHECKING:
    SimulationSpec: TypeAlias = Strict
    ClusterSpec: TypeAlias = Strict
else:
    SimulationSpec, ClusterSpec = mirror(Simulation), mirror(Cluster)


class Share(Strict):
    """The l1 weight that leaves this share of the coefficients nonzero."""

    nonzero: float


def _l1(given: Any) -> Quantity | Share:
    if not isinstance(given, dict):
        return non_negative(given)
    for key in given.keys() - {"nonzero"}:
        raise ValueError(f"unknown key {key}; {hint(key, ['nonzero'])}")
    share = given.get("nonzero")
    if not isinstance(share, float) or not 0 < share < 1:
        raise ValueError(f"nonzero must be a share between 0 and 1, not {shown(share)}")
    return Share(nonzero=share)


def _search_cores(given: Any) -> int | str:
    if given == "each" or (type(given) is int and given >= 1):
        return given  # type: ignore[no-any-return]
    raise ValueError(f"must be a number of cores or `each`, not {shown(given)}")


_SHARE = {
    "type": "object",
    "properties": {"nonzero": {"type": "number"}},
    "additionalProperties": False,
}
_NAMED = Shorthand(
    lambda given: {"name": given} if isinstance(given, str) else given, lambda _: {"type": "string"}
)


class ProblemSpec(Strict):
    """The loss, the l2 weight and at most one penalty."""

    loss: LossName = "logistic"
    l2: NonNegative = "1/n"
    l1: Annotated[
        Quantity | Share, PlainValidator(_l1), WithJsonSchema({"anyOf": [NUMBER, _SHARE]})
    ] = 0.0
    group_lasso: NonNegative = 0.0
    groups: Many[Count] = Field(
        default=[1], description="Consecutive columns: one size, or every size."
    )
    box: tuple[float | None, float | None] = Field(
        default=(None, None), description="[lower, upper]"
    )

    @property
    def bounds(self) -> tuple[float, float]:
        lower, upper = self.box
        return -math.inf if lower is None else lower, math.inf if upper is None else upper


class DatasetSpec(Strict):
    """A catalogue set, a generated set or LIBSVM files."""

    name: Text | None = Field(
        default=None, description="A known name or a path; with `path`, a label."
    )
    path: Many[Text] | None = Field(default=None, description="Several files are read as one set.")
    label: Text | None = Field(default=None, description="What tables and figures call it.")
    normalize: bool = Field(default=False, description="Scale each row to unit length.")
    standardize: bool = Field(default=False, description="Give each column mean 0 and variance 1.")
    rows: Count | None = None
    features: Count | None = None
    zero_based: bool | None = None
    positive: Many[float] | None = Field(default=None, description="The labels that count as +1.")
    seed: Seed = Field(default=0, description="For generated data.")
    problem: Many[ProblemSpec] | None = Field(
        default=None, description="Overrides the spec's keys."
    )
    step_size: Many[StepSize] | None = Field(default=None, description="Replaces the spec's steps.")

    @model_validator(mode="after")
    def _somewhere(self) -> Self:
        if self.name is None and self.path is None:
            raise ValueError("needs a name or a path")
        return self


class StopSpec(Strict):
    """A run ends at the first of these that it meets. null lifts a limit."""

    suboptimality: Positive | None = Stop.suboptimality
    distance: Positive | None = Stop.distance
    epochs: Positive | None = Stop.epochs
    seconds: Positive | None = Stop.seconds
    checkpoints_per_epoch: Positive = Stop.checkpoints_per_epoch


class SearchSpec(Strict):
    """How `sweep` looks for the best step."""

    enabled: bool = Field(default=True, description="If false, every step is measured as written.")
    cores: Annotated[
        int | Literal["each"],
        PlainValidator(_search_cores),
        WithJsonSchema({"anyOf": [{"type": "integer", "minimum": 1}, {"const": "each"}]}),
    ] = 1
    seeds: Literal["first", "all"] = "first"
    extend: bool = Field(
        default=True, description="Go past the grid when the best step is at its edge."
    )


class Shared(Strict):
    """The keys that an algorithm's mapping may override."""

    cores: Many[Count] = Field(default=[1])
    step_size: Many[StepSize] = Field(
        default_factory=lambda: [Steps("auto")],
        description="Numbers, ranges, auto (default), theory.",
    )
    engine: Many[Literal["threads", "simulated", "mpi", "auto"]] | None = Field(
        None, description="Default: the method's first."
    )
    writes: Many[Writes] | None = Field(default=None, description="Default: atomic.")
    sampling: Many[Sampling] | None = Field(default=None, description="Default: uniform.")
    overlap: Many[Overlap] = Field(default=["counter"], description="How real threads measure tau.")
    tau: NonNegative | None = Field(
        default=None, description="For theory steps. Default: cores - 1."
    )
    simulation: Many[SimulationSpec] | None = None
    cluster: Many[ClusterSpec] | None = None
    stop: StopSpec = Field(default_factory=StopSpec)
    target: Target | None = Field(
        default=None, description="For searches and speedups. Default: stop's."
    )
    search: Annotated[
        SearchSpec,
        Shorthand(
            lambda given: {"enabled": given} if isinstance(given, bool) else given,
            lambda _: {"type": "boolean"},
        ),
    ] = Field(default_factory=SearchSpec)


class AlgorithmSpec(Shared):
    """A method. Any other key is one of its options, and a list of values is a grid axis."""

    model_config = ConfigDict(extra="allow")

    name: Text = Field(description="A method's name, or FILE.py, or FILE.py:CLASS.")
    label: Text | None = Field(default=None, description="What tables and figures call it.")
    datasets: Many[Text] | None = Field(default=None, description="Run it on these datasets only.")


class Spec(Shared):
    """An asyncopt experiment: the product of every list in it."""

    name: Text | None = Field(default=None, description="Default: the file's stem.")
    description: str = ""
    dataset: Many[Annotated[DatasetSpec, _NAMED]]
    problem: Many[ProblemSpec] = Field(default_factory=lambda: [ProblemSpec()])
    algorithm: Many[Annotated[AlgorithmSpec, _NAMED]]
    seeds: Many[Seed] = Field(default=[0])
    save_solution: bool = False
    figures: list[FigureSpec] = Field(default=[])
    claims: list[ClaimSpec] = Field(default=[])
    paper: PaperNotes | None = None
