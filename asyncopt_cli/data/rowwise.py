"""Helpers for compiled passes over a matrix's rows."""

from collections.abc import Callable
from typing import TypeVar

from asyncopt_cli.arrays import Floats, Indices
from asyncopt_cli.data.source import Progress, silent
from asyncopt_cli.lowlevel.jit import inline
from asyncopt_cli.lowlevel.team import team_for

T = TypeVar("T")

_BATCH = 8_000_000  # entries for each thread between two reports of progress


def over_rows(
    job: Callable[[int, int], T],
    n: int,
    entries: int,
    what: str = "",
    progress: Progress = silent,
    cores: int | None = None,
) -> list[T]:
    """Call `job(first, last)` on parts of `range(n)` on these cores or all, in row order."""
    results: list[T] = []
    with team_for(entries, cores) as team:
        batch = max(team.size, n * _BATCH * team.size // max(entries, 1))
        for start in range(0, n, batch):

            def part(worker: int, first: int, last: int, start: int = start) -> T:
                return job(start + first, start + last)

            results += team.split(part, min(batch, n - start))
            progress(what, min(start + batch, n), n)
    return results


@inline
def sort_entries(indices: Indices, values: Floats, start: int, stop: int) -> None:
    """Shellsort one row by index, in place."""
    gap = 1
    while 9 * gap < stop - start:
        gap = 3 * gap + 1
    while gap:
        for k in range(start + gap, stop):
            index, value, place = indices[k], values[k], k
            while place >= start + gap and indices[place - gap] > index:
                indices[place], values[place] = indices[place - gap], values[place - gap]
                place -= gap
            indices[place], values[place] = index, value
        gap //= 3
