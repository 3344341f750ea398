"""The process that `rehearsal` starts. It imports little, since it is in a race."""

import dataclasses
import gc
import pickle
import sys

import numpy as np

from asyncopt_cli.data.preprocess import from_dense
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.methods.base.method import Method
from asyncopt_cli.problem.gap import duality_gap
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.spec import Penalty


def rehearse(runs: list[tuple[type[Method], Settings]], penalty: Penalty) -> None:
    """Set each run up, which compiles its kernels. The loss has no bearing on them."""
    data = from_dense(
        "rehearsal", np.random.default_rng(0).normal(size=(64, 16)), np.arange(64.0) % 2
    )
    penalty = dataclasses.replace(penalty, groups=1) if penalty.kind == "group-lasso" else penalty
    problem = Problem(data, l2=0.1, penalty=penalty)
    duality_gap(problem, problem.start())  # which certifying and every checkpoint need
    for method, settings in runs:
        with Team(settings.cores) as team:
            method(problem, method.resolve(problem, settings), team).close()


if __name__ == "__main__":
    gc.disable()
    rehearse(*pickle.loads(bytes.fromhex(sys.argv[1])))
    gc.freeze()  # for a quick exit, since the command may be waiting
