"""The paper's algorithms in plain NumPy, with a whole stored gradient for every function."""

import numpy as np

from asyncopt_cli.lowlevel.streams import below, stream_key
from tests.problems import dense_matrix, derivative

RULES = {
    "vanilla": ("adsaga", {}),
    "rate-aware": ("adsaga", {"variant": "rate-aware", "estimate_rates": False}),
    "estimated": ("adsaga", {"variant": "rate-aware", "estimate_rates": True}),
    "shared": ("adsaga", {"variant": "shared"}),
    "iag": ("iag", {}),
    "async-sgd": ("async-sgd", {}),
    "minibatch-saga": ("minibatch-saga", {}),
    "minibatch-sgd": ("minibatch-sgd", {}),
}


class Functions:
    """Blocks of consecutive rows, and the seeded draws among a worker's own."""

    def __init__(self, problem, m, block, seed, shared=False):
        self.problem, self.matrix, self.m = problem, dense_matrix(problem), m
        n = problem.n
        parts = [range(n) if shared else range(j * n // m, (j + 1) * n // m) for j in range(m)]
        self.held = [[rows[k : k + block] for k in range(0, len(rows), block)] for rows in parts]
        self.alpha = {rows: np.zeros(problem.d) for own in self.held for rows in own}
        self.n = len(self.alpha)
        self.l2 = problem.l2 * n / self.n
        self.key, self.draws = stream_key(seed, "blocks"), [0] * m

    def draw(self, j, x):
        """A block of worker j's, and its gradient at x."""
        with np.errstate(over="ignore"):  # the generator wraps around on purpose
            rows = self.held[j][below(self.key, self.draws[j] * self.m + j, len(self.held[j]))]
        self.draws[j] += 1
        a = self.matrix[rows]
        return rows, a.T @ derivative(self.problem, a @ x, self.problem.labels[rows])

    def mean(self):
        return sum(self.alpha.values()) / self.n


def asynchronous(rule, f, step, arrivals, rates):
    """The last iterate, and every update's staleness."""
    x = np.zeros(f.problem.d)
    pending = [(*f.draw(j, x), 0) for j in range(f.m)]
    u, counts, staleness = np.zeros((f.m, len(x))), np.ones(f.m), []
    for k, j in enumerate(arrivals):
        i, g, read_at = pending[j]
        pending[j] = (*f.draw(j, x), k)  # the server answers before it updates
        staleness.append(k - read_at)
        h, mean, eta = g - f.alpha[i], f.mean(), step
        f.alpha[i] = g
        if rule in ("rate-aware", "estimated"):
            counts[j] += 1
            p = counts if rule == "estimated" else np.array(rates)
            ratio = p.min() / p[j]
            u[j] = u[j] * (1 - ratio) + ratio * h
            direction, eta = u[j] + mean, step * ratio
            u[j] -= f.m / f.n * h
        else:
            direction = {"iag": f.mean(), "async-sgd": g}.get(rule, h + mean)
        x = x - eta * (direction + f.l2 * x)
    return x, staleness


def synchronous(rule, f, step, rounds):
    x = np.zeros(f.problem.d)
    for _ in range(rounds):
        drawn = dict(f.draw(j, x) for j in range(f.m))
        direction = sum(drawn.values())
        if rule == "minibatch-saga":
            direction = direction - sum(f.alpha[i] for i in drawn) + f.m * f.mean()
            f.alpha.update(drawn)
        x = x - step * (direction + f.m * f.l2 * x)
    return x
