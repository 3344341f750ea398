"""What was going on around some runs, which a reader who compares them should know."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from asyncopt_cli.analysis.series import numbered

# The time for a cache line to change cores jumps about fivefold when a host moves its guest.
HANDOFF_FACTOR = 2
MARKS = {
    "disturbed": "disturbed",
    "shared_core": "shared core",
    "old_code": "old code",
    "uncertified": "optimum not certified",
    "spans_handoff": "handoff changed",
}
_STORED = ["disturbed", "shared_core", "old_code", "uncertified"]
_HANDOFFS = ["handoff_ns", "handoff_before_ns", "handoff_after_ns"]


def conditions(runs: pd.DataFrame, group: pd.Series) -> pd.DataFrame:
    """A row per group, as `numbered` gives them, with whether each of `MARKS` applies to it."""
    count = group.nunique()
    flags = np.zeros((count, len(_STORED)), bool)
    lowest, highest = np.full(count, np.inf), np.zeros(count)
    stored = runs.reindex(columns=_STORED + _HANDOFFS).to_numpy(float, na_value=np.nan)
    number, handoffs = group.to_numpy(), stored[:, len(_STORED) :]
    np.logical_or.at(flags, number, stored[:, : len(_STORED)] == 1)
    np.fmin.at(lowest, number, np.fmin.reduce(handoffs, axis=1))
    np.fmax.at(highest, number, np.fmax.reduce(handoffs, axis=1))
    spans = highest > HANDOFF_FACTOR * lowest
    return pd.DataFrame(flags, columns=_STORED).assign(spans_handoff=spans)


def spans_handoff(runs: pd.DataFrame) -> bool:
    """Whether the machine changed state among these runs, so that their times compare poorly.

    More cores lie further apart in any state, so only runs on the same count are held together.
    """
    same_cores = numbered(runs, ["machine", "cores"])
    return bool(conditions(runs, same_cores)["spans_handoff"].any())


def mixed_units(units: Iterable[str]) -> str:
    """Why simulated times in these `time_unit`s do not compare, if they do not."""
    distinct = sorted(set(units) - {"", "second"})
    if len(distinct) < 2:
        return ""
    fix = "`cluster.per: row` counts rows for all"
    if "row" not in distinct:
        fix += ", and `cluster.per: message` counts messages of any size"
    return f"a unit of simulated time is one {' or one '.join(distinct)} here; {fix}"


def unequal_endings(runs: pd.DataFrame) -> str:
    """Says so, if runs that were given a simulated time ended short of it or at different ones."""
    limited = runs.reindex(columns=["stop.simulated_time"]).notna().any(axis=None)
    ends = runs["simulated_time"][runs["status"] == "budget"].dropna()
    if not limited or ends.empty or ends.max() <= 1.001 * ends.min():
        return ""
    return (
        f"the runs ended at different simulated times, from {ends.min():,.6g} to {ends.max():,.6g}"
    )


def marks(row: Any) -> list[str]:
    """The conditions that apply to a row of a table, in words."""
    return [word for name, word in MARKS.items() if not pd.isna(row.get(name)) and row[name]]
