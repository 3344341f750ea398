"""The keys that say what is minimised."""

import math
from collections.abc import Collection
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema

from asyncopt_cli.arithmetic import Quantity
from asyncopt_cli.errors import InputError
from asyncopt_cli.problem.spec import LossName
from asyncopt_cli.spec.axes import Point, Spread
from asyncopt_cli.spec.fields import (
    NUMBER,
    Count,
    Many,
    NonNegative,
    Text,
    non_negative,
    shown,
)
from asyncopt_cli.spec.terms import Strict
from asyncopt_cli.spelling import hint

# The keys that have a bearing on one model alone. Every model takes `l2`.
_OWN_KEYS = {
    "linear": ("loss", "l1", "group_lasso", "groups", "box"),
    "quadratic": ("dimension", "noise", "noise_kind"),
    "softmax": (),
    "mlp": ("hidden",),
}
_LARGEST = 2**31 - 1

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


def _model(given: Any) -> Any:
    return given.lower() if isinstance(given, str) and given.lower() in _OWN_KEYS else given


class ProblemSpec(Point):
    """The model and its l2 weight. A linear model has a loss, and at most one penalty."""

    model: Annotated[Text, BeforeValidator(_model)] = Field(
        default="linear",
        description="linear, quadratic, softmax, mlp, FILE.py or FILE.py:CLASS.",
    )
    loss: LossName = "logistic"
    l2: NonNegative = Field(default="1/n", description="0 by default, unless the model is linear.")
    l1: Annotated[
        Quantity | Share, PlainValidator(_l1), WithJsonSchema({"anyOf": [NUMBER, _SHARE]})
    ] = 0.0
    group_lasso: NonNegative = 0.0
    groups: Many[Annotated[Count, Field(le=_LARGEST)]] = Field(
        default=[1], description="Consecutive columns: one size, or every size."
    )
    box: tuple[float | None, float | None] = Field(
        default=(None, None), description="[lower, upper]"
    )
    hidden: Count = Field(default=128, le=_LARGEST, description="For mlp: its ReLU units.")
    dimension: Count = Field(default=100, le=_LARGEST, description="For quadratic.")
    noise: float = Field(
        default=0.0, ge=0, allow_inf_nan=False, description="For quadratic: the noise's level."
    )
    noise_kind: Literal["independent", "scalar", "progress"] = "independent"

    @property
    def linear(self) -> bool:
        return self.model == "linear"

    @property
    def model_keys(self) -> dict[str, Any]:
        """The keys that a built-in model is made from, unless it is linear."""
        keys = () if self.linear else _OWN_KEYS.get(self.model, ())
        return {key: getattr(self, key) for key in keys}

    @property
    def needs_data(self) -> bool:
        return self.model in _OWN_KEYS and self.model != "quadratic"

    def settled(self, models: Collection[str] = ()) -> Self:
        """With its model's default l2, and without the keys of the spec's other `models`.

        A key that none of them takes is refused.
        """
        update: dict[str, Any] = {} if self.linear or "l2" in self.model_fields_set else {"l2": 0.0}
        for owner, keys in _OWN_KEYS.items():
            for key in self.model_fields_set.intersection(keys if owner != self.model else ()):
                if owner not in models:
                    raise InputError(f"{key} is for model: {owner}, not {self.model}", key=key)
                update[key] = ProblemSpec.model_fields[key].default
        return self.model_copy(update=update)

    @property
    def bounds(self) -> tuple[float, float]:
        lower, upper = self.box
        return -math.inf if lower is None else lower, math.inf if upper is None else upper


Problems: TypeAlias = Annotated[list[ProblemSpec], Spread(ProblemSpec)]
