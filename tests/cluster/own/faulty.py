"""An objective whose gradient fails from the second step on."""

import numpy as np

from asyncopt_cli.extend import Objective


class Faulty(Objective):
    def start(self, rng):
        return np.ones(2)

    def gradient(self, x, rows, rng):
        return x * (1 / int(x[0]))

    def measures(self, x):
        return {"objective": 0.0}
