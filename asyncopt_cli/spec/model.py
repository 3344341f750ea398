"""The keys of a spec."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeAlias

from pydantic import AfterValidator, ConfigDict, Field, PlainValidator, WithJsonSchema

from asyncopt_cli.arithmetic import Quantity, possible_values
from asyncopt_cli.engines.cluster.settings import Cluster
from asyncopt_cli.engines.settings import Sampling, Simulation, Stop, Writes
from asyncopt_cli.spec.axes import Point, Spread
from asyncopt_cli.spec.claims import ClaimSpec
from asyncopt_cli.spec.dataset import DatasetSpec
from asyncopt_cli.spec.fields import (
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
    shown,
)
from asyncopt_cli.spec.figures import FigureSpec
from asyncopt_cli.spec.paper import PaperNotes
from asyncopt_cli.spec.problem import Problems, ProblemSpec
from asyncopt_cli.spec.terms import Strict, Target, listed

MAX_CHECKPOINTS = 100_000  # in one epoch
_SEED = {"type": "integer", "minimum": 0}

if TYPE_CHECKING:
    SimulationSpec: TypeAlias = Point
    ClusterSpec: TypeAlias = Point
else:
    SimulationSpec, ClusterSpec = mirror(Simulation), mirror(Cluster)


def _search_cores(given: Any) -> int | str:
    if given == "each" or (type(given) is int and given >= 1):
        return given  # type: ignore[no-any-return]
    raise ValueError(f"must be a number of cores or `each`, not {shown(given)}")


def _search_seeds(given: Any) -> str | list[int]:
    if isinstance(given, str) and given.lower() in ("first", "all"):
        return given.lower()
    if given != [] and all(type(seed) is int and 0 <= seed < 2**32 for seed in listed(given)):
        return listed(given)
    raise ValueError(f"must be first, all or a list of seeds, not {shown(given)}")


def _rare_enough(checkpoints: Quantity) -> Quantity:
    if min(possible_values(checkpoints)) > MAX_CHECKPOINTS:
        raise ValueError(f"must be at most {MAX_CHECKPOINTS:,}, since each is a pass over the data")
    return checkpoints


_NAMED = Shorthand(
    lambda given: {"name": given} if isinstance(given, str) else given, lambda _: {"type": "string"}
)


class StopSpec(Point):
    """A run ends at the first of these that it meets. null lifts a limit."""

    suboptimality: Positive | None = Stop.suboptimality
    distance: Positive | None = Stop.distance
    epochs: Positive | None = Stop.epochs
    seconds: Positive | None = Stop.seconds
    checkpoints_per_epoch: Annotated[Positive, AfterValidator(_rare_enough)] = (
        Stop.checkpoints_per_epoch
    )
    simulated_time: Positive | None = Field(
        default=None, description="On the virtual clock. Runs on real cores ignore it."
    )
    checkpoints: Annotated[Count, Field(le=MAX_CHECKPOINTS)] | None = Field(
        default=None, description="This many, evenly spaced over simulated_time."
    )


class TargetSpec(Point, Target):
    """The accuracy at which a run's cost is read."""


class SearchSpec(Strict):
    """How `sweep` looks for the best step."""

    enabled: bool = Field(default=True, description="If false, every step is measured as written.")
    cores: Annotated[
        int | Literal["each"],
        PlainValidator(_search_cores),
        WithJsonSchema({"anyOf": [{"type": "integer", "minimum": 1}, {"const": "each"}]}),
    ] = Field(default=1, description="Default: 1, but `each` for a server method.")
    seeds: Annotated[
        Literal["first", "all"] | list[int],
        PlainValidator(_search_seeds),
        WithJsonSchema(
            {"anyOf": [{"enum": ["first", "all"]}, _SEED, {"type": "array", "items": _SEED}]}
        ),
    ] = Field(default="first", description="Of the spec's seeds, or a list for tuning alone.")
    by: Text | None = Field(default=None, description="Rank by this measure near the budget's end.")
    options: Annotated[list[Text], Shorthand(listed, lambda full: full["items"])] = Field(
        default=[], description="Options to choose along with the step, from their lists."
    )
    extend: bool = Field(
        default=True, description="Go past the grid when the best step is at its edge."
    )
    refine: bool = Field(default=False, description="Narrow the best step to within 10%.")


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
    tau: Many[NonNegative] | None = Field(
        default=None, description="For theory steps. Default: cores - 1."
    )
    simulation: Annotated[list[SimulationSpec], Spread(SimulationSpec)] | None = None
    cluster: Annotated[list[ClusterSpec], Spread(ClusterSpec)] | None = None
    stop: Annotated[list[StopSpec], Spread(StopSpec)] = Field(default_factory=lambda: [StopSpec()])
    target: Annotated[list[TargetSpec], Spread(TargetSpec)] | None = Field(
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
    dataset: Annotated[list[Annotated[DatasetSpec, _NAMED]], Spread(DatasetSpec)] = Field(
        default=[], description="Needed unless the model makes its own data."
    )
    problem: Problems = Field(default_factory=lambda: [ProblemSpec()])
    algorithm: Many[Annotated[AlgorithmSpec, _NAMED]]
    seeds: Many[Seed] = Field(default=[0])
    max_seeds: Count = Field(
        default=8, description="The most seeds that a claim with `confidence` may ask for."
    )
    save_solution: bool = False
    figures: list[FigureSpec] = Field(default=[])
    claims: list[ClaimSpec] = Field(default=[])
    paper: PaperNotes | None = None

    def named_measures(self) -> dict[tuple[str | int, ...], str]:
        """The measures that its searches, figures and claims name, by their place in the spec."""
        found: dict[tuple[str | int, ...], str | None] = {("search", "by"): self.search.by}
        found |= {("algorithm", i, "search"): own.search.by for i, own in enumerate(self.algorithm)}
        found |= {("claims", i, "measure"): claim.measure for i, claim in enumerate(self.claims)}
        for i, figure in enumerate(self.figures):
            found |= {("figures", i, "parts", k, "y"): p.y for k, p in enumerate(figure.plots())}
        return {location: name for location, name in found.items() if name}
