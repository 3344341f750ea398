"""Find the loosest tolerance at which each peer reaches the target, and remember it.

Trials are limited and compared by processor time. On a busy machine, set `OMP_WAIT_POLICY=passive`
for the search. A peer's threads would otherwise spin as they wait, and it be given up too early.
"""

import json
import math
import signal
import sys
import time
from importlib.metadata import version
from typing import NamedTuple

import contenders
from cases import Task
from harness import CACHE, forked
from threadpoolctl import threadpool_limits

TARGET = 1e-10
TOLERANCES = [10 ** (-k / 2) for k in range(-4, 32)]
PATIENCE = 1.25  # times the cheapest peer so far, for each of a peer's threads
_FIRST, _FIRST_OF_DUAL = TOLERANCES.index(1e-4), TOLERANCES.index(1e-2)  # too loose, as a rule
_SHORTEST_LIMIT, _LONGEST_LIMIT = 0.5, 150.0  # seconds
_PLATEAU = 6  # tolerances in a row; one step of Newton's method can serve nearly as many
_DEAR = 10.0  # seconds
_PACKAGES = {"LIBLINEAR": "liblinear-multicore", "Snap ML": "snapml"}


class Entry(NamedTuple):
    tol: float
    cost: float  # processor seconds


def threads(name: str) -> int:
    return contenders.CORES if "2 threads" in name or name.startswith("cyanure") else 1


def _trial(task: Task, fit: contenders.Fit, tol: float, limit: float) -> tuple[float, float]:
    """Processor seconds and suboptimality. Both are infinite past the limit, or after a crash."""

    def attempt() -> tuple[float, float]:
        threadpool_limits(1, "blas")  # its threads spin while they wait, which would count
        signal.setitimer(signal.ITIMER_PROF, limit)  # which ends the process
        began = time.process_time()
        x = fit(tol)
        signal.setitimer(signal.ITIMER_PROF, 0)
        return time.process_time() - began, task.suboptimality(x)

    return forked(attempt) or (math.inf, math.inf)


def _loosest(task: Task, fit: contenders.Fit, limit: float, k: int) -> Entry | None:
    found, low, high, least, since = None, 0, len(TOLERANCES), math.inf, k
    while low < high:
        cost, error = _trial(task, fit, TOLERANCES[k], limit)
        print(f"    tol {TOLERANCES[k]:.0e}: {cost:.2f} s, {error:.0e}", file=sys.stderr)
        if cost == math.inf:
            if low == 0:
                break
            high, k = k, (low + k) // 2
            continue
        if error <= TARGET:
            found, high = Entry(TOLERANCES[k], cost), k
            if error > TARGET / (30 if cost > _DEAR else 3):
                break  # a looser tolerance would save an iteration at most
        elif cost > (0.8 if error < 1e-6 else 0.5) * limit:
            break  # a tighter tolerance would not end in time
        elif least / 1.01 < error < 1e-6 and k - since >= _PLATEAU and not found:
            break  # it is at its own rounding floor
        else:
            low = k + 1
            if not least / 1.01 < error:
                least, since = error, k
        # The error goes roughly as the tolerance squared, which is tenfold from one to the next.
        k += round(math.log10(min(max(error / TARGET, 1e-3), 1e6))) if error == error else 6
        k = min(max(k, low), high - 1)
    return found


def search(task: Task) -> dict[str, Entry | None]:
    """Each peer's entry, or None where it was given up."""
    entries: dict[str, Entry | None] = {}
    path = CACHE / f"tolerances-{task.fingerprint}.json"
    known = json.loads(path.read_text()) if path.is_file() else {}
    for name, peer in contenders.peers(task).items():
        package = name.partition(":")[0]
        key = f"{name} {version(_PACKAGES.get(package, package))}"
        if key not in known:
            print(f"  {name}", file=sys.stderr)
            best = min((entry.cost for entry in entries.values() if entry), default=math.inf)
            limit = min(max(PATIENCE * threads(name) * best, _SHORTEST_LIMIT), _LONGEST_LIMIT)
            first = _FIRST_OF_DUAL if name == "LIBLINEAR: dual" else _FIRST
            known[key] = _loosest(task, peer(task), limit, first)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(known, indent=1))
        entries[name] = Entry(*known[key]) if known[key] else None
    return entries
