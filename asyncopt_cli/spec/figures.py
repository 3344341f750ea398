"""What a spec may say about a figure."""

import contextlib
import re
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import BeforeValidator, Field, ValidationError, field_validator, model_validator

from asyncopt_cli.spec.terms import (
    COSTS,
    OVERLAPS,
    SPEEDUPS,
    TRACED,
    Measure,
    Reading,
    Selection,
    Strict,
    Value,
    is_traced,
)

Kind: TypeAlias = Literal[
    "convergence", "speedup", "overlap", "overlap-distribution", "step-size", "cost", "table"
]
Format: TypeAlias = Literal["png", "pdf", "svg"]
Names: TypeAlias = Annotated[
    list[str], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
]
Place: TypeAlias = Literal[
    "below",
    "above",
    "right",
    "inside",
    "upper left",
    "upper right",
    "lower left",
    "lower right",
    "none",
]
Finite: TypeAlias = Annotated[float, Field(allow_inf_nan=False)]
End: TypeAlias = Finite | None

WIDTHS = {"one-column": 3.25, "two-column": 6.75}  # inches, as ICML and AISTATS set a page
_NARROWEST, _WIDEST = 1.5, 40

PROGRESS = (*COSTS, "steps", "sent")  # what a convergence plot may run along
_MEASURES: dict[Kind, tuple[Measure, ...]] = {
    "convergence": TRACED,
    "speedup": SPEEDUPS,
    "overlap": OVERLAPS,
    "overlap-distribution": (),
    "step-size": COSTS + TRACED,
}


class Guide(Strict):
    """A level or a point to compare the lines with, such as a speedup that a paper states."""

    label: str
    y: Finite | Selection = Field(description="A number, or the runs whose value it is.")
    x: Finite | None = Field(default=None, description="Makes it a point, in place of a level.")
    where: Selection = Field(default={}, description="Draw it in the panels with such runs.")


class Plot(Reading):
    """One kind of plot, with a panel for each value of `panels`."""

    kind: Kind | None = None
    x: str | None = Field(
        default=None,
        description="A cost for convergence, such as epochs; a column for cost and table.",
    )
    y: Measure | None = None
    panels: Names | None = Field(default=None, description="Default: the dataset and the problem.")
    title: str | None = None
    xscale: Literal["linear", "log"] | None = None
    yscale: Literal["linear", "log"] | None = None
    band: Literal["range", "std", "quartiles", "interval", "none"] = Field(
        default="range", description="The spread over seeds. quartiles also draws the median."
    )
    steps: Literal["all", "best"] = Field(default="all", description="Which step sizes to draw.")
    relative_to: Selection | None = Field(
        default=None,
        description="For cost: draw the gain over these runs, which is their y over ours.",
    )
    over_fastest: bool = Field(
        default=True, description="For speedup in time: add lines over the fastest one-core run."
    )
    min_cores: int | None = Field(
        default=None,
        ge=2,
        description="For an axis of time: with fewer real cores, draw simulated time instead.",
    )
    ours: bool = Field(
        default=False, description="Set this part apart, as an addition to a paper's figure."
    )
    xlabel: str | None = None
    ylabel: str | None = None
    xlim: tuple[End, End] | None = Field(default=None, description="Null leaves an end free.")
    ylim: tuple[End, End] | None = Field(default=None, description="Null leaves an end free.")
    names: dict[str, str] = Field(
        default={}, description="New words for those in legends, panel titles and tables."
    )
    colors: dict[str, str] = Field(default={}, description="A colour for a line or a method.")
    guides: list[Guide] = Field(default=[])
    legend: Place = "below"
    note: str | None = Field(default=None, description="A sentence to open the footnote with.")

    @field_validator("xlim", "ylim")
    @classmethod
    def _rising(cls, ends: tuple[End, End] | None) -> tuple[End, End] | None:
        if ends and ends[0] is not None and ends[1] is not None and ends[0] >= ends[1]:
            raise ValueError(f"give the lower limit first, and then a higher one, not {list(ends)}")
        return ends

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.kind is None or getattr(self, "parts", None):  # each part is checked in full
            return self
        if self.kind == "convergence" and self.x not in (None, *PROGRESS):
            raise ValueError(f"convergence takes x: {', '.join(PROGRESS)}, not {self.x}")
        if self.kind not in ("convergence", "cost", "table") and self.x is not None:
            raise ValueError(f"{self.kind} has a fixed x; kind: cost takes any column")
        if self.kind == "cost" and self.x is None:
            raise ValueError("cost needs x: the column to draw it against, such as cores")
        allowed = _MEASURES.get(self.kind)
        own = self.y and is_traced(self.y) and self.kind in ("convergence", "step-size")
        if self.y is not None and allowed is not None and self.y not in allowed and not own:
            raise ValueError(f"{self.kind} takes y: {', '.join(allowed) or 'none'}, not {self.y}")
        if self.band == "std" and self.kind != "convergence":
            raise ValueError("band: std goes with kind: convergence")
        if self.band == "interval" and (self.kind == "speedup" or self.y in SPEEDUPS):
            raise ValueError("a speedup takes band: range, quartiles or none")
        curves = self.kind in ("convergence", "overlap-distribution")
        if (curves or self.relative_to) and any(isinstance(g.y, dict) for g in self.guides):
            raise ValueError("a guide's y must be a number here, and not a selection of runs")
        if self.relative_to is not None and self.kind != "cost":
            raise ValueError("relative_to goes with kind: cost")
        return self

    @property
    def ranges(self) -> bool:
        """Whether a table shows the seeds' spread, which it does only when asked."""
        return self.band != "none" and "band" in self.model_fields_set


