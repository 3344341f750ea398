"""Seconds to a suboptimality of 1e-10: `solve` against its peers.

`solve` runs with its defaults, and pays for its set-up and its certificate. Each peer's solver runs
at the loosest tolerance that reaches the target, and converts its input off the clock. The first
run searches for those tolerances, which takes far longer than the timing, and stores them.
"""

import argparse
import functools
import math
import statistics
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import contenders
from cases import CASES, REAL, Task, located, posed
from harness import LARGE, forked, table, table_row, undisturbed
from tolerances import TARGET, search, threads

from asyncopt_cli.lowlevel.handoff import handoff_ns

OURS, ONE_CORE = "solve", "solve on one core"
_BRIEF = 0.5  # seconds; a shorter fit is run again, once its new process has warmed up
_WARM_UP = 0.2  # seconds; in a new process, pages are copied and BLAS's new threads spin
_INSTANT = 0.05  # seconds; a shorter fit is repeated for this long
_CLOSE = 2.0  # a peer is timed if, thread for thread, it cost under this many times the cheapest
_BEATEN = 1.5  # a peer this many times slower than another, and slow, is timed only once
_SLOW = 2.0  # seconds


def _repeated(fit: contenders.Fit, tol: float, seconds: float) -> tuple[list[float], Any]:
    """The times of as many fits as fill these seconds, and the last one's weights."""
    times: list[float] = []
    while sum(times) < seconds:
        began = time.perf_counter()
        x = fit(tol)
        times.append(time.perf_counter() - began)
    return times, x


def _seconds(task: Task, fit: contenders.Fit, tol: float, checked: bool) -> float:
    """One timing, in a process of its own, so that no contender's threads outlive its turn."""

    def measure() -> float:
        times, x = _repeated(fit, tol, _WARM_UP)
        if times[0] <= _BRIEF:
            times, x = _repeated(fit, tol, _INSTANT)
        seconds = statistics.median(times)
        # A randomised peer may land just short on a rerun, and gets the benefit of the doubt.
        return seconds if not checked or task.suboptimality(x) <= TARGET else math.inf

    return undisturbed(lambda: forked(measure) or math.inf)


def race(task: Task, repeats: int, one_core: bool) -> tuple[dict[str, float], list[float]]:
    """The median seconds of `solve` and of the peers that might be fastest, and the handoffs."""
    entries = {name: entry for name, entry in search(task).items() if entry}
    cheapest = min((entry.cost for entry in entries.values()), default=math.inf)
    fits = {OURS: (contenders.asyncopt(task), TARGET)}
    if one_core:
        fits[ONE_CORE] = contenders.asyncopt(task, cores=1), TARGET
    fits[OURS][0](TARGET)  # loads the kernels before any fork
    for name, entry in entries.items():
        if entry.cost <= _CLOSE * threads(name) * cheapest:
            fits[name] = contenders.peers(task)[name](task), entry.tol
    times: dict[str, list[float]] = {name: [] for name in fits}
    handoffs: list[float] = []
    for _ in range(repeats):
        best = min((min(times[name]) for name in entries if times.get(name)), default=math.inf)
        handoffs += filter(None, [handoff_ns()])
        for name, (fit, tol) in fits.items():
            if name not in entries or min(times[name], default=0) <= max(_BEATEN * best, _SLOW):
                times[name].append(_seconds(task, fit, tol, checked=name not in entries))
    print(times, handoffs, file=sys.stderr)
    return {name: statistics.median(each) for name, each in times.items()}, handoffs


def compare(name: str, label: str, task: Task, repeats: int) -> float:
    """Print the problem's row, and return the lead."""
    seconds, handoffs = race(task, repeats, one_core=name in LARGE)
    ours, alone = seconds.pop(OURS), seconds.pop(ONE_CORE, None)
    best = min(seconds, key=seconds.__getitem__, default="none reached the target")
    lead = seconds.get(best, math.nan) / ours
    table_row(
        [
            label if name in REAL else f"{name} (generated)",
            f"{ours:.3g} s",
            f"{best}, {seconds.get(best, math.nan):.3g} s",
            f"{lead:.2f}×",
            f"{alone:.3g} s, {alone / ours:.2f}×" if alone else "",
            f"{min(handoffs, default=math.nan):.0f} to {max(handoffs, default=math.nan):.0f}",
        ]
    )
    return lead


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--real", type=Path, default=Path(), help="the folder of the real files")
    parser.add_argument("--download", action="store_true", help="public sets for those it lacks")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--search-only", action="store_true", help="find tolerances, time nothing")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    say = functools.partial(print, file=sys.stderr)
    table(["problem", "`solve`", "fastest peer", "lead", "`solve` on one core", "`handoff_ns`"])
    leads = {}
    for name in options.problems:
        wanted = CASES[name].file
        file = located(wanted, options.real, options.download) if wanted else Path()
        if not file:
            say(f"{name} is left out: --real has no {wanted}")
            continue
        say(name)
        if options.search_only:
            search(posed(name, file))
        else:
            label = name if file.name == wanted else f"{name}, on {file.name}"
            leads[name] = compare(name, label, posed(name, file), options.repeats)
    if real := [lead for name, lead in leads.items() if name in REAL]:
        mean = math.exp(statistics.fmean(math.log(lead) if lead else -math.inf for lead in real))
        print(f"\nGeometric mean lead on {len(real)} real problems: {mean:.2f}×")


if __name__ == "__main__":
    main()
