"""`asyncopt plot`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from asyncopt_cli.commands.console import out, say
from asyncopt_cli.errors import InputError


class Kind(StrEnum):
    CONVERGENCE = "convergence"
    SPEEDUP = "speedup"
    OVERLAP = "overlap"
    OVERLAP_DISTRIBUTION = "overlap-distribution"
    STEP_SIZE = "step-size"


class Axis(StrEnum):
    SECONDS = "seconds"
    EPOCHS = "epochs"
    ITERATIONS = "iterations"


class Format(StrEnum):
    PNG = "png"
    PDF = "pdf"
    SVG = "svg"


def plot(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")],
    kind: Annotated[Kind | None, typer.Option(help="Draw this kind alone.")] = None,
    x: Annotated[Axis | None, typer.Option("--x", help="The axis of convergence plots.")] = None,
    formats: Annotated[
        list[Format] | None, typer.Option("--format", help="Repeatable.", show_default="png")
    ] = None,
) -> None:
    """Draw DIR/figures: the spec's figures, else every kind that the runs allow."""
    from asyncopt_cli.figures.draw import draw_figures
    from asyncopt_cli.store.results import open_results

    folder = folder.expanduser()
    suffixes = [each.value for each in formats or [Format.PNG]]
    results = open_results(folder)
    paths = draw_figures(
        results, folder, formats=suffixes, kind=kind and kind.value, x=x and x.value
    )
    if not paths:
        raise InputError(f"{folder} has no finished runs that its figures can show")
    say("\n".join(map(str, paths)), console=out)
