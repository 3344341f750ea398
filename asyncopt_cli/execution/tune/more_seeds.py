"""Add seeds where a claim's interval is too wide to decide it."""

import itertools
from collections.abc import Iterable

from asyncopt_cli.execution.plan.cells import Cell
from asyncopt_cli.store.configuration import without


def more_seeds(measured: Iterable[tuple[Cell, bool]], most: int) -> list[Cell]:
    """Double the seeds of each series that has an undecided run, up to `most`."""
    series: dict[object, list[tuple[Cell, bool]]] = {}
    for cell, undecided in measured:
        key = cell.instance, str(without(cell.configuration, "seed"))
        series.setdefault(key, []).append((cell, undecided))
    found = []
    for own in series.values():
        if any(undecided for _, undecided in own):
            cell, used = own[0][0], {cell.settings.seed for cell, _ in own}
            taken = used | set(cell.search.seeds if isinstance(cell.search.seeds, list) else ())
            fresh = (seed for seed in itertools.count() if seed not in taken)
            count = max(min(len(used), most - len(used)), 0)
            found += [cell.with_settings(seed=seed) for seed in itertools.islice(fresh, count)]
    return found
