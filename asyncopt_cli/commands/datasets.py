"""`asyncopt datasets list|fetch|info`."""

import dataclasses
import json
import os
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from asyncopt_cli.commands.console import out, say
from asyncopt_cli.commands.stages import stages
from asyncopt_cli.commands.tables import print_table
from asyncopt_cli.data.source import Source
from asyncopt_cli.errors import InputError

if TYPE_CHECKING:
    from asyncopt_cli.papers.dataset_table import Description

app = typer.Typer(no_args_is_help=True, help="List, download and describe datasets.")


class Loss(StrEnum):
    logistic = "logistic"
    squared = "squared"
    huber = "huber"
    squared_hinge = "squared-hinge"


class Missing(StrEnum):
    drop = "drop"
    mean = "mean"


@app.command("list")
def list_datasets() -> None:
    """List the datasets that a spec can name.

    Example: asyncopt datasets list
    """
    from asyncopt_cli.data.generated.recipes import RECIPES
    from asyncopt_cli.data.names import cost
    from asyncopt_cli.data.remote.catalogue import catalogue
    from asyncopt_cli.data.sizes import readable
    from asyncopt_cli.system.paths import data_folder

    def cells(name: str, rows: int, features: int) -> list[str]:
        return [name, f"{rows:,}", f"{features:,}", readable(cost(Source(name)).memory_bytes)]

    def download(name: str) -> str:
        size = cost(Source(name)).download_bytes
        return readable(size) if size else "done"

    print_table(
        f"Real data, kept in {data_folder()} (sizes are estimates)",
        ["name", "rows", "features", "memory", "download"],
        ([*cells(name, e.rows, e.features), download(name)] for name, e in catalogue().items()),
    )
    print_table(
        "Generated data, at this or any other size",
        ["name", "rows", "features", "memory"],
        (cells(name, recipe.rows, recipe.features) for name, recipe in RECIPES.items()),
    )


@app.command()
def fetch(
    names: Annotated[list[str], typer.Argument(metavar="NAME", help="Real datasets.")],
    accept_changed: Annotated[
        bool,
        typer.Option(
            "--accept-changed", help="Take a file whose checksum or row count is not as listed."
        ),
    ] = False,
) -> None:
    """Download datasets and check them. An interrupted download is resumed.

    Example: asyncopt datasets fetch a9a covtype
    """
    from asyncopt_cli.data.names import announce_cost, is_local, require_name
    from asyncopt_cli.data.remote.catalogue import catalogue
    from asyncopt_cli.data.remote.fetch import fetch as fetch_entry

    for name in [require_name(name) for name in names]:
        if name not in catalogue():
            say(f"{name} is generated when it is used, so there is nothing to fetch")
            continue
        if not is_local(name):
            announce_cost(Source(name))
        with stages() as progress:
            fetch_entry(catalogue()[name], accept_changed, progress)
        say(f"{name} is checked. Credit: {catalogue()[name].credit}")
        for file in catalogue()[name].downloads:
            say(file.path, console=out)


def _source(targets: list[str]) -> Source:
    """As in a spec, a known name comes first: write ./a9a for a file called that."""
    from asyncopt_cli.data.names import canonical_name, require_name

    first = targets[0]
    if len(targets) == 1 and canonical_name(first):
        return Source(first)
    if len(targets) == 1 and not os.path.lexists(first) and not {".", "/", os.sep} & set(first):
        try:
            require_name(first)
        except InputError as error:
            raise InputError(f"{first} is not a file, and {error}") from None
    return Source(path=tuple(map(Path, targets)))


