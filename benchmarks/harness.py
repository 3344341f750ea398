"""What the solver benchmarks share: their datasets, and timing that survives a noisy machine."""

import multiprocessing
import os
import statistics
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

import platformdirs
import psutil
from scipy import sparse

from asyncopt_cli.data.dataset import Dataset
from asyncopt_cli.data.load import load
from asyncopt_cli.data.source import Source
from asyncopt_cli.system.contention import TOLERATED
from asyncopt_cli.system.machine import cpu_name, usable_cores

T = TypeVar("T")

_ATTEMPTS = 3
_TICK = 0.01  # seconds: the unit in which stolen time is reported

# Generated data, optima and the peers' tolerances take long to make, and outlive a checkout.
CACHE = platformdirs.user_cache_path("asyncopt") / "benchmarks"
os.environ.setdefault("ASYNCOPT_DATA", str(CACHE / "datasets"))

# Generated. RCV1's shape is at full size; the others are cut to 69M and 62M nonzeros.
LARGE = {"rcv1-like": None, "url-like": 600_000, "kdd2010-like": 2_100_000}


def large(name: str) -> Dataset:
    return load(Source(name, rows=LARGE[name]))


def as_scipy(data: Dataset) -> sparse.csr_matrix:
    """A copy in memory with 32-bit indices, as scikit-learn's reader returns it."""
    arrays = (data.values.copy(), data.indices.astype("int32"), data.indptr.astype("int32"))
    return sparse.csr_matrix(arrays, shape=(data.n, data.d))


def forked(job: Callable[[], T]) -> T | None:
    """What the job returns in a copy of this process, or None if that ends first."""
    ours, theirs = multiprocessing.Pipe()
    child = multiprocessing.get_context("fork").Process(target=lambda: theirs.send(job()))
    child.start()
    theirs.close()
    try:
        return ours.recv()
    except EOFError:
        return None
    finally:
        child.kill()
        child.join()


def undisturbed(job: Callable[[], T]) -> T:
    """What the job returns. It is done again if a virtual machine's host took the cores meanwhile.

    The choice goes by the stolen time alone, never by the result. The last attempt always counts.
    """
    for _ in range(_ATTEMPTS):
        began, before = time.perf_counter(), _stolen()
        result = job()
        share = (_stolen() - before - _TICK) / (time.perf_counter() - began)
        if share <= TOLERATED:
            break
        print(f"  the host took {share:.0%} of a core during this: {result}", file=sys.stderr)
    return result


def _stolen() -> float:
    return getattr(psutil.cpu_times(), "steal", 0.0)


def timed(job: Callable[[], object]) -> Callable[[], float]:
    def measure() -> float:
        began = time.perf_counter()
        job()
        return time.perf_counter() - began

    job()  # compiles, and touches every page
    return measure


def medians(contenders: Mapping[str, Callable[[], float]], repeats: int) -> dict[str, float]:
    """Call the contenders in turn, again and again, and take the median of what each returns."""
    results: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(repeats):
        for name, measure in contenders.items():
            results[name].append(measure())
    return {name: statistics.median(values) for name, values in results.items()}


def table(header: Iterable[str]) -> None:
    """Start a Markdown table, under the name of the machine."""
    names = list(header)
    print(f"\n{cpu_name()}, {usable_cores()} cores\n")
    table_row(names)
    table_row(["---"] * len(names))


def table_row(cells: Iterable[object]) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
