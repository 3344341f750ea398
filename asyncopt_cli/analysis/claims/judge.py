"""Judge a spec's claims against its runs. A claim must hold in every case that it selects."""

import math
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from asyncopt_cli.analysis import selection, series, wording
from asyncopt_cli.analysis.claims import subjects
from asyncopt_cli.analysis.claims.cases import Tested, grade_of, tested_cases, untested
from asyncopt_cli.analysis.claims.obstacles import same_run
from asyncopt_cli.analysis.claims.subjects import Hearing, UntestableError
from asyncopt_cli.analysis.claims.wording import requirement
from asyncopt_cli.analysis.conditions import spans_handoff
from asyncopt_cli.errors import InputError
from asyncopt_cli.spec.claims import ClaimSpec
from asyncopt_cli.spec.terms import WALL_CLOCK, Selection
from asyncopt_cli.store.results import Results
from asyncopt_cli.store.verdicts import Case, Reason, Verdict, overall, summary, weakest


def _unconfirmed(case: Case, reason: Reason, cause: str) -> Case:
    """A case that holds counts for nothing, for this cause. One that fails stays failed."""
    if case.verdict != "reproduced":
        return case
    return replace(case, verdict="not testable", reason=reason, shown=f"{case.shown} ({cause})")


def _controlled(
    hearing: Hearing, control: Selection, cases: list[Case]
) -> tuple[list[Case], list[Tested], str]:
    """The cases in the light of the control, its cases that are still open, and its evidence."""
    try:
        controls = tested_cases(hearing, subjects.controls(hearing, control))
    except UntestableError as missing:
        return [_unconfirmed(case, "control", f"no control: {missing}") for case in cases], [], ""
    checked, undecided = [], []
    for case in cases:
        own = [each for each in controls if each.case.dataset == case.dataset] or controls
        verdict, _ = overall([each.case for each in own])
        if verdict == "not reproduced":
            checked.append(case)
            continue
        cause = "it holds on the control too" if verdict == "reproduced" else "control undecided"
        checked.append(_unconfirmed(case, "control", cause))
        undecided += own
    found = "; ".join(f"{each.case.subject}: {each.case.shown}" for each in controls)
    return checked, undecided, f". On the control, where it must fail: {found}"


def _basis(hearing: Hearing, points: pd.DataFrame, runs: pd.DataFrame) -> str:
    """What a reader should know that the figures were measured on."""
    caveats = {
        "generated data": points["synthetic"],
        "simulated cores": (points["engine"] == "simulated") & ~points["server"],
        "simulated workers": (points["engine"] == "simulated") & points["server"],
        "oversubscribed cores": points["oversubscribed"],
        "old code": runs["old_code"],
        "an optimum that is not certified": runs["uncertified"],
    }
    if hearing.claim.measured in WALL_CLOCK:
        caveats["shared physical cores"] = runs["shared_core"]
        caveats["cores whose handoff time changed"] = pd.Series([spans_handoff(runs)])
    marked = {name: rows.astype("boolean").fillna(False) for name, rows in caveats.items()}
    return " and ".join(
        f"{'' if rows.all() else 'partly '}{name}" for name, rows in marked.items() if rows.any()
    )


def _own_cases(hearing: Hearing) -> list[Tested]:
    if hearing.results.shortfall and hearing.results.missing is None:
        raise UntestableError("budget", f"the folder {hearing.results.shortfall}")
    chosen, selected = subjects.claimed(hearing)
    tested = tested_cases(hearing, chosen)
    lone = subjects.left_out(selected, (point for each in tested for point in each.points))
    cause = "under a fixed delay, every count of cores makes the same run"
    return [
        each._replace(case=_unconfirmed(each.case, "cores", cause))
        if same_run(each.points)
        else each
        for each in tested + [untested(hearing, point) for point in lone]
    ]


def _judge(hearing: Hearing) -> tuple[Verdict, set[str]]:
    """The verdict, and the runs of which more seeds could decide it."""
    claim = hearing.claim
    try:
        tested = _own_cases(hearing)
    except UntestableError as missing:
        runs = selection.select(hearing.runs, claim.where | (claim.of or {}))
        cause, test = str(missing), requirement(claim, runs)
        verdict = Verdict(claim.claim, "not testable", math.nan, cause, test, cause)
        grade, own_data = grade_of(hearing, series.records(runs[["base_dataset", "synthetic"]]))
        return replace(verdict, grade=grade, own_data=own_data, reason=missing.reason), set()

    cases, controls, control_evidence = [each.case for each in tested], list[Tested](), ""
    if claim.control:
        cases, controls, control_evidence = _controlled(hearing, claim.control, cases)
    decision, deciding = overall(cases, claim.best)
    runs = hearing.runs.loc[sorted({run_id for each in tested for run_id in each.run_ids})]
    points = hearing.runs.loc[list({p["run_id"]: 0 for each in tested for p in each.points})]
    points = points.assign(dataset=points["base_dataset"]) if claim.confidence else points
    basis, test = _basis(hearing, points, runs), requirement(claim, points)
    found = "; ".join(f"{case.subject}: {case.shown}" for case in cases)
    evidence = f"{test}. Measured{f' on {basis}' if basis else ''}: {found}{control_evidence}"
    verdict = Verdict(
        claim=claim.claim,
        verdict=decision,
        measured=deciding.measured,
        evidence=evidence,
        test=test,
        summary=summary(cases),
        cases=tuple(cases),
        basis=basis,
        data=wording.data_used(points[points["n"].notna()]),
        cores=wording.cores_used(points),
        grade=weakest([case.grade for case in cases]),
        own_data=all(c.own_data for c in cases),
        best=claim.best,
        reason=deciding.reason,
        low=deciding.low,
        high=deciding.high,
    )
    noisy = [each for each in tested + controls if each.wants_seeds and decision == "not testable"]
    return verdict, {run_id for each in noisy for run_id in each.run_ids}


def _judged(results: Results, claims: list[ClaimSpec]) -> Iterator[tuple[Verdict, set[str]]]:
    if not claims:
        return
    runs = selection.planned_runs(results.runs, results.missing)
    runs = runs.set_axis(runs["run_id"].to_numpy())
    for claim in claims:
        try:
            verdict, undecided = _judge(Hearing(results, runs, claim))
        except InputError as error:
            raise InputError(f"claim {claim.claim!r}: {error}") from None
        yield replace(verdict, source=claim.source, note=claim.note, id=claim.id), undecided


def _claims(results: Results) -> list[ClaimSpec]:
    return [ClaimSpec.model_validate(claim) for claim in results.spec.get("claims", [])]


def judge(results: Results) -> list[Verdict]:
    """A verdict for each claim of the folder's spec."""
    return [verdict for verdict, _ in _judged(results, _claims(results))]


def undecided_runs(results: Results) -> set[str]:
    """The ids of the runs whose series need more seeds before a claim can be decided."""
    claims = [claim for claim in _claims(results) if claim.confidence]
    return {run_id for _, undecided in _judged(results, claims) for run_id in undecided}
