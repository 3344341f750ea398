"""The tables and notes that `run`, `sweep` and `show` print."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from asyncopt_cli.analysis.claims.judge import judge
from asyncopt_cli.analysis.conditions import marks
from asyncopt_cli.analysis.names import run_name, series_name
from asyncopt_cli.analysis.series import PROBLEM
from asyncopt_cli.analysis.speedup import speedups
from asyncopt_cli.analysis.summary import best_steps, over_seeds
from asyncopt_cli.analysis.wording import counted
from asyncopt_cli.commands.console import out, say
from asyncopt_cli.commands.tables import print_table
from asyncopt_cli.execution.tune.search import REFINED
from asyncopt_cli.store.results import Results, unnamed_runs

Columns: TypeAlias = dict[str, Callable[[Any], object]]

_MOST_ROWS = 200
_SLOWER = (
    "note: more cores were slower than one. With the papers' atomic writes, cores fight over the "
    "commonest features. `writes: buffered` avoids that, and `engine: simulated` gives the speedup "
    "in iterations."
)


def _number(column: str, form: str = ".3g") -> Callable[[Any], str]:
    return lambda row: "-" if pd.isna(row[column]) else format(row[column], form)


def _cores(row: Any) -> str:
    kind = {"simulated": " simulated", "mpi": " MPI"}.get(row["engine"], "")
    return f"{row['cores']}{kind}{' oversubscribed' * bool(row.get('oversubscribed'))}"


def _step(row: Any) -> str:
    text: str = row["step_text"]
    return f"{text} ({row['step_times_L']:.3g}/L)" if text in ("auto", "theory") else text


def _target(row: Any) -> str:
    value = _number("target", "g")(row)
    return f"distance {value}" if row["target_metric"] == "distance" else value


def _cost(row: Any) -> str:
    if pd.isna(row["cost"]):
        return f"{row['reached']} of {row['seeds']} reached it"
    return f"{row['cost']:.3g} s" if row["unit"] == "seconds" else f"{row['cost']:,.0f} iterations"


def _coarseness(row: Any) -> str:
    """The factors down and up to the nearest steps that were tried."""
    sides = (("÷", row["step_below"]), ("×", row["step_above"]))
    return " ".join("edge" if pd.isna(ratio) else f"{sign}{ratio:.3g}" for sign, ratio in sides)


def _series(row: Any) -> str:
    return series_name(row) + "".join(f" [{mark}]" for mark in marks(row))


_WHO: Columns = {"algorithm": _series, "cores": _cores, "step": _step}


def _print(title: str, table: pd.DataFrame, columns: Columns) -> None:
    """A table per problem, without the columns that are empty in it."""
    for (dataset, problem), part in table.groupby(PROBLEM, sort=False):
        rows = part.head(_MOST_ROWS).to_dict("records")
        cells = {name: [text(row) for row in rows] for name, text in columns.items()}
        cells = {name: column for name, column in cells.items() if set(column) != {"-"}}
        data = f"{dataset}{' (synthetic)' * bool(part['synthetic'].any())}"
        print_table(f"{title}: {data}; {problem}", list(cells), zip(*cells.values(), strict=True))
        if len(part) > _MOST_ROWS:
            say(f"and {len(part) - _MOST_ROWS:,} more rows", console=out)


def print_runs(results: Results) -> None:
    runs = results.runs[results.runs["role"] == "measure"]
    columns = _WHO | {
        "status": lambda row: row["status"],
        "epochs": _number("epochs", ".4g"),
        "seconds": _number("seconds"),
        "simulated time": _number("simulated_time"),
        "suboptimality": _number("suboptimality", ".1e"),
        "test error": _number("test_error"),
        "mean τ": _number("tau_mean"),
    }
    table = over_seeds(runs)
    seeds = table["seeds"].max()
    mean = f", mean of {'up to ' * (table['seeds'].nunique() > 1)}{seeds} seeds"
    _print("Runs" + mean * bool(seeds > 1), table, columns)


def print_sweep(results: Results) -> None:
    steps = best_steps(results.runs)
    columns = _WHO | {
        "nearest tried": _coarseness,
        "steps tried": lambda row: row["tried"],
        "target": _target,
        "epochs to it": _number("epochs_to_target"),
        "suboptimality": _number("suboptimality", ".1e"),
    }
    _print("Best steps", steps, columns)
    if (coarsest := steps[["step_below", "step_above"]].max().max()) > REFINED:
        say(
            f"A better step may lie up to a factor of {coarsest:.3g} away. "
            "`search: {refine: true}` narrows that to 10%.",
            console=out,
        )

    runs, speedup = (
        results.runs[results.runs["role"] == "measure"],
        speedups(results.runs, results.traces),
    )
    scales = bool((speedup["speedup"].notna() & (speedup["cores"] > 1)).any())
    if not scales or runs["oversubscribed"].any() or runs["epochs_to_target"].isna().any():
        print_runs(results)
    if scales:
        _print_speedups(speedup)


def _print_speedups(speedup: pd.DataFrame) -> None:
    columns = _WHO | {
        "target": _target,
        "cost": _cost,
        "speedup": _number("speedup", ".2f"),
        "over fastest": _number("speedup_over_fastest", ".2f"),
    }
    _print("Speedup over one core", speedup, columns)
    for (dataset, _), part in speedup.dropna(subset="fastest").groupby(PROBLEM, sort=False):
        pairs = part.drop_duplicates(["target_metric", "target"]).to_dict("records")
        fastest = "; ".join(f"{row['fastest']} to {_target(row)}" for row in pairs)
        say(f"Fastest on one core of {part['cpu'].iloc[0]}, on {dataset}: {fastest}", console=out)
    contended = (speedup["engine"] == "threads") & (speedup["writes"] == "atomic")
    if (contended & ~speedup["disturbed"] & (speedup["speedup"] < 1)).any():
        say(_SLOWER)


def print_notes(results: Results) -> None:
    """Advice and failures, each once."""
    runs = results.runs
    noted = runs[(runs["message"] != "") & ~runs["dropped"]]
    for row in noted.drop_duplicates("message").to_dict("records"):
        failed = row["status"] == "failed"
        who = run_name(row) if failed else row["dataset"]
        say(f"{'error' if failed else 'note'}: {who}: {row['message']}", "red" if failed else "")
    if disturbed := int(runs["disturbed"][runs["role"] == "measure"].sum()):
        say(
            f"warning: other work took the cores of {counted(disturbed, 'timed run')}, also when "
            "retried. When the machine is idle, add --redo-disturbed",
            "yellow",
        )


def print_claims(results: Results) -> None:
    for verdict in judge(results):
        say(f"Claim {verdict.wording}: {verdict.claim}. {verdict.evidence}", console=out)


def print_unnamed(folder: Path) -> None:
    if unnamed := len(unnamed_runs(folder)):
        earlier = counted(unnamed, "earlier run")
        say(f"Not shown: {earlier}. `asyncopt clean {folder}` lists them.", console=out)


def print_ending(results: Results, counts: Mapping[str, int], folder: Path) -> None:
    print_notes(results)
    done = (
        f"{counts[what]:,} {what}" for what in ("new", "already there", "failed") if counts[what]
    )
    say(f"\nResults: {folder} ({', '.join(done)})", console=out)
    print_unnamed(folder)
    print_claims(results)


def print_figures(results: Results, folder: Path) -> None:
    from asyncopt_cli.figures.draw import draw_figures

    if (results.runs["status"] != "failed").any():
        for figure in draw_figures(results, folder):
            say(f"Figure: {figure}", console=out)
