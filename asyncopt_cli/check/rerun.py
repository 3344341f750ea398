"""Rerun a spec from nothing, and hold it to its stored results and its claims."""

import logging
import tempfile
from pathlib import Path

from asyncopt_cli.analysis.claims.judge import judge
from asyncopt_cli.analysis.names import run_name
from asyncopt_cli.check.compare import CheckStatus, Finding, compare
from asyncopt_cli.errors import InputError, RunError
from asyncopt_cli.execution.keep.selections import mistakes
from asyncopt_cli.execution.observer import Observer
from asyncopt_cli.execution.plan.grid import Protocol
from asyncopt_cli.execution.session import header, run_experiment
from asyncopt_cli.spec.loading import Experiment
from asyncopt_cli.spec.terms import WALL_CLOCK
from asyncopt_cli.store.folder import Folder
from asyncopt_cli.store.results import MANIFEST, Results, open_results

_RESULTS: dict[str, CheckStatus] = {"reproduced": "passed", "not testable": "skipped"}


def _claims(results: Results, wrong: dict[str, str]) -> list[Finding]:
    """A claim that selects nothing in the spec as written fails, and is not merely skipped."""
    return [
        Finding(v.claim, "claim", "failed", wrong[v.claim])
        if v.claim in wrong
        else Finding(v.claim, "claim", _RESULTS.get(v.verdict, "failed"), v.evidence)
        for v in judge(results)
    ]


def check(
    experiment: Experiment, reference: Path, update: bool = False, observer: Observer | None = None
) -> list[Finding]:
    """Repeat the command that made `reference`, and compare; or with `update`, rewrite it."""
    stored = open_results(reference) if (reference / MANIFEST).exists() else None
    if stored is None and not update:
        raise InputError(f"{reference} holds no results to check against; --update writes them")
    protocol: Protocol = "sweep" if stored and stored.protocol == "sweep" else "run"
    # Seconds are never compared, so only a claim on time needs short runs repeated.
    timed = any(claim.measured in WALL_CLOCK for claim in experiment.spec.claims)
    with tempfile.TemporaryDirectory(prefix="asyncopt-check-") as scratch:
        counts = run_experiment(
            experiment, Path(scratch), protocol, observer=observer, repeat=timed
        )
        fresh = counts.results
        claims = _claims(fresh, mistakes(experiment, protocol))
        if stored and not update:
            return compare(stored, fresh) + claims
        for row in fresh.runs[fresh.runs["status"] == "failed"].to_dict("records"):
            raise RunError(
                f"{run_name(row)} failed, so {reference} stays as it is: {row['message']}"
            )
        with Folder(reference, header(experiment, protocol)) as folder:
            folder.replace_with(Path(scratch))
    if (reference / "figures").is_dir():
        advice = "the figures in %s still show the earlier runs; `asyncopt report %s` redraws them"
        logging.getLogger("asyncopt").warning(advice, reference, reference)
    return claims