def _print(facts: "Description") -> None:
    base = {None: "", True: ", zero-based in the file", False: ", one-based in the file"}
    held_out = f", besides {facts['n_test']:,} held out" if facts["n_test"] else ""
    lengths = f"{facts['row_min']:,} / {facts['row_mean']:,.2f} / {facts['row_max']:,}"
    print_table(
        facts["name"] + " (generated)" * facts["synthetic"],
        ["quantity", "value", "meaning"],
        [
            ["n", f"{facts['n']:,}", "rows" + held_out],
            [
                "d",
                f"{facts['d']:,}",
                f"columns, {facts['d_used']:,} in use{base[facts['zero_based']]}",
            ],
            ["nnz", f"{facts['nnz']:,}", "nonzeros"],
            ["density", f"{100 * facts['density']:.3g}%", "nnz / (n d)"],
            ["row", lengths, "nonzeros in the shortest / mean / longest row"],
            ["Δ", f"{facts['delta']:.4g}", "the largest share of rows that hold one feature"],
            [
                "L",
                f"{facts['L']:,.7g}",
                f"smoothness: {facts['loss']} loss, l2 = {facts['l2']:.4g}",
            ],
            ["Ls", f"{facts['Ls']:,.7g}", "the same, with the sparse regulariser"],
            ["κ", f"{facts['kappa'] or float('inf'):,.7g}", "L / l2"],
        ],
        left=3,
    )
    for line in (*facts["notes"], *facts["warnings"]):
        say(f"{line[0].upper()}{line[1:]}.", console=out)
    if facts["speedup_limit"]:
        print_table(
            "Largest overlap τ with a promise of linear speedup, up to the theorem's constants",
            ["method", "τ"],
            ([name, f"{limit:,.1f}"] for name, limit in facts["speedup_limit"].items()),
        )


def _key(name: str, help: str) -> Any:
    return typer.Option(name, help=help, show_default=False, rich_help_panel="As in a spec")


@app.command()
def info(
    targets: Annotated[
        list[str],
        typer.Argument(metavar="NAME_OR_PATH", help="A name, or the files of one set."),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    loss: Annotated[Loss, _key("--loss", "By default, logistic.")] = Loss.logistic,
    l2: Annotated[str, _key("--l2", "A number or a formula; by default, 1/n.")] = "1/n",
    normalize: Annotated[bool, _key("--normalize", "Scale rows to unit length.")] = False,
    standardize: Annotated[bool, _key("--standardize", "Centre and scale columns.")] = False,
    rows: Annotated[int | None, _key("--rows", "Take, or generate, this many rows.")] = None,
    features: Annotated[int | None, _key("--features", "The number of columns.")] = None,
    zero_based: Annotated[
        bool | None, _key("--zero-based/--one-based", "By default, an index 0 decides.")
    ] = None,
    positive: Annotated[
        list[str] | None, _key("--positive", "A label that counts as +1; may be repeated.")
    ] = None,
    seed: Annotated[int, _key("--seed", "Draws generated data and held-out rows.")] = 0,
    target: Annotated[
        str | None, _key("--target", "A table's column of labels: a name, last, or a number.")
    ] = None,
    header: Annotated[
        bool | None, _key("--header/--no-header", "By default, the first row's look decides.")
    ] = None,
    drop: Annotated[list[str] | None, _key("--drop", "A column to leave out.")] = None,
    categorical: Annotated[
        list[str] | None, _key("--categorical", "A column to encode one-hot.")
    ] = None,
    missing: Annotated[
        Missing | None, _key("--missing", "What to do about an empty number.")
    ] = None,
    bias: Annotated[float, _key("--bias", "Append a column of this constant.")] = 0.0,
    test: Annotated[list[Path] | None, _key("--test", "A file of held-out rows.")] = None,
    holdout: Annotated[float, _key("--holdout", "The share of the rows to hold out.")] = 0.0,
) -> None:
    """Print a dataset's size, sparsity and constants, as the papers' tables do.

    Example: asyncopt datasets info rows.csv --target label --standardize --holdout 0.2
    """
    from asyncopt_cli.data.labels import as_label

    source = dataclasses.replace(
        _source(targets),
        normalize=normalize,
        standardize=standardize,
        rows=rows,
        features=features,
        zero_based=zero_based,
        positive=tuple(map(as_label, positive)) if positive else None,
        seed=seed,
        target=target,
        header=header,
        drop=tuple(drop or ()),
        categorical=tuple(categorical or ()),
        missing=missing.value if missing else None,
        bias=bias,
        test=tuple(test or ()),
        holdout=holdout,
    )
    from asyncopt_cli.papers.dataset_table import describe

    with stages() as progress:
        facts = describe(source, loss.value, l2, progress)
    if as_json:
        print(json.dumps(facts, indent=2))
    else:
        _print(facts)
