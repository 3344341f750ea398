"""Small seeded problems, and a NumPy view of them that shares no code with the kernels."""

import hashlib

import numpy as np
from scipy import sparse, special

from asyncopt_cli.data.dataset import Dataset
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.spec import Penalty

PENALTIES = {
    "none": Penalty(),
    "l1": Penalty(l1=0.004),
    "group-lasso": Penalty(group_lasso=0.008, groups=3),
    "box": Penalty(box=(-0.3, 0.5)),
}
DEFINITIONS = {  # each row's loss, and its derivative
    "logistic": lambda m, b: (np.logaddexp(0, -b * m), -b * special.expit(-b * m)),
    "squared": lambda m, b: ((m - b) ** 2 / 2, m - b),
    "huber": lambda m, b: (special.huber(1, m - b), np.clip(m - b, -1, 1)),
    "squared-hinge": lambda m, b: (
        np.maximum(1 - b * m, 0) ** 2 / 2,
        -b * np.maximum(1 - b * m, 0),
    ),
}


def as_dataset(matrix, labels):
    matrix = sparse.csr_matrix(matrix)
    arrays = (
        matrix.indptr.astype(np.int64),
        matrix.indices.astype(np.uint32),
        matrix.data.astype(float),
        np.asarray(labels, float),
    )
    fingerprint = hashlib.sha256(b"".join(a.tobytes() for a in arrays)).hexdigest()
    return Dataset("generated", *arrays, matrix.shape[1], fingerprint, synthetic=True)


def small_problem(loss="logistic", penalty="none", dense=False, n=400, d=40, l2=None, seed=0):
    """Unit rows. The sparse kind has uneven columns, an unused column and an empty row."""
    rng = np.random.default_rng(seed)
    matrix = rng.normal(0.3, 1, (n, d))
    if not dense:
        matrix *= rng.random((n, d)) < rng.permutation(0.6 / (1 + np.arange(d) / 4) ** 1.2)
        matrix[:, 5] = matrix[7] = 0
    matrix /= np.maximum(np.linalg.norm(matrix, axis=1, keepdims=True), 1e-300)
    signal = matrix @ rng.normal(0, 2, d) + rng.normal(0, 0.5, n)
    labels = {"squared": signal / 2, "huber": signal}.get(loss, np.sign(signal))
    dataset = as_dataset(matrix, labels)
    return Problem(dataset, loss, 1 / n if l2 is None else l2, PENALTIES.get(penalty, penalty))


def dense_matrix(problem):
    """The matrix in the problem's feature order."""
    data = problem.dataset
    matrix = sparse.csr_matrix((data.values, data.indices, data.indptr), shape=(data.n, data.d))
    return matrix.toarray()[:, problem.layout.columns]


def derivative(problem, margins, labels):
    return DEFINITIONS[problem.loss](margins, labels)[1]


def prox(problem, x, step):
    """The penalty's prox; `step` is a number, or one per feature."""
    penalty, step = problem.penalty, np.broadcast_to(step, x.shape)
    if penalty.kind != "group-lasso":
        return np.clip(np.sign(x) * np.maximum(abs(x) - step * penalty.l1, 0), *penalty.box)
    group = problem.layout.columns // penalty.groups
    norms = np.sqrt(np.bincount(group, x * x))[group]
    return x * np.maximum(0, 1 - step * penalty.group_lasso / np.maximum(norms, 1e-300))


def advanced(method, problem, epochs, **settings):
    """A solver that has worked for some epochs, with no checkpoints."""
    resolved = method.resolve(problem, Settings(**settings))
    with Team(resolved.cores if resolved.engine == "threads" else 1) as team:
        solver = method(problem, resolved, team)
        solver.advance(epochs)
    return solver
