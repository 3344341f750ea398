"""Softmax regression, and a network with one hidden layer. Both minimise the cross-entropy."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.errors import InputError
from asyncopt_cli.objectives.objective import BuiltIn

_ROWS_AT_ONCE = 2048  # in a pass over the data, which so needs little memory
_FEW_CLASSES = 20  # beyond these, labels that hardly repeat are taken for a mistake


def _product(X: Any, slopes: Floats, out: Floats) -> None:
    """X' slopes, for dense or sparse rows."""
    if isinstance(X, np.ndarray):
        np.dot(X.T, slopes, out=out)
    else:
        out[:] = X.T @ slopes


def _slopes(scores: Floats, classes: Ints) -> Floats:
    """The mean cross-entropy's derivative by each score. It takes the place of the scores."""
    scores -= scores.max(axis=1, keepdims=True)
    np.exp(scores, out=scores)
    scores /= scores.sum(axis=1, keepdims=True)
    scores[np.arange(len(classes)), classes] -= 1
    scores /= len(classes)
    return scores


class Classifier(BuiltIn):
    """It gives each class a score. The labels number the classes from 0."""

    def __init__(self) -> None:
        self.features, self.outputs = self.X.shape[1], int(self.y.max()) + 1
        if self.outputs > max(self.n / 2, _FEW_CLASSES):
            raise InputError(
                f"{self.name} needs classes as labels, but {self.n:,} rows have {self.outputs:,} "
                "different ones; for a regression, use model: linear with loss: squared"
            )
        self.require_room(self.features * self.outputs, "dataset.features")
        self.classes = self.y.astype(np.int64)
        self.test_classes = None if self.y_test is None else self.y_test.astype(np.int64)

    @abstractmethod
    def scores(self, x: Floats, X: Any) -> Floats:
        """(rows, classes)"""

    def measures(self, x: Floats) -> dict[str, float]:
        found = {"objective": self._loss_and_error(x, self.X, self.classes)[0]}
        if self.test_classes is not None:
            loss, error = self._loss_and_error(x, self.X_test, self.test_classes)
            found |= {"test_loss": loss, "test_error": error}
        return found

    def _loss_and_error(self, x: Floats, X: Any, classes: Ints) -> tuple[float, float]:
        loss, wrong = 0.0, 0
        for first in range(0, len(classes), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            scores, right = self.scores(x, X[rows]), classes[rows]
            scores -= scores.max(axis=1, keepdims=True)
            own = scores[np.arange(len(right)), right]
            loss += float((np.log(np.exp(scores).sum(axis=1)) - own).sum())
            wrong += int((scores.argmax(axis=1) != right).sum())
        return loss / len(classes), math.nan if math.isnan(loss) else wrong / len(classes)


class Softmax(Classifier):
    """x is a (features, classes) matrix, row by row. It starts at zero."""

    name = "softmax"

    def start(self, rng: np.random.Generator) -> Floats:
        return np.zeros(self.features * self.outputs)

    def scores(self, x: Floats, X: Any) -> Floats:
        return np.asarray(X @ x.reshape(self.features, self.outputs))

    def write_gradient(self, x: Floats, rows: Ints, rng: np.random.Generator, out: Floats) -> None:
        X = self.X[rows]
        slopes = _slopes(self.scores(x, X), self.classes[rows])
        _product(X, slopes, out.reshape(self.features, self.outputs))


class Mlp(Classifier):
    """x is the (features, hidden) weights and their biases, then the (hidden, classes) ones."""

    name = "mlp"

    def __init__(self, hidden: int) -> None:
        super().__init__()
        self.require_room((self.features + 1 + self.outputs) * hidden, "hidden")
        self.hidden = hidden

    def _layers(self, x: Floats) -> tuple[Floats, Floats]:
        """Views of x. The last row of each holds its biases."""
        cut = (self.features + 1) * self.hidden
        return x[:cut].reshape(-1, self.hidden), x[cut:].reshape(-1, self.outputs)

    def start(self, rng: np.random.Generator) -> Floats:
        """Uniform within one over the root of a layer's inputs."""
        sizes = ((self.features, self.hidden), (self.hidden, self.outputs))
        return np.concatenate([rng.uniform(-1, 1, (a + 1) * b) / math.sqrt(a) for a, b in sizes])

    def _forward(self, x: Floats, X: Any) -> tuple[Floats, Floats]:
        inner, outer = self._layers(x)
        units = X @ inner[:-1]
        units += inner[-1]
        np.maximum(units, 0, out=units)
        return units, units @ outer[:-1] + outer[-1]

    def scores(self, x: Floats, X: Any) -> Floats:
        return self._forward(x, X)[1]

    def write_gradient(self, x: Floats, rows: Ints, rng: np.random.Generator, out: Floats) -> None:
        X, (inner, outer) = self.X[rows], self._layers(out)
        units, scores = self._forward(x, X)
        slopes = _slopes(scores, self.classes[rows])
        _product(units, slopes, outer[:-1])
        slopes.sum(axis=0, out=outer[-1])
        slopes = slopes @ self._layers(x)[1][:-1].T
        slopes *= units > 0
        _product(X, slopes, inner[:-1])
        slopes.sum(axis=0, out=inner[-1])
