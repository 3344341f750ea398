"""The findings of a check, in the XML that CI systems read."""

import datetime
from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.etree import ElementTree

from asyncopt_cli.check.compare import Finding


def write_junit(
    path: Path, suites: Mapping[str, Sequence[Finding]], seconds: Mapping[str, float] | None = None
) -> None:
    """A test suite per spec and a test case per finding.

    `seconds` is what each spec took. Its findings share its runs, so each gets an equal part.
    """
    times = {name: (seconds or {}).get(name, 0.0) for name in suites}
    now = datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%S")
    root = ElementTree.Element(
        "testsuites", name="asyncopt check", time=f"{sum(times.values()):.3f}"
    )
    for name, findings in suites.items():
        results = [finding.result for finding in findings]
        counts = {"tests": len(results), "errors": 0}
        counts |= {"failures": results.count("failed"), "skipped": results.count("skipped")}
        suite = _element(
            root, "testsuite", name=name, **counts, time=f"{times[name]:.3f}", timestamp=now
        )
        for finding in findings:
            share = f"{times[name] / len(findings):.3f}"
            case = _element(suite, "testcase", classname=name, name=finding.subject, time=share)
            if finding.result != "passed":
                tag = "failure" if finding.result == "failed" else "skipped"
                outcome = _element(case, tag, message=finding.detail, type=finding.test)
                # Many viewers show only the text, and not the message.
                outcome.text = _legal(f"{finding.subject} ({finding.test}): {finding.detail}")
    ElementTree.indent(root)
    path.parent.mkdir(parents=True, exist_ok=True)
    ElementTree.ElementTree(root).write(path, "utf-8", xml_declaration=True)


def _legal(value: object) -> str:
    """XML has no way to write a control character."""
    return "".join(c if c.isprintable() else " " for c in str(value))


def _element(parent: ElementTree.Element, tag: str, **attributes: object) -> ElementTree.Element:
    return ElementTree.SubElement(parent, tag, {k: _legal(v) for k, v in attributes.items()})
