"""Notice when buffered writes have made a run unstable."""

import numpy as np

from asyncopt_cli.arrays import Floats


class Guard:
    """Keeps the best checkpoint, and tells a real rise of the objective from noise."""

    def __init__(self, noisy: bool) -> None:
        self.best: Floats = np.zeros(0)
        self._noisy = noisy  # a noise floor hides all but a rise on the scale of the whole descent
        self._records: list[float] = []  # the last few best objectives

    def rose(self, x: Floats, objective: float) -> bool:
        records = self._records
        if not records or objective < records[-1]:
            self.best = x
            records.append(objective)
            if len(records) > 4:
                del records[1 if self._noisy else 0]
            return False
        progress = records[0] - records[-1] if len(records) > 1 else abs(records[0])
        return not objective - records[-1] <= max(progress / 2, 1e-12 * abs(records[-1]))