class FigureSpec(Plot):
    """One file: a plot, or several as `parts`, which inherit the keys set beside them."""

    name: str | None = Field(default=None, description="The file's stem. Default: the kind.")
    parts: list[Plot] = Field(default=[])
    columns: int | None = Field(default=None, ge=1, le=8, description="Panels side by side.")
    width: Literal["one-column", "two-column"] | float | None = Field(
        default=None, description="For print: one-column, two-column, or inches."
    )
    height: float | None = Field(default=None, ge=1, le=100, description="In inches.")
    font_size: float | None = Field(default=None, ge=4, le=40, description="In points.")
    footnote: Literal["figure", "caption"] = Field(
        default="figure", description="caption moves the footnote to a file of its own."
    )
    style: str | dict[str, Value | list[Value]] | None = Field(
        default=None, description="A matplotlib style: its name, its file, or its settings."
    )

    @field_validator("width", mode="before")
    @classmethod
    def _printable(cls, width: object) -> object:
        if width is None or str(width) in WIDTHS:
            return width
        with contextlib.suppress(ValueError):
            if _NARROWEST <= (inches := float(str(width).removesuffix("in"))) <= _WIDEST:
                return inches
        raise ValueError(
            f"a width is {', '.join(WIDTHS)}, or from {_NARROWEST} to {_WIDEST} inches, not {width}"
        )

    @model_validator(mode="after")
    def _drawable(self) -> Self:
        try:
            kinds = [plot.kind for plot in self.plots()]
        except ValidationError as invalid:
            raise ValueError(invalid.errors()[0]["ctx"]["error"]) from None
        if None in kinds:
            raise ValueError("a figure needs a kind, or parts that each have one")
        if "table" in kinds and self.parts:
            raise ValueError("a table has no parts, and cannot be one")
        return self

    def plots(self) -> list[Plot]:
        shared = self.model_dump(include=set(Plot.model_fields) - {"title"}, exclude_unset=True)
        own = [part.model_dump(exclude_unset=True) for part in self.parts] or [{}]
        return [
            Plot.model_validate(shared | keys | {"where": self.where | keys.get("where", {})})
            for keys in own
        ]

    def labels(self) -> list[str | None]:
        """The words in which `$...$` is a formula."""
        return [
            each
            for p in self.plots()
            for each in (p.xlabel, p.ylabel, *p.names.values(), *(g.label for g in p.guides))
        ]

    @property
    def inches(self) -> float | None:
        return WIDTHS[self.width] if isinstance(self.width, str) else self.width

    @property
    def stem(self) -> str:
        """A file name that stays inside the figures' folder, whatever the name holds."""
        return re.sub(r"[^\w-]+", "-", self.name or self.kind or "").strip("-")[:80] or "figure"
