"""Lock-free sparse SVRG, with the outer loop of the manual's "Work between rounds"."""

from typing import NamedTuple

import numpy as np

from asyncopt_cli.extend import D, LockFree, Option, X, compiled, prefetch


@compiled
class Update(NamedTuple):
    anchor: np.ndarray  # (n,) each row's derivative at the start of the round
    step: float
    l2: float

    def read(self, row, slots):
        return row.derivative(row.dot(slots, X)) - self.anchor[row.i]

    def write(self, row, slots, change, moment):
        step = self.step / (1 + 0.01 * moment.delay)
        for k in row.span():
            j, a = row.entry(k)
            mean = slots.get(j, D) * (slots.get(j, 3) + self.l2 * slots.get(j, X))
            slots.add(j, X, -step * (change * a + mean))

    def fetch(self, i):
        prefetch(self.anchor, i)


class Rounds(LockFree):
    name = "rounds"
    label = "SVRG in rounds"
    options = {"passes": Option(float, 2.0, "a round's updates, over n", minimum=0)}

    def prepare(self):
        self.left, self.anchor = 0, np.zeros(self.problem.n)
        return Update(self.anchor, self.step, self.problem.l2)

    def advance(self, epoch):
        while self.updates_until(epoch) and not self.team.stopped:
            if self.left == 0:
                _, derivatives, gradient = self.problem.loss_gradient(self.solution())
                self.anchor[:], self.slots[:, 3] = derivatives, gradient
                self.count_pass()
                self.left = int(self.option("passes") * self.problem.n)
            self.left -= self.update(min(self.left, self.updates_until(epoch)))
