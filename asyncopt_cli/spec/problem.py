"""The keys that say what is minimised."""

import math
from typing import Annotated, Any, TypeAlias

from pydantic import Field, PlainValidator, WithJsonSchema

from asyncopt_cli.arithmetic import Quantity
from asyncopt_cli.problem.spec import LossName
from asyncopt_cli.spec.axes import Point, Spread
from asyncopt_cli.spec.fields import (
    NUMBER,
    Count,
    Many,
    NonNegative,
    non_negative,
    shown,
)
from asyncopt_cli.spec.terms import Strict
from asyncopt_cli.spelling import hint

_SHARE = {
    "type": "object",
    "properties": {"nonzero": {"type": "number"}},
    "additionalProperties": False,
}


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


class ProblemSpec(Point):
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


Problems: TypeAlias = Annotated[list[ProblemSpec], Spread(ProblemSpec)]
