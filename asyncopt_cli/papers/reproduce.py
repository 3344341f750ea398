"""Run, draw and judge the papers' figures, and gather them into one report.

Each figure and table leaves its part of the report in its own folder, so the page and
claims.parquet cover all that the output folder holds, whichever command made it.
"""

import _thread
import contextlib
import dataclasses
import datetime
import json
import math
import statistics
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from asyncopt_cli import __version__
from asyncopt_cli.analysis.claims.judge import judge
from asyncopt_cli.analysis.wording import number
from asyncopt_cli.data.source import Source
from asyncopt_cli.execution.observer import Observer
from asyncopt_cli.execution.plan.cells import Cell
from asyncopt_cli.execution.plan.jobs import Patience
from asyncopt_cli.execution.session import RunCounts, run_experiment
from asyncopt_cli.figures.report import Section, section, table_cells, write_report
from asyncopt_cli.papers.dataset_table import describe
from asyncopt_cli.papers.plan import Paper, papers
from asyncopt_cli.papers.setup import Setup
from asyncopt_cli.papers.workload import Series, Workload, series_of, stored_series
from asyncopt_cli.spec.terms import OVERLAPS, WALL_CLOCK
from asyncopt_cli.store import tables
from asyncopt_cli.store.claims import write_claims
from asyncopt_cli.store.results import Results
from asyncopt_cli.store.verdicts import Verdict, weakest

_SECTION = "section.json"
_GRACE = 30  # seconds past a deadline for a run to reach its next checkpoint
_MADE_ON = ("machine_id", "cpu", "machine_cores", "version", "date")
_QUICK_TABLE_ROWS = 5000
_COLUMN_NAMES = {
    "delta": "Δ",
    "row_min": "shortest row",
    "row_mean": "mean row",
    "row_max": "longest row",
}


def _leave(folder: Path, part: Section) -> None:
    tables.publish({folder / _SECTION: json.dumps(part, indent=1).encode()}, sync=False)


@contextlib.contextmanager
def _broken_off_after(deadline: float) -> Iterator[None]:
    """Runs mind the deadline themselves. A download or a solve is ended as by Ctrl-C."""
    timer = threading.Timer(
        min(deadline + _GRACE - time.time(), threading.TIMEOUT_MAX), _thread.interrupt_main
    )
    if deadline < math.inf:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _spent(work: Workload, results: Results) -> dict[Series, dict[str, float]]:
    """Each series' median costs. Added seeds stay out, so that they change no cap."""

    def cost(run: Any, name: str) -> float:
        costs = (getattr(run, f"{name}_to_target"), getattr(run, name), 0)
        return float(next(each for each in costs if not pd.isna(each)))

    return {
        key: {
            name: statistics.median(cost(run, name) for run in own)
            for name in ("epochs", "iterations", "seconds")
        }
        for key, runs in stored_series(results.runs).items()
        if (own := [run for run in runs if run.seed in work.spec.seeds])
    }


def make_runs(
    work: Workload,
    setup: Setup,
    series: set[Series] | None = None,
    deadline: float = math.inf,
    **how: Any,
) -> RunCounts:
    """Make these series, or all: the leaders first, and then the rest under the caps they set.

    A run that another figure has made is taken from there. `how` is as for `run_experiment`.
    """
    timed = (c for c in work.spec.claims if c.measured in WALL_CLOCK + OVERLAPS)
    how.setdefault("repeat", any(work.can_decide(claim, setup.cores) for claim in timed))
    how |= {
        "borrow_from": sorted(setup.out.glob(f"{work.task.paper.name}/figure-*")),
        "deadline": deadline,
    }
    spent: dict[Series, dict[str, float]] = {}

    def enough(cell: Cell) -> tuple[Patience, ...]:
        return tuple(Patience(*cap) for cap in work.caps(series_of(cell), spent).items())

    def run(keys: set[Series] | None) -> RunCounts:
        only = None if keys is None else lambda cell: series_of(cell) in keys
        folder = work.task.folder(setup.out)
        with _broken_off_after(deadline):
            return run_experiment(
                work.task.experiment, folder, "sweep", only=only, enough=enough, **how
            )

    if leaders := work.leaders(work.cells if series is None else series):
        if not (first := run(leaders)).finished:
            return first
        spent |= _spent(work, first.results)
    return run(series)


def _made_on(runs: pd.DataFrame) -> dict[str, Any]:
    """The machine that a figure's verdicts are from: that of its timed runs, if it has any."""
    last = runs.assign(timed=runs["engine"] != "simulated").sort_values(["timed", "date"]).iloc[-1]
    return {
        "machine_id": None if pd.isna(last["machine_id"]) else last["machine_id"],
        "cpu": last["cpu"],
        "machine_cores": int(last["machine_cores"]),
        "version": __version__,
        "date": datetime.date.today().isoformat(),
    }


