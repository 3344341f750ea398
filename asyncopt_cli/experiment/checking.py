"""Rerun a spec from nothing, and hold it to its stored results and its claims."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.etree import ElementTree

from asyncopt_cli.errors import InputError, RunError
from asyncopt_cli.experiment.claims import judge
from asyncopt_cli.experiment.compare import Finding, Result, compare
from asyncopt_cli.experiment.loading import Experiment
from asyncopt_cli.experiment.observer import Observer
from asyncopt_cli.experiment.session import Protocol, conduct, header
from asyncopt_cli.store.folder import Folder
from asyncopt_cli.store.names import run_name
from asyncopt_cli.store.results import MANIFEST, Results, open_results

_RESULTS: dict[str, Result] = {"reproduced": "passed", "not testable": "skipped"}


def _claims(results: Results) -> list[Finding]:
    return [
        Finding(verdict.claim, "claim", _RESULTS.get(verdict.verdict, "failed"), verdict.evidence)
        for verdict in judge(results)
    ]


def check(
    experiment: Experiment, reference: Path, update: bool = False, observer: Observer | None = None
) -> list[Finding]:
    """Repeat the command that made `reference`, and compare; or with `update`, rewrite it."""
    stored = open_results(reference) if (reference / MANIFEST).exists() else None
    if stored is None and not update:
        raise InputError(f"{reference} holds no results to check against; --update writes them")
    protocol: Protocol = "sweep" if stored and stored.protocol == "sweep" else "run"
    with tempfile.TemporaryDirectory(prefix="asyncopt-check-") as scratch:
        fresh = conduct(experiment, Path(scratch), protocol, observer=observer).results
        if stored and not update:
            return compare(stored, fresh) + _claims(fresh)
        for row in fresh.runs[fresh.runs["status"] == "failed"].to_dict("records"):
            raise RunError(
                f"{run_name(row)} failed, so {reference} stays as it is: {row['message']}"
            )
        claims = _claims(fresh)
        with Folder(reference, header(experiment, protocol)) as folder:
            folder.replace_with(Path(scratch))
    return claims


def write_junit(path: Path, suites: Mapping[str, Sequence[Finding]]) -> None:
    """A test suite per spec and a test case per finding, in the XML that CI systems read."""
    root = ElementTree.Element("testsuites", name="asyncopt check")
    for name, findings in suites.items():
        results = [finding.result for finding in findings]
        counts = {"tests": len(results), "errors": 0}
        counts |= {"failures": results.count("failed"), "skipped": results.count("skipped")}
        suite = _element(root, "testsuite", name=name, **counts)
        for finding in findings:
            case = _element(suite, "testcase", classname=name, name=finding.subject)
            if finding.result != "passed":
                tag = "failure" if finding.result == "failed" else "skipped"
                _element(case, tag, message=finding.detail, type=finding.test)
    ElementTree.indent(root)
    path.parent.mkdir(parents=True, exist_ok=True)
    ElementTree.ElementTree(root).write(path, "utf-8", xml_declaration=True)


def _element(parent: ElementTree.Element, tag: str, **attributes: object) -> ElementTree.Element:
    legal = {  # XML has no way to write a control character
        key: "".join(c if c.isprintable() else " " for c in str(value))
        for key, value in attributes.items()
    }
    return ElementTree.SubElement(parent, tag, legal)
