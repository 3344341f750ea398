"""The names that a method or an objective of one's own is written against.

See docs/new-method.md for shared memory, docs/server-method.md for a parameter server, and
docs/objectives.md for what they minimise.
"""

from asyncopt_cli.engines.cluster.plan import Plan, Prox
from asyncopt_cli.engines.cluster.protocol import DISCARDED, GATHERED, Job, Message, Workers
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.lowlevel.atomics import exchange, fetch_add, prefetch
from asyncopt_cli.lowlevel.jit import compiled, inline, kernel
from asyncopt_cli.lowlevel.slots import Slots
from asyncopt_cli.methods.base.federated import FederatedSgd
from asyncopt_cli.methods.base.lockfree import D, LockFree, X
from asyncopt_cli.methods.base.method import Method, Option
from asyncopt_cli.methods.base.server import ParameterServer, ServerSgd, descend
from asyncopt_cli.objectives.objective import Objective
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.rows import Row

__all__ = [
    "DISCARDED",
    "GATHERED",
    "D",
    "FederatedSgd",
    "Job",
    "LockFree",
    "Message",
    "Method",
    "Objective",
    "Option",
    "ParameterServer",
    "Plan",
    "Problem",
    "Prox",
    "Row",
    "ServerSgd",
    "Settings",
    "Slots",
    "Workers",
    "X",
    "compiled",
    "descend",
    "exchange",
    "fetch_add",
    "inline",
    "kernel",
    "prefetch",
]
