"""Small seeded models."""

import dataclasses

import numpy as np

from asyncopt_cli.objectives.model import Model
from asyncopt_cli.objectives.quadratic import Quadratic
from tests.problems import as_dataset


def quadratic(dimension, noise=0.0, kind="independent"):
    return Model(Quadratic, keys={"dimension": dimension, "noise": noise, "noise_kind": kind})


def classes(rows=60, features=5, density=1.0):
    """Three classes, with 30 held-out rows."""
    rng = np.random.default_rng(0)
    shape = (rows + 30, features)
    X = rng.normal(size=shape) * (rng.random(shape) < density)
    y = np.argmax(X[:, :3] + rng.normal(size=(len(X), 3)), axis=1)
    return dataclasses.replace(as_dataset(X[:rows], y[:rows]), test=as_dataset(X[rows:], y[rows:]))


def whole_gradient(model, x):
    rng = np.random.default_rng(0)
    return model.objective.gradient(x, np.arange(model.n), rng) + model.l2 * x
