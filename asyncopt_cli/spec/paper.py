"""What ties a spec to a figure of a paper: its `paper` key."""

from typing import Annotated, Any

from pydantic import Field, PositiveInt

from asyncopt_cli.spec.terms import Positive, Selection, Strict
from asyncopt_cli.store.verdicts import Grade


class Quick(Strict):
    """The cut of the protocol that `asyncopt reproduce --scale quick` runs."""

    rows: int | dict[str, int] | None = Field(
        default=None, description="For all datasets, or by name."
    )
    rows_per_core: PositiveInt | None = Field(
        default=None, description="At least this many rows for each real core that is used."
    )
    features: PositiveInt | None = Field(
        default=None, description="A stand-in keeps its set's width up to this, whatever its rows."
    )
    set: dict[str, Any] = Field(default={}, description="Keys to replace, as with --set.")
    departures: list[str] = Field(default=[], description="What those keys change, in words.")

    def rows_of(self, dataset: str, cores: int) -> int | None:
        """The size of a dataset when its runs use up to this many real cores."""
        rows = self.rows.get(dataset) if isinstance(self.rows, dict) else self.rows
        return rows and max(rows, (self.rows_per_core or 0) * cores)


class Expectation(Strict):
    """How fast some runs are expected to converge. It serves the estimate of hours alone."""

    where: Selection = Field(default={})
    epochs: dict[Annotated[float, Field(gt=0, lt=1)], Positive] = Field(
        min_length=1, description="For each level of the error, the epochs to reach it."
    )


class PaperNotes(Strict):
    """What the report says beside the figure. It changes no run of `run` and `sweep`."""

    title: str
    says: str = Field(description="The paper's finding.")
    departures: list[str] = Field(default=[], description="Where this spec differs from the paper.")
    grades: dict[str, Grade] = Field(
        default={}, description="By dataset: the best grade that a verdict on it can have."
    )
    capped: list[Selection] = Field(
        default=[], description="Rivals and controls that stop once they have settled their claims."
    )
    expect: list[Expectation] = Field(default=[], description="The first that selects a run holds.")
    quick: Quick = Quick()
