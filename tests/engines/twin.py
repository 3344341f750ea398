"""Simulated cores as a plain-Python event loop, written from docs/simulation.md.

Each method is a generator that yields the time of its next event before making it.
"""

import numpy as np

from asyncopt_cli.lowlevel.streams import picks, sampler, stream_key, uniform
from tests.problems import dense_matrix, derivative


class Twin:
    def __init__(self, problem, step, cores, speeds, jitter):
        self.problem, self.step, self.jitter = problem, step, jitter
        self.A, self.speeds = dense_matrix(problem), np.resize(speeds, cores)
        self.rows = picks(sampler(0, problem.n), 10 * problem.n)
        self.x, self.unit = np.zeros(problem.d), 16 + 2 * problem.nnz / problem.n
        self.now, self.started, self.finished, self.passes = 0.0, 0, 0, 0
        self.due = 0.0

    def run_to(self, limit, events):
        while self.due <= limit + 1e-9:
            self.due = next(events)

    def core(self, number, now, end, read, write):
        problem, key = self.problem, stream_key(0, "timing")
        while True:
            yield now
            if self.started == end:
                return
            ticket, self.started = self.started, self.started + 1
            i = self.rows[ticket]
            entries = problem.rows.indices[problem.rows.indptr[i] : problem.rows.indptr[i + 1]]
            with np.errstate(over="ignore"):
                noise = 1 + self.jitter * (2 * uniform(key, 2 * ticket) - 1)
            length = (16 + 2 * len(entries)) * noise / self.speeds[number] / self.unit
            yield now + 3 / 8 * length
            scalar = read(i, derivative(problem, self.A[i] @ self.x, problem.labels[i]))
            yield now + 3 / 4 * length
            write(i, entries[: len(entries) // 2], scalar)
            yield (now := now + length)
            write(i, entries[len(entries) // 2 :], scalar)
            self.now, self.finished = now, self.finished + 1

    def round(self, count, read, write):
        end, gap = self.started + count, 1 / self.speeds.max() / len(self.speeds)
        cores = [
            self.core(c, self.now + c * gap, end, read, write) for c in range(len(self.speeds))
        ]
        due = {core: next(core) for core in cores}
        while due:
            core = min(due, key=due.get)
            yield due[core]
            if (time := next(core, None)) is None:
                del due[core]
            else:
                due[core] = time

    def full_pass(self):
        cores, n = len(self.speeds), self.problem.n
        self.now += (np.diff(n * np.arange(cores + 1) // cores) / self.speeds).max()
        yield self.now
        self.passes += 1

    def descend(self, i, j, scalar, mean):
        dense = self.problem.D[j] * (mean[j] + self.problem.l2 * self.x[j])
        self.x[j] -= self.step * (scalar * self.A[i, j] + dense)

    def saga(self):
        memory, mean = np.zeros(self.problem.n), np.zeros(self.problem.d)

        def read(i, slope):
            change, memory[i] = slope - memory[i], slope
            return change

        def write(i, j, change):
            self.descend(i, j, change, mean)
            mean[j] += change * self.A[i, j] / self.problem.n

        return self.round(len(self.rows), read, write)

    def svrg(self):
        problem = self.problem
        while True:
            slopes = derivative(problem, self.A @ self.x, problem.labels)
            mean = self.A.T @ slopes / problem.n
            yield from self.full_pass()
            yield from self.round(
                2 * problem.n,
                lambda i, slope, slopes=slopes: slope - slopes[i],
                lambda i, j, change, mean=mean: self.descend(i, j, change, mean),
            )
