"""Which code decides a run's numbers."""

from asyncopt_cli.execution.run import loop
from asyncopt_cli.lowlevel.class_hash import class_hash
from asyncopt_cli.methods.base.method import Method
from asyncopt_cli.objectives.model import Model
from asyncopt_cli.problem.losses.table import LOSSES
from asyncopt_cli.problem.problem import Problem


def run_code_hash(method: type[Method], engine: str, loss: str | None) -> str:
    """Hash the method and the run loop, with all that they use on this engine and this loss.

    A model that is not linear has no `loss`. Its own code is in its problem's fingerprint.
    """
    others = [each for name, each in LOSSES.items() if name != loss]
    used, unused = (Problem, Model) if loss else (Model, Problem)
    return class_hash(method, loop.run, used, engine=engine, unused=[unused, *others])
