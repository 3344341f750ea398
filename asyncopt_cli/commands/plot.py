"""`asyncopt plot`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from asyncopt_cli.commands.console import out, say
from asyncopt_cli.errors import InputError


class Kind(StrEnum):
    CONVERGENCE = "convergence"
    SPEEDUP = "speedup"
    OVERLAP = "overlap"
    OVERLAP_DISTRIBUTION = "overlap-distribution"
    STEP_SIZE = "step-size"
    COST = "cost"
    TABLE = "table"


class Axis(StrEnum):
    SECONDS = "seconds"
    EPOCHS = "epochs"
    ITERATIONS = "iterations"
    SIMULATED_TIME = "simulated_time"
    STEPS = "steps"
    SENT = "sent"


class Format(StrEnum):
    PNG = "png"
    PDF = "pdf"
    SVG = "svg"


def _option(metavar: str, help: str, *flags: str, panel: str | None = None) -> Any:
    return typer.Option(*flags, metavar=metavar, help=help, rich_help_panel=panel)


_PRINT = "For print"


def plot(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR", help="A result folder, or several to overlay.")
    ],
    kind: Annotated[
        Kind | None, _option("KIND", f"Draw this kind alone: {', '.join(Kind)}.")
    ] = None,
    x: Annotated[
        Axis | None, _option("AXIS", f"The axis of convergence plots: {', '.join(Axis)}.", "--x")
    ] = None,
    y: Annotated[
        str | None, _option("MEASURE", "What to draw, such as test_error or step_times_L.", "--y")
    ] = None,
    against: Annotated[
        str | None, _option("COLUMN", "The x of a cost figure, or the rows of a table.")
    ] = None,
    formats: Annotated[
        list[Format] | None,
        _option(
            "FORMAT", "png, pdf or svg. Repeatable. Default: png, and pdf with a width.", "--format"
        ),
    ] = None,
    into: Annotated[
        Path | None, _option("DIR", "Where the files go. Default: DIR/figures.", "--out")
    ] = None,
    assignments: Annotated[
        list[str] | None,
        _option("KEY=VALUE", "Any key of a figure, as in xscale=log. Repeatable.", "--set"),
    ] = None,
    width: Annotated[
        str | None, _option("WIDTH", "one-column, two-column, or inches.", "--width", panel=_PRINT)
    ] = None,
    font_size: Annotated[
        float | None, _option("POINTS", "Default: 8 with a width, else 9.", panel=_PRINT)
    ] = None,
    legend: Annotated[
        str | None,
        _option("PLACE", "below, above, right, inside, a corner, or none.", panel=_PRINT),
    ] = None,
    caption: Annotated[
        bool,
        typer.Option(
            "--caption", help="Move the footnote to a caption file.", rich_help_panel=_PRINT
        ),
    ] = False,
    style: Annotated[str | None, _option("NAME|FILE", "A matplotlib style.", panel=_PRINT)] = None,
) -> None:
    """Draw DIR/figures: the spec's figures, else every kind that the runs allow.

    Example: asyncopt plot results/experiment --width one-column --caption

    Two folders in one figure: asyncopt plot results/before results/after
    """
    from asyncopt_cli.figures.draw import draw_figures
    from asyncopt_cli.figures.overlay import overlaid
    from asyncopt_cli.spec.document import Document
    from asyncopt_cli.store.results import open_results

    if against and (x or kind not in (None, Kind.COST, Kind.TABLE)):
        raise InputError("--against goes with --kind cost or table, and --x with convergence")
    if kind == Kind.COST and not against:
        raise InputError("--kind cost needs --against COLUMN, such as cores or simulation.delay")
    first, *others = folders = [folder.expanduser() for folder in folders]
    flags = {"x": against or (x and x.value), "y": y, "width": width, "font_size": font_size}
    flags |= {"legend": legend, "footnote": "caption" if caption else None, "style": style}
    keys = Document(first, {"kind": kind.value if kind else against and "cost", **flags})
    for assignment in assignments or []:
        keys.assign(assignment)
    if others and not into:  # the first folder's own figures stay as they are
        into = first / "figures" / "-".join(["with", *(other.resolve().name for other in others)])
    results = overlaid(folders) if others else open_results(first)
    suffixes = [each.value for each in formats or []]
    paths = draw_figures(
        results, first, formats=suffixes, out=into and into.expanduser(), **keys.data
    )
    if not paths:
        raise InputError(f"{first} has no finished runs that its figures can show")
    say("\n".join(map(str, paths)), console=out)
