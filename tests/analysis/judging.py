"""One claim, judged on made-up runs."""

from asyncopt_cli.analysis.claims.judge import judge
from tests.analysis.made_up import results, run

YES, NO, OPEN = "reproduced", "not reproduced", "not testable"


def folder(runs, spec=None, **claim):
    return results(*runs, claims=[{"claim": "It holds", **claim}], **spec or {})


def verdict(runs, kind, spec=None, **claim):
    [found] = judge(folder(runs, spec, kind=kind, **claim))
    return found


def seeds(algorithm, decades, **columns):
    return [run(algorithm, decade, seed=seed, **columns) for seed, decade in enumerate(decades)]
