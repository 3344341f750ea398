"""The verdict on a claim, and its cases."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeAlias

Decision: TypeAlias = Literal["reproduced", "not reproduced", "not testable"]
DECISIONS: tuple[Decision, ...] = ("reproduced", "not reproduced", "not testable")
Reason: TypeAlias = Literal["cores", "noise", "budget", "control", "units"]
Grade: TypeAlias = Literal["paper", "real data", "stand-in"]
GRADES: tuple[Grade, ...] = ("paper", "real data", "stand-in")  # the strongest first

# Only the paper's own data and protocol can reproduce a claim, or fail to.
_WORDS: dict[str | None, tuple[str, str]] = {
    "paper": ("reproduced", "not reproduced"),
    "own data": ("holds with our settings", "fails with our settings"),
    "real data": ("holds on other real data", "fails on other real data"),
    "stand-in": ("holds on a stand-in", "fails on a stand-in"),
    None: ("holds", "fails"),
}
_MOST_NAMED = 3  # cases that a summary lists


def weakest(grades: Iterable[Grade | None]) -> Grade | None:
    return max(filter(None, grades), key=GRADES.index, default=None)


def worded(
    verdict: Decision, grade: Grade | None, reason: Reason | None = None, own_data: bool = False
) -> str:
    """A stored verdict as it is said. A user's own claims have no grade."""
    if verdict == "not testable":
        return f"{verdict} ({reason})" if reason else verdict
    return _WORDS["own data" if own_data else grade][DECISIONS.index(verdict)]


@dataclass(frozen=True)
class Case:
    """A claim's test on one series."""

    dataset: str
    synthetic: bool
    subject: str
    verdict: Decision
    measured: float
    shown: str  # the measured figure in words, as a bound where only that is known
    slack: float  # how far inside the claim's range it lies; the lowest is the deciding case
    low: float = math.nan  # the interval around `measured`, for a claim with a confidence
    high: float = math.nan
    reason: Reason | None = None  # why it is not testable
    grade: Grade | None = None
    own_data: bool = False  # the paper's, so that only our settings lower the grade


@dataclass(frozen=True)
class Verdict:
    claim: str
    verdict: Decision
    measured: float  # the deciding case's figure; NaN if there is none
    evidence: str
    test: str  # what had to hold
    summary: str  # the measurement in a few words
    cases: tuple[Case, ...] = ()
    basis: str = ""  # "generated data", "simulated cores", both or neither
    data: str = ""
    cores: str = ""
    grade: Grade | None = None  # the weakest of its datasets'
    reason: Reason | None = None  # these three are the deciding case's
    low: float = math.nan
    high: float = math.nan
    source: str | None = None
    note: str | None = None  # what else could explain a failure
    id: str | None = None
    own_data: bool = False  # as for a case
    best: bool = False  # one case that holds is enough

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        """From the plain data that any release has stored. Other keys are ignored."""
        known = {key: data[key] for key in cls.__dataclass_fields__ if key in data}
        known["cases"] = tuple(Case(**case) for case in data["cases"])
        return cls(**known)

    @property
    def wording(self) -> str:
        return worded(self.verdict, self.grade, self.reason, self.own_data)


def totals(verdicts: Iterable[Verdict]) -> dict[str, int]:
    """The count for each wording that occurs: by grade, and then those that are not testable."""
    counts = Counter(worded(v.verdict, v.grade, None, v.own_data) for v in verdicts)
    order = [*(word for words in _WORDS.values() for word in words), "not testable"]
    return {word: counts[word] for word in order if counts[word]}


def overall(cases: Sequence[Case], best: bool = False) -> tuple[Decision, Case]:
    """The verdict on several cases, and the case that decides it: the worst, or the `best`."""
    order = ("not reproduced", "not testable", "reproduced")
    choose = max if best else min
    deciding = choose(cases, key=lambda case: (order.index(case.verdict), case.slack))
    return deciding.verdict, deciding


def summary(cases: Sequence[Case]) -> str:
    """The span of the figures, and how many of the cases hold, and where if only some do."""
    if len(cases) == 1:
        return cases[0].shown
    known = sorted((c for c in cases if math.isfinite(c.measured)), key=lambda c: c.measured)
    span = " to ".join(
        dict.fromkeys(case.shown.partition(" (")[0] for case in known[:1] + known[-1:])
    )
    span = span.replace("to slope", "to")
    held, _, open_ = (sum(case.verdict == decision for case in cases) for decision in DECISIONS)
    counts = f"holds in {held} of {len(cases)} cases" + f", {open_} undecided" * bool(open_)
    counts += _where(cases)
    return f"{span}; {counts}" if span else counts


def _where(cases: Sequence[Case]) -> str:
    held = [case for case in cases if case.verdict == "reproduced"]
    rest = [case for case in cases if case.verdict != "reproduced"]
    if not held or not rest:
        return ""
    holding, others = (dict.fromkeys(case.dataset for case in part) for part in (held, rest))
    if not holding.keys() & others.keys():
        return f": it holds on {' and '.join(holding)}"
    lead, named = ("only", held) if len(held) <= len(rest) else ("all but", rest)
    more = f"; and {len(named) - _MOST_NAMED} more" * (len(named) > _MOST_NAMED)
    return f": {lead} {'; '.join(case.subject for case in named[:_MOST_NAMED])}{more}"
