"""The tables and notes that `run`, `sweep` and `show` print."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from asyncopt_cli.analysis.claims.judge import judge
from asyncopt_cli.analysis.conditions import marks, mixed_units, unequal_endings
from asyncopt_cli.analysis.names import run_name, series_name
from asyncopt_cli.analysis.series import PROBLEM, described
from asyncopt_cli.analysis.speedup import speedups
from asyncopt_cli.analysis.steps import REFINED
from asyncopt_cli.analysis.summary import best_steps, doubts, over_seeds, own_measures
from asyncopt_cli.analysis.wording import counted, number
from asyncopt_cli.commands.console import out, say
from asyncopt_cli.commands.tables import print_table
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
    kind += " workers" if row["server"] and row["cores"] > 1 else ""
    return f"{row['cores']}{kind}{' oversubscribed' * bool(row.get('oversubscribed'))}"


def _step(row: Any) -> str:
    text: str = row["step_text"]
    if pd.isna(row["step_times_L"]):
        return text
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
    chosen = f" ({row['chosen']})" if row.get("chosen") else ""
    return series_name(row) + chosen + "".join(f" [{mark}]" for mark in marks(row))


def _status(row: Any) -> str:
    """With the limit that ended it, where the spec has a time and so more than the usual one."""
    timed = row["status"] == "budget" and row["ended_by"] not in ("", "epochs")
    return f"budget: {row['ended_by']}" if timed else str(row["status"])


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
        "status": _status,
        "epochs": _number("epochs", ".4g"),
        "seconds": _number("seconds"),
        "simulated time": _number("simulated_time"),
        "suboptimality": _number("suboptimality", ".1e"),
        "objective": lambda row: (
            _number("objective")(row) if pd.isna(row["suboptimality"]) else "-"
        ),
        "test error": _number("test_error"),
        **{name: _number(name) for name in own_measures(runs)},
        "mean τ": _number("tau_mean"),
    }
    table = over_seeds(runs)
    seeds = table["seeds"].max()
    mean = f", mean of {'up to ' * (table['seeds'].nunique() > 1)}{seeds} seeds"
    _print("Runs" + mean * bool(seeds > 1), table, columns)
    for _, own in described(runs).groupby(PROBLEM, sort=False):
        raced = own[own["ended_by"] == "simulated_time"]
        for cause in filter(None, [unequal_endings(own), mixed_units(raced["time_unit"])]):
            say(f"warning: on {own['dataset'].iloc[0]}, {cause}", "yellow")


def _ranking(row: Any) -> str:
    by = row["tuned_by"]
    return "-" if pd.isna(by) else f"{by} {_number(by)(row)}, {counted(row['seeds'], 'seed')}"


def _unless_ranked(text: Callable[[Any], object]) -> Callable[[Any], object]:
    return lambda row: text(row) if pd.isna(row["tuned_by"]) else "-"


def _print_shortfall(runs: pd.DataFrame) -> None:
    """Why runs on several core counts gave no speedup."""
    aimed = runs.dropna(subset="target")
    if aimed["cores"].nunique() > 1 and aimed["epochs_to_target"].isna().all():
        metric = aimed["target_metric"].iloc[0]
        say(
            f"No speedups: no run reached its target. The lowest {metric} was "
            f"{number(aimed[metric].min())}, so set `target` above that, or raise the budget.",
            console=out,
        )


def print_sweep(results: Results) -> None:
    steps = best_steps(results.runs)
    columns = _WHO | {
        "nearest tried": _coarseness,
        "steps tried": lambda row: row["tried"],
        "target": _unless_ranked(_target),
        "epochs to it": _unless_ranked(_number("epochs_to_target")),
        "suboptimality": _unless_ranked(_number("suboptimality", ".1e")),
        "tuned on": _ranking,
    }
    _print("Best steps", steps, columns)
    if (coarsest := steps[["step_below", "step_above"]].max().max()) > REFINED:
        say(
            f"The nearest steps that were tried lie up to a factor of {coarsest:.3g} away. "
            "`search: {refine: true}` tries steps within 10%.",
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
    _print_shortfall(runs)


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


def print_doubts(results: Results) -> None:
    for doubt in doubts(results):
        say(f"warning: {doubt}", "yellow")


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
