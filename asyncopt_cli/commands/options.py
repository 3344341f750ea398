"""The flags that several commands share."""

from pathlib import Path
from typing import Annotated, TypeAlias

import typer

Out: TypeAlias = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The result folder.", show_default="results/NAME")
]
Set: TypeAlias = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Override a key of the spec, as in stop.epochs=20."
    ),
]
Force: TypeAlias = Annotated[bool, typer.Option("--force", help="Redo finished runs.")]
DryRun: TypeAlias = Annotated[
    bool, typer.Option("--dry-run", help="Check the spec and list its runs, reading no data.")
]
