"""The methods that direct their workers, on a plain event loop that evaluates every gradient.

Each is a generator that pauses before every arrival.
"""

import numpy as np


class Loop:
    """Worker j's gradient number t takes `times[j][t]`. A job is computed when it starts."""

    def __init__(self, f, times, step, latency=0.0, per_number=0.0):
        self.f, self.m, self.times, self.step = f, f.m, times, step
        self.latency, self.per_number = latency, per_number
        self.x, self.steps, self.now = f.problem.start(), 0, 0.0
        self.jobs, self.points = {}, {}

    def gradient(self, j, x):
        self.busy_for += self.times[j][self.f.draws[j]]
        return self.f.draw(j, x)[1]

    def start(self, j, work=None, repeat=False, vectors=1):
        if not repeat:
            self.points[j] = self.x, self.steps
        self.busy_for = 0.0
        message = (work or self.gradient)(j, self.points[j][0])
        numbers = len(self.x) * (1 + (0 if repeat else vectors))
        due = self.now + self.busy_for + 2 * self.latency + numbers * self.per_number
        self.jobs[j] = due, message

    def start_all(self):
        for j in range(self.m):
            self.start(j)

    def delay(self, j):
        return self.steps - self.points[j][1]

    def arrival(self):
        j = min(self.jobs, key=lambda j: (self.jobs[j][0], j))
        self.now, message = self.jobs.pop(j)
        return j, message

    def move(self, change):
        self.x, self.steps = self.x + change, self.steps + 1

    def descend(self, gradient):
        self.move(-self.step * (gradient + self.f.l2 * self.x))

    def local(self, j, x, count, correction=0):
        y = x
        for _ in range(count):
            y = y - self.step * (self.gradient(j, y) + self.f.l2 * y + correction)
        return y - x


def ringmaster(loop, threshold, cancel):
    loop.start_all()
    while True:
        yield
        j, g = loop.arrival()
        loop.descend(g)
        for i in range(loop.m):
            if i == j or loop.delay(i) >= threshold:
                loop.start(i)


def rennala(loop, batch, cancel):
    while True:
        loop.start_all()
        held = []
        while len(held) < batch:
            yield
            j, g = loop.arrival()
            held.append(g)
            if len(held) < batch:
                loop.start(j, repeat=True)
        loop.descend(np.mean(held, axis=0))


def k_async(loop, k, everyone=False):
    held = range(loop.m)
    while True:
        for j in range(loop.m) if everyone else held:
            loop.start(j)
        held = {}
        while len(held) < k:
            yield
            held.update([loop.arrival()])
        loop.descend(np.mean(list(held.values()), axis=0))


def k_sync(loop, k):
    return k_async(loop, k, everyone=True)


def _gather(loop, table):
    """Fill the table, and return the worker that completed it."""
    while True:
        yield
        j, g = loop.arrival()
        table[j].append(g)
        if all(table):
            return j
        loop.start(j, repeat=True)


def _mean_of_means(table):
    return np.mean([np.mean(own, axis=0) for own in table], axis=0)


def malenia(loop):
    while True:
        loop.start_all()
        table = [[] for _ in range(loop.m)]
        yield from _gather(loop, table)
        loop.descend(_mean_of_means(table))


def ringleader(loop):
    loop.start_all()
    second = [[] for _ in range(loop.m)]
    while True:
        table, second, served = second, [[] for _ in range(loop.m)], set()
        j = yield from _gather(loop, table)
        while True:
            if j in served:
                loop.start(j, repeat=True)
            else:
                loop.descend(_mean_of_means(table))
                loop.start(j)
                served.add(j)
            if len(served) == loop.m:
                break
            yield
            j, g = loop.arrival()
            (second if j in served else table)[j].append(g)


def scaffold(loop, local_steps, server_step, rounds, corrected=True):
    """`rounds` gives the clients of each."""
    c, own = np.zeros(len(loop.x)), np.zeros((loop.m, len(loop.x)))
    for clients in rounds:
        for j in clients:
            work = lambda j, x, c=c: loop.local(j, x, local_steps, c - own[j])  # noqa: E731
            loop.start(j, work, vectors=1 + corrected)
        moves = {}
        for _ in clients:
            yield
            moves.update([loop.arrival()])
        loop.move(server_step * np.mean(list(moves.values()), axis=0))
        if corrected:
            before = own.copy()
            for j, move in moves.items():
                own[j] = own[j] - c - move / (local_steps * loop.step)
            c = c + (own - before).sum(axis=0) / loop.m


def local_sgd(loop, **options):
    return scaffold(loop, **options, corrected=False)


def fedbuff(loop, local_steps, batch, server_step):
    def work(j, x):
        return loop.local(j, x, local_steps)

    for j in range(loop.m):
        loop.start(j, work)
    held = []
    while True:
        yield
        j, move = loop.arrival()
        held.append(move / np.sqrt(1 + loop.delay(j)))
        if len(held) == batch:
            loop.move(server_step * np.mean(held, axis=0))
            held = []
        loop.start(j, work)
