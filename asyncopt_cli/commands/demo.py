"""`asyncopt demo`."""

import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from asyncopt_cli.commands import options
from asyncopt_cli.commands.console import out as stdout
from asyncopt_cli.commands.console import say
from asyncopt_cli.system.paths import shipped

if TYPE_CHECKING:
    import pandas as pd

    from asyncopt_cli.store.results import Results

_MOST_THREADS = 16
_SHOWN = 40  # simulated cores, as many as the papers' machines have
_FEW = 4
_NEXT = """
Try next, with asyncopt on your PATH (in a clone: source .venv/bin/activate):
  asyncopt init        writes a spec to run on your own data
  asyncopt reproduce   redraws and judges the 20 figures of five papers"""


def demo(out: options.Out = None) -> None:
    """Run a small experiment on generated data, and draw one figure. It takes about a minute.

    Example: asyncopt demo --out my-demo
    """
    from asyncopt_cli import api
    from asyncopt_cli.commands import progress, summary
    from asyncopt_cli.figures.draw import draw_figures
    from asyncopt_cli.spec.loading import load_spec
    from asyncopt_cli.system.machine import usable_cores

    most = min(usable_cores(), _MOST_THREADS)
    threads = sorted({1, 2, 4, 8, most} & set(range(most + 1)))
    experiment = load_spec(shipped("configs") / "demo.yaml", [f"algorithm.3.cores={threads}"])
    folder = (out or Path("results", "demo")).expanduser()
    say("Three lock-free methods on generated data. The first time, this takes a minute.")
    with progress.display(brief=True) as shown:
        results = api.run(experiment, folder, redo_disturbed=True, _observer=shown)
    summary.print_notes(results)
    if shown.counts["failed"]:
        raise SystemExit(1)
    say("\nFound, on generated data:", "bold", stdout)
    for finding in findings(results):
        lines = textwrap.fill(finding, 78, initial_indent="- ", subsequent_indent="  ")
        say(lines, console=stdout)
    say(f"\nFigure: {draw_figures(results, folder)[0]}", console=stdout)
    say(_NEXT, console=stdout)


def findings(results: "Results") -> Iterator[str]:
    """What each panel of the figure shows, in words."""
    from asyncopt_cli.analysis.conditions import marks
    from asyncopt_cli.analysis.speedup import speedups
    from asyncopt_cli.analysis.wording import counted, number

    simulated = results.runs[results.runs["engine"] == "simulated"]
    runs = simulated[simulated["transfers"].isna()]
    endings = (
        f"{run['label']} reaches {number(run['target'])} in {run['epochs_to_target']:.0f} epochs"
        if run["status"] == "converged"
        else f"{run['label']} is still at {number(run['suboptimality'])} after {run['epochs']:.0f}"
        for run in runs.to_dict("records")
    )
    yield f"On {_SHOWN} simulated cores, {'; '.join(endings)}."

    yield _modelled(simulated[simulated["transfers"].notna()])

    table = speedups(results.runs, results.traces)
    for writes, whose in (("atomic", "the papers'"), ("buffered", "asyncopt's")):
        real = table[(table["engine"] == "threads") & (table["writes"] == writes)]
        times = (
            f"{row['cost']:.2g} s on {counted(row['cores'], 'core')}"
            + "".join(f" ({mark})" for mark in marks(row))
            for row in real.to_dict("records")
        )
        yield f"On real cores with {whose} {writes} writes, ASAGA takes {', '.join(times)}."
    if (table["speedup"][(table["engine"] == "threads") & (table["writes"] == "atomic")] < 1).any():
        yield (
            "Atomic writes slow down here because the cores keep taking the commonest features "
            "from each other's caches. Buffered writes give each core its own copy of those."
        )


def _modelled(runs: "pd.DataFrame") -> str:
    """Each speedup is a range over the handoffs, and is over one core with atomic writes."""
    times: dict[tuple[str, int], list[float]] = {}
    for run in runs.to_dict("records"):
        times.setdefault((run["writes"], run["cores"]), []).append(run["simulated_time_to_target"])
    alone = times["atomic", 1][0]

    def span(writes: str, cores: int) -> str:
        return f"{alone / max(times[writes, cores]):.2g} to {alone / min(times[writes, cores]):.2g}"

    _, best = min((min(each), cores) for (kind, cores), each in times.items() if kind == "atomic")
    return (
        "In a model of the cache lines that pass between cores, ASAGA with atomic writes is "
        f"{span('atomic', _SHOWN)} times as fast on {_SHOWN} cores as on one, by how close the "
        f"cores are, and at best {span('atomic', best)} times, on {best}. On {_FEW} cores, "
        f"atomic writes give {span('atomic', _FEW)} and buffered ones {span('buffered', _FEW)}, "
        "though the model flatters those. It was checked on two real cores only."
    )
