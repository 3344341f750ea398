"""Add seeds where a claim's interval is too wide to decide it."""

from collections.abc import Iterator

from asyncopt_cli.analysis.claims.judge import undecided_runs
from asyncopt_cli.execution.keep.ledger import Entry
from asyncopt_cli.execution.keep.records import Role
from asyncopt_cli.execution.plan.cells import Cell
from asyncopt_cli.execution.runner import Runner, Session
from asyncopt_cli.store.results import Results, open_results


def _more_seeds(entries: list[Entry], wanted: set[str], most: int) -> Iterator[tuple[Cell, Role]]:
    """Double the seeds of each configuration that has a run in `wanted`, up to `most`."""
    configurations: dict[object, list[Entry]] = {}
    for entry in entries:
        if entry.role.role == "measure":
            cell = entry.job.cell
            configurations.setdefault((cell.label, cell.key("seed")), []).append(entry)
    for own in configurations.values():
        if any(entry.stored_id in wanted for entry in own):
            cell, used = own[0].job.cell, {entry.job.cell.settings.seed for entry in own}
            count = max(min(len(used), most - len(used)), 0)
            for seed in sorted(set(range(2 * len(used))) - used)[:count]:
                yield cell.with_settings(seed=seed), Role(best=own[0].role.best)


def settle_claims(session: Session) -> Results:
    """Add seeds for as long as a claim with `confidence` is undecided for want of them."""
    ledger, most = session.ledger, session.experiment.spec.max_seeds
    while True:
        ledger.folder.flush(complete=False)
        results = open_results(ledger.folder.path)
        wanted = undecided_runs(results)
        more = {
            instance: cells
            for instance, entries in ledger.entries.items()
            if (cells := list(_more_seeds(list(entries.values()), wanted, most)))
        }
        named = sum(map(len, ledger.entries.values()))
        for instance, cells in more.items():
            Runner(session, instance).measure(cells)
        if named == sum(map(len, ledger.entries.values())):
            return results
