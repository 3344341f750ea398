"""Join several result folders, so that one figure shows them all."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from asyncopt_cli.errors import InputError
from asyncopt_cli.store.results import Results, open_results


def _short_names(folders: Sequence[Path]) -> list[str]:
    """Each path's last parts, as few as tell them all apart."""
    paths = [folder.resolve().parts for folder in folders]
    for length in range(1, max(map(len, paths)) + 1):
        names = [Path(*parts[-length:]).as_posix() for parts in paths]
        if len(set(names)) == len(names):
            return names
    raise InputError("a folder is named twice; name each once")


def overlaid(folders: Sequence[Path]) -> Results:
    """All their runs, told apart by a column `folder`, under the first one's spec."""
    opened = dict(zip(_short_names(folders), map(open_results, folders), strict=True))

    def joined(table: str) -> pd.DataFrame:
        frames = ((name, getattr(results, table)) for name, results in opened.items())
        # The same run has the same id in two folders.
        together: pd.DataFrame = pd.concat(
            (own.assign(run_id=f"{name}/" + own["run_id"], folder=name) for name, own in frames),
            ignore_index=True,
        )
        return together

    first = next(iter(opened.values()))
    runs, traces, overlaps = map(joined, ("runs", "traces", "overlaps"))
    short = (f"{name} {results.shortfall}" for name, results in opened.items() if results.shortfall)
    return Results(
        first.name, first.spec, runs, traces, overlaps, shortfall=". The folder ".join(short)
    )
