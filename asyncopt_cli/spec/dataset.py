"""The keys that name a dataset."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, WithJsonSchema, model_validator

from asyncopt_cli.spec.axes import Point
from asyncopt_cli.spec.fields import (
    Count,
    Many,
    Seed,
    StepSize,
    Text,
)
from asyncopt_cli.spec.problem import Problems

_Label: TypeAlias = Annotated[float | str, Field(union_mode="left_to_right")]


# A column's name, `last`, or its number from 1.
_Column: TypeAlias = Annotated[Text, WithJsonSchema({"type": ["string", "integer"]})]


class DatasetSpec(Point):
    """A catalogue set, a generated set, files, or data in memory."""

    name: Text | None = Field(
        default=None, description="A known name or a path; with `path`, a label."
    )
    path: Many[Text] | None = Field(default=None, description="Several files are read as one set.")
    data: Text | None = Field(default=None, description="From Python: (X, y), or a data frame.")
    target: _Column | None = Field(
        default=None, description="A table's column of labels: its name, `last`, or its number."
    )
    header: bool | None = Field(default=None, description="Whether a table's first row is names.")
    drop: Many[_Column] = Field(default=[], description="A table's columns to leave out.")
    categorical: Many[_Column] = Field(default=[], description="Columns to encode one-hot.")
    missing: Literal["drop", "mean"] | None = Field(
        default=None, description="Drop the rows with an empty number, or fill in the mean."
    )
    test: Many[Text] | None = Field(default=None, description="A file of held-out rows.")
    holdout: float = Field(default=0.0, description="The share of the rows to hold out.")
    bias: float = Field(default=0.0, description="Append a column of this constant.")
    label: Text | None = Field(default=None, description="What tables and figures call it.")
    normalize: bool = Field(default=False, description="Scale each row to unit length.")
    standardize: bool = Field(default=False, description="Give each column mean 0 and variance 1.")
    rows: Count | None = None
    features: Count | None = None
    zero_based: bool | None = None
    positive: Many[_Label] | None = Field(default=None, description="The labels that count as +1.")
    label_values: tuple[float, float] | None = Field(
        default=None, description="What the loss takes for the two classes, in place of -1 and +1."
    )
    seed: Seed = Field(default=0, description="Draws generated data, and the held-out rows.")
    problem: Problems | None = Field(default=None, description="Overrides the spec's keys.")
    step_size: Many[StepSize] | None = Field(default=None, description="Replaces the spec's steps.")

    @model_validator(mode="after")
    def _somewhere(self) -> Self:
        if self.name is None and self.path is None and self.data is None:
            raise ValueError("needs a name or a path")
        if self.path and self.data:
            raise ValueError("needs either a path or data, not both")
        return self
