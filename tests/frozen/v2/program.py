"""A script with its data and its method in memory, as a notebook has them."""

import numpy as np

from asyncopt_cli import run
from asyncopt_cli.extend import Method


class Descent(Method):
    name = "descent"
    label = "Gradient descent"
    serial = True
    engines = ("threads",)

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.x = self.problem.start()

    @classmethod
    def auto_step(cls, problem, settings):
        return 1 / problem.L

    def advance(self, epoch):
        while self.epoch < epoch:
            gradient = self.problem.loss_gradient(self.x).gradient
            self.x -= self.step * (gradient + self.problem.l2 * self.x)
            self.iteration += 1
            self.epoch += 1

    def solution(self):
        return self.x


def main(out="program", **policy):
    X = (np.arange(120).reshape(40, 3) ** 2 % 11 - 5) / 4
    y = np.arange(40) % 3 == 0
    spec = {"dataset": (X, y), "algorithm": Descent, "seeds": [0, 1], "stop": {"epochs": 5}}
    return run(spec, out, **policy)


if __name__ == "__main__":
    main()
