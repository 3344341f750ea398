"""Seeded datasets. Every draw depends on the seed and its place alone, never on a thread."""

import dataclasses
import math

import numpy as np

from asyncopt_cli.arrays import Floats, Indices, Ints
from asyncopt_cli.data.dataset import Dataset
from asyncopt_cli.data.generated.power_law import power_law_rows
from asyncopt_cli.data.generated.recipes import Recipe
from asyncopt_cli.data.preprocess import add_to_every_entry, from_dense
from asyncopt_cli.data.rowwise import over_rows
from asyncopt_cli.data.sizes import matrix_bytes, require_memory
from asyncopt_cli.data.source import Progress, silent
from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel.jit import inline, kernel
from asyncopt_cli.lowlevel.streams import stream_key, uniform

_SPARSE_SIGNAL = 8.0  # the standard deviation of the planted margins
_COVTYPE_SIGNAL = 1.5

# Covtype has ten measurements on very different scales, then one of 4 areas and one of 40 soils.
# Its rarest soil is in 3 rows of 581,012, which is what makes L so large after standardising.
_RANGES = np.array([3900.0, 360, 66, 1400, 600, 7100, 254, 254, 254, 7200])
_AREAS = np.array([0.45, 0.05, 0.44, 0.06])
_SOILS = np.exp(-9.6 * (np.arange(40) / 39) ** 2.5) / (1 + np.arange(40) / 16)


@inline
def _normal(key: int, position: int) -> float:
    """A standard normal draw, by Box and Muller's transform."""
    radius = math.sqrt(-2 * math.log(1 - uniform(key, 2 * position)))
    return radius * math.cos(2 * math.pi * uniform(key, 2 * position + 1))


@kernel(exact=True)
def _fill(key: int, first: int, gaussian: bool, out: Floats) -> None:
    for k in range(len(out)):
        out[k] = _normal(key, first + k) if gaussian else uniform(key, first + k)


def _draws(seed: int, purpose: str, count: int, gaussian: bool = False) -> Floats:
    key, out = stream_key(seed, purpose), np.empty(count)
    over_rows(lambda first, last: _fill(key, first, gaussian, out[first:last]), count, count)
    return out


@kernel(exact=True)
def _margins(key: int, indptr: Ints, indices: Indices, values: Floats, out: Floats) -> None:
    """The rows' products with planted weights, uniform on [-1/2, 1/2) and never stored."""
    for i in range(len(out)):
        total = 0.0
        for k in range(indptr[i], indptr[i + 1]):
            total += values[k] * (uniform(key, indices[k]) - 0.5)
        out[i] = total


def _plant_labels(data: Dataset, seed: int, signal: float) -> None:
    """Draw the labels from a logistic model, centred so that the classes are about even."""
    key, margins = stream_key(seed, "weights"), data.labels

    def multiply(first: int, last: int) -> None:
        bounds = data.indptr[first : last + 1]
        _margins(key, bounds, data.indices, data.values, margins[first:last])

    over_rows(multiply, data.n, data.nnz)
    margins -= margins.mean()
    margins *= signal / (margins.std() or 1)
    positive = 2 * _draws(seed, "labels", data.n) - 1 < np.tanh(margins / 2)
    data.labels[:] = np.where(positive, 1, -1)


def _covtype(name: str, recipe: Recipe, seed: int) -> Dataset:
    n, measured = recipe.rows, len(_RANGES)
    indices, values = np.empty((n, measured + 2), np.uint32), np.ones((n, measured + 2))
    indices[:, :measured] = np.arange(measured)
    shared = _draws(seed, "terrain", n)  # makes the measurements correlate
    for j in range(measured):
        values[:, j] = 1 - 0.4 * shared - 0.6 * _draws(seed, f"measurement {j}", n)
    first = measured
    for place, shares in enumerate((_AREAS, _SOILS), measured):
        bounds = np.cumsum(shares)[:-1] / shares.sum()
        indices[:, place] = first + np.searchsorted(bounds, _draws(seed, f"category {place}", n))
        first += len(shares)
    indptr = indices.shape[1] * np.arange(n + 1)
    data = Dataset(name, indptr, indices.ravel(), values.ravel(), np.empty(n), recipe.features, "")
    _plant_labels(data, seed, _COVTYPE_SIGNAL)
    if not recipe.scaled:
        values[:, :measured] = np.ceil(values[:, :measured] * _RANGES)
    return data


def _identity(name: str, recipe: Recipe, seed: int) -> Dataset:
    """Zhou, So and Cheng (2022), Table 1: the identity matrix, with random labels."""
    n = recipe.rows
    labels = np.where(_draws(seed, "labels", n) < 0.5, 1.0, -1.0)
    arrays = (np.arange(n + 1), np.arange(n, dtype=np.uint32), np.ones(n), labels)
    return Dataset(name, *arrays, recipe.features, "")


def _gaussian(name: str, recipe: Recipe, seed: int) -> Dataset:
    """Glasgow and Wootters (2022), §4: rows from N(0, I/d), x from N(0, I), b = Ax + noise."""
    n, d = recipe.rows, recipe.features
    matrix = _draws(seed, "matrix", n * d, gaussian=True).reshape(n, d)
    matrix /= math.sqrt(d)
    # Unlike BLAS, einsum rounds alike on any number of threads.
    labels = np.einsum("ij,j->i", matrix, _draws(seed, "weights", d, gaussian=True))
    labels += recipe.noise * _draws(seed, "noise", n, gaussian=True)
    return from_dense(name, matrix, labels)


def generate(name: str, recipe: Recipe, seed: int, progress: Progress = silent) -> Dataset:
    """One instance of a recipe, with no fingerprint."""
    needed = matrix_bytes(recipe.rows, recipe.nnz) + 32 * recipe.rows
    require_memory(f"generating {recipe.rows:,} rows of {name}", needed, "ask for fewer `rows`")
    narrowest = {"identity": recipe.rows, "covtype": len(_RANGES) + len(_AREAS) + len(_SOILS)}
    if recipe.features < narrowest.get(recipe.kind, 1):
        raise InputError(
            f"{name} needs features: {narrowest[recipe.kind]} or more, not {recipe.features}"
        )
    if recipe.kind == "sparse":
        data = power_law_rows(name, recipe, seed, progress)
        _plant_labels(data, seed, _SPARSE_SIGNAL)
        if recipe.smoothness:  # which a real set, too, owes to rows far longer than most
            first = data.values[: data.indptr[1]]
            first *= math.sqrt(4 * recipe.smoothness / math.fsum(first * first))
    else:
        make = {"covtype": _covtype, "identity": _identity, "gaussian": _gaussian}[recipe.kind]
        data = make(name, recipe, seed)
    data = dataclasses.replace(data, synthetic=True)
    return add_to_every_entry(data, recipe.offset) if recipe.offset else data