def _modelled(work: Workload, results: Results, verdicts: list[Verdict]) -> dict[str, str]:
    """By claim: the cache-line model's figure for a speedup that waits for real cores."""
    handoffs = {cell.settings.simulation.handoff_ns for cell in work.cells.values()}
    found: dict[str, list[str]] = {}
    for claim, verdict in zip(work.spec.claims, verdicts, strict=True):
        for handoff in sorted(filter(None, handoffs)):
            if claim.measure != "speedup" or verdict.reason != "cores":
                break
            where = {k: v for k, v in claim.where.items() if k != "target"}
            keys = claim.model_dump(exclude_unset=True, exclude={"confidence", "control"})
            keys |= {
                "measure": "simulated_speedup",
                "where": where | {"simulation.handoff_ns": handoff},
            }
            [model] = judge(dataclasses.replace(results, spec=results.spec | {"claims": [keys]}))
            if figures := sorted(c.measured for c in model.cases if math.isfinite(c.measured)):
                span = " to ".join(
                    dict.fromkeys(number(round(each, 2)) for each in (figures[0], figures[-1]))
                )
                words = f"{'slope ' * bool(claim.over)}{span} at a handoff of {handoff:g} ns"
                found.setdefault(claim.claim, []).append(words)
    return {claim: "; ".join(words) for claim, words in found.items()}


def report_figure(work: Workload, setup: Setup, results: Results) -> list[Verdict]:
    """Draw and judge the runs that a figure has so far, and leave its part of the report."""
    task, verdicts = work.task, judge(results)
    folder = task.folder(setup.out)
    about = {
        "paper": task.paper.name,
        "figure": task.figure,
        "heading": f"Figure {task.figure}",
        "scale": setup.scale,
        "command": setup.command(task.paper.name, task.figure, task.datasets),
        "modelled": _modelled(work, results, verdicts),
        "unfinished": bool(results.shortfall),
    }
    _leave(folder, section(results, folder, setup.out, verdicts) | about | _made_on(results.runs))
    return verdicts


def is_reported(work: Workload, out: Path) -> bool:
    """Whether the figure's folder holds the part of the report for all of its runs."""
    path = work.task.folder(out) / _SECTION
    return path.is_file() and not json.loads(path.read_bytes()).get("unfinished", True)


def reproduce_table(paper: Paper, table: dict[str, Any], setup: Setup, observer: Observer) -> None:
    """A table of datasets: each one's row as the paper prints it, and then as measured."""
    rows, departures = [], list(table.get("departures", []))
    for written in table["dataset"]:
        entry = {key: value for key, value in written.items() if key != "printed"}
        keys, label, _, departure = setup.substitute(entry, _QUICK_TABLE_ROWS)
        departures += [departure] * bool(departure)
        path = keys.pop("path", None)
        source = Source(**keys, path=(Path(path),) if path else ())
        found = dict(describe(source, progress=observer.preparing))
        name = f"{label} ({'generated' if found['synthetic'] else 'real'})"
        printed = dict(zip(table["columns"], written["printed"], strict=True))
        rows.append({"dataset": f"{entry['name']}, in the paper"} | printed)
        rows.append({"dataset": name} | {column: found[column] for column in printed})

    stem = f"table-{table['number']}"
    folder, numbers = setup.out / paper.name / stem, pd.DataFrame(rows)
    folder.mkdir(parents=True, exist_ok=True)
    tables.publish({folder / f"{stem}.csv": numbers.to_csv(index=False).encode()}, sync=False)
    drawing = {
        "files": {"csv": f"{paper.name}/{stem}/{stem}.csv"},
        "table": table_cells(numbers.rename(columns=_COLUMN_NAMES)),
    }
    names = [written["name"] for written in table["dataset"]]
    part = {"paper": paper.name, "heading": f"Table {table['number']}", "title": table["title"]}
    part |= {"drawings": [drawing], "departures": departures, "scale": setup.scale}
    _leave(folder, part | {"command": setup.command(paper.name, None, names)})


def _graded(part: Section) -> Section:
    """The first release stored no grades, and not all of its protocols were the papers'."""
    for verdict in part.get("verdicts", []):
        if "grade" not in verdict:
            for case in verdict["cases"]:
                case["grade"] = "stand-in" if case["synthetic"] else "real data"
            verdict["grade"] = weakest(case["grade"] for case in verdict["cases"])
    return part


def sections(out: Path) -> list[Section]:
    """The figures and tables in a reproduction's folder, in the papers' order."""
    paths = (path for name in papers() for path in sorted(out.glob(f"{name}/*/{_SECTION}")))
    return [_graded(json.loads(path.read_bytes())) for path in paths]


def claim_rows(parts: list[Section]) -> list[dict[str, Any]]:
    """Each verdict as plain data, with its figure and its machine."""
    return [
        {key: part.get(key) for key in ("paper", "figure", "scale", *_MADE_ON)} | verdict
        for part in parts
        for verdict in part.get("verdicts", [])
    ]


def gather(out: Path) -> Path:
    """Write the folder's claims.parquet and its report, whose path is returned."""
    parts = sections(out)
    write_claims(out, claim_rows(parts))
    citations = {name: paper.citation for name, paper in papers().items()}
    return write_report(
        out, "Five papers on asynchronous optimisation, run again", parts, citations
    )
