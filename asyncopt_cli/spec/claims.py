"""What a spec may claim about its runs."""

import math
from typing import Literal, Self

from pydantic import Field, FiniteFloat, model_validator

from asyncopt_cli.spec.terms import COSTS, ERRORS, Measure, Positive, Reading, Selection, is_traced

# For each kind, the keys that it needs and those that it may have besides.
_KEYS = {
    "reaches": ({"value"}, set[str]()),
    "stalls": ({"value"}, set[str]()),
    "ratio": ({"measure", "of", "to"}, {"at_least", "at_most"}),
    "trend": ({"measure", "over"}, {"of", "to", "direction", "at_least", "at_most"}),
}


class ClaimSpec(Reading):
    """A statement that must hold for every series that `where` selects."""

    claim: str = Field(description="The statement, in words.")
    id: str | None = Field(default=None, description="A short name that survives rewording.")
    kind: Literal["reaches", "stalls", "ratio", "trend"]
    measure: Measure | None = Field(
        default=None, description="For reaches and stalls: suboptimality."
    )
    value: Positive | None = Field(default=None, description="What is reached, or stalled above.")
    of: Selection | None = Field(default=None, description="The runs in a ratio's numerator.")
    to: Selection | None = Field(default=None, description="The runs in its denominator.")
    over: str | None = Field(default=None, description="The column along which a trend runs.")
    direction: Literal["rising", "falling"] | None = None
    at_least: FiniteFloat | None = Field(
        default=None, description="Bounds a ratio or a log-log slope."
    )
    at_most: FiniteFloat | None = None
    confidence: float | None = Field(
        default=None,
        description="Judge by an interval at this level, such as 0.95, over seeds and instances.",
    )
    control: Selection | None = Field(
        default=None, description="Runs on which the claim must fail, laid over `where` and `of`."
    )
    best: bool = Field(default=False, description="It is about the best case: one is enough.")
    source: str | None = Field(
        default=None, description="Where the claim is made, with the words that set its threshold."
    )
    grade: Literal["real data", "stand-in"] | None = Field(
        default=None, description="For a paper's claim: the best grade that it can have."
    )
    note: str | None = Field(default=None, description="What else could explain a failure.")

    @property
    def measured(self) -> Measure:
        return self.measure or "suboptimality"

    @property
    def bounds(self) -> tuple[float, float]:
        """Speedups, overlaps and steps are reached from below, the other measures from above."""
        if self.value is not None:
            from_above = self.kind == "reaches" and (
                self.measured in COSTS or is_traced(self.measured)
            )
            return (-math.inf, self.value) if from_above else (self.value, math.inf)
        low = -math.inf if self.at_least is None else self.at_least
        return low, math.inf if self.at_most is None else self.at_most

    @model_validator(mode="after")
    def _complete(self) -> Self:
        needed, optional = _KEYS[self.kind]
        keys = {key for pair in _KEYS.values() for group in pair for key in group}
        given = {key for key in keys if getattr(self, key) is not None}
        if missing := needed - given:
            raise ValueError(f"kind: {self.kind} needs {' and '.join(sorted(missing))}")
        if extra := given - needed - optional - {"measure"}:
            raise ValueError(f"kind: {self.kind} does not take {' or '.join(sorted(extra))}")
        if (self.of is None) != (self.to is None):
            raise ValueError("of and to go together")
        bounded = bool(given & {"at_least", "at_most"})
        if self.kind == "ratio" and not bounded:
            raise ValueError("kind: ratio needs at_least, at_most or both")
        if self.kind == "trend" and bounded == (self.direction is not None):
            raise ValueError("kind: trend needs either a direction, or at_least or at_most")
        if self.kind == "stalls" and self.measure not in (None, *ERRORS):
            raise ValueError(f"kind: stalls takes measure: {' or '.join(ERRORS)}")
        if self.confidence is not None and not 0.5 <= self.confidence < 1:
            raise ValueError("confidence is a share such as 0.95: at least 0.5, and below 1")
        if self.time and not is_traced(self.measured):
            raise ValueError(f"time reads a measure along a run, and {self.measured} is not one")
        if self.control == {}:
            raise ValueError("control selects the runs on which the claim must fail; name a column")
        if self.at_least is not None and self.at_most is not None and self.at_least > self.at_most:
            raise ValueError("at_least is above at_most, so the claim can never hold")
        return self
