"""`asyncopt check`."""

import time
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from asyncopt_cli.commands.console import out, say
from asyncopt_cli.commands.options import Set
from asyncopt_cli.errors import InputError
from asyncopt_cli.system.paths import checkout

if TYPE_CHECKING:
    from asyncopt_cli.check.compare import Finding

_REFERENCES = Path("results", "reference")
_STYLES = {"passed": "green", "failed": "red", "skipped": "yellow"}


def _committed() -> list[Path]:
    for root in filter(None, (Path(), checkout())):
        if specs := sorted((root / _REFERENCES).glob("*.yaml")):
            return specs
    raise InputError(
        f"there are no specs in {_REFERENCES}; use `asyncopt check SPEC --against DIR`"
    )


def _print(name: str, findings: "list[Finding]") -> None:
    for finding in findings:
        if finding.result != "passed" or finding.test == "claim":
            text = f"{finding.result.upper()} ({finding.test}) {finding.subject}: {finding.detail}"
            say(text, _STYLES[finding.result], out)
    counts = Counter(f"{finding.result} ({finding.test})" for finding in findings)
    if counts:
        say(f"{name}: " + ", ".join(f"{n} {what}" for what, n in counts.items()), "bold", out)


def check(
    spec: Annotated[
        Path | None, typer.Argument(help="A YAML spec.", show_default="results/reference/*.yaml")
    ] = None,
    against: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Stored results.", show_default="SPEC without .yaml"),
    ] = None,
    overrides: Set = None,
    update: Annotated[bool, typer.Option("--update", help="Rewrite the stored results.")] = False,
    junit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a JUnit XML report.")
    ] = None,
) -> None:
    """Rerun a spec, compare it with stored results, and judge its claims.

    Example: asyncopt check spec.yaml --against reference --junit check.xml
    """
    if against and not spec:
        raise InputError("--against needs a spec: asyncopt check SPEC --against DIR")
    from asyncopt_cli.commands.launching import join_for
    from asyncopt_cli.spec.loading import Experiment, load_spec

    def load() -> list[Experiment]:
        return [load_spec(path, overrides or ()) for path in ([spec] if spec else _committed())]

    join_for(load)
    experiments = load()

    from asyncopt_cli.check import rerun as checking
    from asyncopt_cli.check.junit import write_junit
    from asyncopt_cli.commands import progress

    suites, seconds = {}, {}
    for experiment in experiments:
        path = experiment.document.path
        reference = against.expanduser() if against else path.with_suffix("")
        started = time.perf_counter()
        with progress.display() as observer:
            suites[path.stem] = checking.check(experiment, reference, update, observer)
        seconds[path.stem] = time.perf_counter() - started
        _print(experiment.name, suites[path.stem])
        if update:
            say(f"Wrote {reference}", console=out)
    if junit:
        write_junit(junit, suites, seconds)
    if failed := [f for findings in suites.values() for f in findings if f.result == "failed"]:
        if any(finding.test != "claim" for finding in failed):
            say("If the change is meant, the same command with --update stores the new results.")
        raise typer.Exit(1)
