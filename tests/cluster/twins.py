"""The papers' algorithms in plain NumPy, with a whole stored gradient for every function."""

import numpy as np

from asyncopt_cli.lowlevel.streams import below, stream_key
from tests.problems import dense_matrix, derivative, prox

RULES = {
    "vanilla": ("adsaga", {}),
    "rate-aware": ("adsaga", {"variant": "rate-aware", "estimate_rates": False}),
    "estimated": ("adsaga", {"variant": "rate-aware", "estimate_rates": True}),
    "shared": ("adsaga", {"variant": "shared"}),
    "iag": ("iag", {}),
    "piag": ("piag", {}),
    "async-sgd": ("async-sgd", {}),
    "delay-adaptive-sgd": ("delay-adaptive-sgd", {}),
    "ringmaster": ("ringmaster", {"threshold": 4}),
    "rennala": ("rennala", {"batch": 2}),
    "minibatch-saga": ("minibatch-saga", {}),
    "minibatch-sgd": ("minibatch-sgd", {}),
}
_LOCAL = {"local_steps": 3, "server_step": 0.7}
SCHEDULED = {  # their twins are in event_twins.py
    "cancelling": ("ringmaster", {"threshold": 3, "cancel": True}),
    "restarting": ("rennala", {"batch": 3, "cancel": True}),
    "k-sync": ("k-sync", {"k": 2}),
    "k-async": ("k-async", {"k": 2}),
    "malenia": ("malenia", {}),
    "ringleader": ("ringleader", {}),
    "local-sgd": ("local-sgd", _LOCAL | {"clients": 3}),
    "scaffold": ("scaffold", _LOCAL | {"clients": 3}),
    "fedbuff": ("fedbuff", _LOCAL | {"batch": 2}),
}
UPDATE_FIRST = ["delay-adaptive-sgd", "ringmaster", "rennala"]
SGD = [*UPDATE_FIRST, "async-sgd", "minibatch-sgd"]


class Functions:
    """Blocks of consecutive rows, and the seeded draws among a worker's own."""

    def __init__(self, problem, m, block, seed, shared=False, order=None):
        self.problem, self.matrix, self.m = problem, dense_matrix(problem), m
        n = problem.n
        parts = [range(n) if shared else range(j * n // m, (j + 1) * n // m) for j in range(m)]
        parts = parts if order is None else [order[rows] for rows in parts]
        self.held = [
            [tuple(rows[k : k + block]) for k in range(0, len(rows), block)] for rows in parts
        ]
        self.alpha = {rows: np.zeros(problem.d) for own in self.held for rows in own}
        self.n = len(self.alpha)
        self.rows = n / self.n  # in the average block
        self.l2 = problem.l2 * self.rows
        self.key, self.draws = stream_key(seed, "blocks"), [0] * m

    def draw(self, j, x):
        """A block of worker j's, and its gradient at x."""
        with np.errstate(over="ignore"):  # the generator wraps around on purpose
            rows = self.held[j][below(self.key, self.draws[j] * self.m + j, len(self.held[j]))]
        self.draws[j] += 1
        a = self.matrix[list(rows)]
        return rows, a.T @ derivative(self.problem, a @ x, self.problem.labels[list(rows)])

    def mean(self):
        return sum(self.alpha.values()) / self.n


def schedule(times, count):
    """The first arrivals as (time, worker), where worker j's messages take `times[j]` in turn."""
    ends = np.cumsum(times, axis=1)
    return sorted((end, j) for j, own in enumerate(ends) for end in own)[:count]


def replying_first(rule, f, step, arrivals, rates, decay=0):
    """Glasgow and Wootters' server. Returns the last iterate, and every update's staleness."""
    x, seen = f.problem.start(), 0
    pending = [(*f.draw(j, x), 0) for j in range(f.m)]
    u, counts, staleness = np.zeros((f.m, len(x))), np.ones(f.m), []
    for k, (_, j) in enumerate(arrivals):
        i, g, read_at = pending[j]
        pending[j] = (*f.draw(j, x), k)  # the server answers before it updates
        staleness.append(k - read_at)
        h, mean, eta = g - f.alpha[i], f.mean(), step / (1 + seen / f.problem.n) ** decay
        f.alpha[i] = g
        seen += len(i)
        if rule in ("rate-aware", "estimated"):
            counts[j] += 1
            p = counts if rule == "estimated" else np.array(rates)
            ratio = p.min() / p[j]
            u[j] = u[j] * (1 - ratio) + ratio * h
            direction, eta = u[j] + mean, step * ratio
            u[j] -= f.m / f.n * h
        else:
            direction = {"iag": f.mean(), "piag": f.mean(), "async-sgd": g}.get(rule, h + mean)
        x = prox(f.problem, x - eta * (direction + f.l2 * x), eta * f.rows)
    return x, staleness


def updating_first(rule, f, step, arrivals, rates, decay=0):
    """The later SGD methods. Returns the last iterate, and the delay of every gradient used."""
    options, iterates, batch, delays, seen = RULES[rule][1], [f.problem.start()], [], [], 0
    pending = [(*f.draw(j, iterates[0]), 0) for j in range(f.m)]
    for _, j in arrivals:
        i, g, read_at = pending[j]
        x, delay = iterates[-1], len(iterates) - 1 - read_at
        eta = step / (1 + seen / f.problem.n) ** decay
        seen += len(i)
        if rule == "delay-adaptive-sgd" and delay:
            eta *= min(1, f.m / delay)
        if delay < {"ringmaster": options.get("threshold"), "rennala": 1}.get(rule, np.inf):
            batch.append(g)
            delays.append(delay)
        if len(batch) == options.get("batch", 1):
            iterates.append(x - eta * (np.mean(batch, axis=0) + f.l2 * x))
            batch = []
        pending[j] = (*f.draw(j, iterates[-1]), len(iterates) - 1)
    return iterates[-1], delays


def synchronous(rule, f, step, rounds, decay=0):
    x, seen = f.problem.start(), 0
    for _ in range(rounds):
        eta = step / (1 + seen / f.problem.n) ** decay
        direction = f.m * f.mean() if rule == "minibatch-saga" else 0
        for j in range(f.m):
            i, g = f.draw(j, x)
            direction = direction + g - f.alpha[i]
            seen += len(i)
            if rule == "minibatch-saga":
                f.alpha[i] = g
        x = x - eta * (direction + f.m * f.l2 * x)
    return x
