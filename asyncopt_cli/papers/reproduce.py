"""Run, draw and judge the papers' figures, and gather them into one report.

Each figure and table leaves its part of the report in its own folder, so the page and
claims.parquet cover all that the output folder holds, whichever command made it.
"""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from asyncopt_cli.analysis.claims.judge import judge
from asyncopt_cli.data.source import Source
from asyncopt_cli.execution.observer import Observer
from asyncopt_cli.execution.run.executors.local import Executor
from asyncopt_cli.execution.session import RunCounts, run_experiment
from asyncopt_cli.figures.report import Section, section, table_cells, write_report
from asyncopt_cli.papers.dataset_table import describe
from asyncopt_cli.papers.plan import Paper, Task, papers
from asyncopt_cli.papers.setup import Setup
from asyncopt_cli.spec.claims import ClaimSpec
from asyncopt_cli.spec.terms import OVERLAPS, listed
from asyncopt_cli.store import tables
from asyncopt_cli.store.claims import write_claims
from asyncopt_cli.store.verdicts import Verdict, weakest
from asyncopt_cli.system.machine import usable_cores

_SECTION = "section.json"
_QUICK_TABLE_ROWS = 5000
_COLUMN_NAMES = {
    "delta": "Δ",
    "row_min": "shortest row",
    "row_mean": "mean row",
    "row_max": "longest row",
}


def _leave(folder: Path, part: Section) -> None:
    tables.publish({folder / _SECTION: json.dumps(part, indent=1).encode()}, sync=False)


def _timed_here(claim: ClaimSpec) -> bool:
    """Whether a claim rests on the timing of cores that this machine has."""
    sides = (claim.where, claim.of or {}, claim.to or {})
    cores = [count for side in sides for count in listed(side.get("cores", 1))]
    return claim.measure in ("seconds", "speedup", *OVERLAPS) and max(cores) <= usable_cores()


def reproduce_figure(
    task: Task,
    setup: Setup,
    observer: Observer,
    executor: Executor | None = None,
    **policy: Any,
) -> tuple[RunCounts, list[Verdict]]:
    """Make the figure's missing runs, then its files and its verdicts.

    `policy` says which stored runs to keep, as for `run_experiment`.
    """
    folder = task.folder(setup.out)
    counts = run_experiment(
        task.experiment,
        folder,
        "sweep",
        observer=observer,
        executor=executor,
        repeat=any(map(_timed_here, task.experiment.spec.claims)),
        **policy,
    )
    observer.preparing(f"Drawing {task.experiment.name}")
    verdicts = judge(counts.results)
    about = {
        "paper": task.paper.name,
        "figure": task.figure,
        "heading": f"Figure {task.figure}",
        "scale": setup.scale,
        "command": setup.command(task.paper.name, task.figure, task.datasets),
    }
    _leave(folder, section(counts.results, folder, setup.out, verdicts) | about)
    return counts, verdicts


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
    """The finished figures and tables in a reproduction's folder, in the papers' order."""
    paths = (path for name in papers() for path in sorted(out.glob(f"{name}/*/{_SECTION}")))
    return [_graded(json.loads(path.read_bytes())) for path in paths]


def gather(out: Path) -> Path:
    """Write the folder's claims.parquet and its report, whose path is returned."""
    parts = sections(out)
    verdicts = (
        {key: part[key] for key in ("paper", "figure", "scale")} | verdict
        for part in parts
        for verdict in part.get("verdicts", [])
    )
    write_claims(out, verdicts)
    citations = {name: paper.citation for name, paper in papers().items()}
    return write_report(
        out, "Five papers on asynchronous optimisation, run again", parts, citations
    )
