"""Hold a spec's claims to its grid, before any run, so that a misspelt one cannot pass unseen."""

import contextlib
from collections.abc import Iterable

import pandas as pd

from asyncopt_cli.analysis.selection import misspelt, planned_runs
from asyncopt_cli.errors import InputError
from asyncopt_cli.execution.keep.records import planned_row
from asyncopt_cli.execution.plan.cells import Cell
from asyncopt_cli.execution.plan.grid import Protocol, expand
from asyncopt_cli.execution.plan.host import Host, this_host
from asyncopt_cli.execution.tune.search import planned
from asyncopt_cli.spec.loading import Experiment
from asyncopt_cli.store.tables import SCHEMAS


def as_table(cells: Iterable[Cell], host: Host) -> pd.DataFrame:
    """A row for each cell, in order, for `selection.select`."""
    nothing = SCHEMAS["runs"].empty_table().to_pandas()
    return planned_runs(nothing, pd.DataFrame([planned_row(cell, host) for cell in cells]))


def mistakes(experiment: Experiment, protocol: Protocol) -> dict[str, str]:
    """By claim, why it selects nothing: neither now, nor before flags narrowed the spec."""
    if not (claims := experiment.spec.claims):
        return {}
    vast = this_host()._replace(
        machine_cores=2**20, physical_cores=None
    )  # on which `engine: auto` drops no count
    cells = [cell for own in expand(experiment, vast, protocol) for cell in own]
    with contextlib.suppress(InputError):  # a flag may be what makes the spec valid
        if written := experiment.as_written():
            cells += [cell for own in expand(written, vast, protocol) for cell in own]
    runs, found = as_table(planned(cells), vast), dict[str, str]()
    automatic = "auto" in str(
        [each.engine for each in (experiment.spec, *experiment.spec.algorithm)]
    )
    for claim in claims:
        own = claim.where | (claim.of or {})
        for where in (own, claim.where | (claim.to or own), own | (claim.control or {})):
            try:
                cause = misspelt(
                    runs, {k: v for k, v in where.items() if not (automatic and k == "engine")}
                )
            except InputError as error:
                cause = str(error)
            if cause:
                found.setdefault(claim.claim, cause)
    return found
