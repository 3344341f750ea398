"""An objective with its data and its l2 term: what a run is given in place of a linear problem."""

import contextlib
import functools
import hashlib
import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.data.dataset import Dataset
from asyncopt_cli.data.sizes import require_memory
from asyncopt_cli.errors import InputError, RunError
from asyncopt_cli.lowlevel.class_hash import class_hash
from asyncopt_cli.lowlevel.portable import Portable, pack, unpack
from asyncopt_cli.lowlevel.seeding import seeded
from asyncopt_cli.lowlevel.streams import stream_key
from asyncopt_cli.objectives import faults, quadratic
from asyncopt_cli.objectives.lookup import name_of
from asyncopt_cli.objectives.objective import BuiltIn, Objective

_ROWS_AT_ONCE = 2048  # in the gradient of the whole objective
_SPARSE_BELOW = 0.05  # the share of nonzeros under which a built-in model keeps its rows sparse


def _matrix(data: Dataset, sparse: bool) -> Any:
    from scipy.sparse import csr_array

    if data.nnz == data.n * data.d:
        return _read_only(data.values.reshape(data.n, data.d))
    matrix = csr_array((data.values, data.indices, data.indptr), shape=(data.n, data.d))
    if sparse:
        return matrix
    fix = "use a part of it with `rows` or `features`"
    require_memory(f"{data.name} as a dense matrix", 8 * data.n * data.d, fix)
    return _read_only(matrix.toarray())


def _read_only(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view


def _arrays(data: Dataset, built_in: bool) -> dict[str, Any]:
    """The attributes that an objective has for its data."""
    sparse = built_in and data.nnz < _SPARSE_BELOW * data.n * data.d
    arrays = {"n": data.n, "X": _matrix(data, sparse), "y": _read_only(data.labels)}
    if data.test:
        arrays |= {"X_test": _matrix(data.test, sparse), "y_test": _read_only(data.test.labels)}
    return arrays


def _called(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call the user's code."""
    try:
        return function(*arguments)
    except Exception as error:
        raise faults.raised(error) from error


class Model:
    """Minimise `objective(x) + (l2 / 2) |x|^2`. Vectors are in the objective's own order."""

    def __init__(
        self,
        kind: type[Objective],
        dataset: Dataset | None = None,
        l2: float = 0.0,
        keys: Mapping[str, Any] | None = None,
    ) -> None:
        """`keys` are a built-in model's own, such as `hidden`."""
        self.kind, self.dataset, self.l2, self.keys = kind, dataset, float(l2), dict(keys or {})
        self.name, self.code = name_of(kind), "".join(map(class_hash, (kind, Model, Gradients)))
        self._arrays = _arrays(dataset, issubclass(kind, BuiltIn)) if dataset else {}
        try:
            self.objective = self._new_objective()
            self.d = len(self.start(0))
        except RunError as error:
            raise InputError(str(error)) from error
        n = self.objective.n
        if not isinstance(n, numbers.Integral) or n < 1 or (dataset and n != dataset.n):
            wanted = "the number of rows" if dataset else "a whole number of at least 1"
            raise InputError(f"{self.name}.n must be {wanted}, not {n!r}")
        self.n: int = int(n)

    def _new_objective(self) -> Objective:
        objective = self.kind.__new__(self.kind)
        vars(objective).update(self._arrays)
        if isinstance(objective, BuiltIn):
            self.kind.__init__(objective, **self.keys)
        else:
            with seeded(0, "objective"):  # data that it draws is the same in every run
                _called(self.kind.__init__, objective)
        return objective

    def for_run(self) -> Self:
        """The same model, with none of the state that other runs left in a user's objective."""
        model = object.__new__(type(self))
        vars(model).update(vars(self))
        if not isinstance(self.objective, BuiltIn):
            model.objective = self._new_objective()
        return model

    def packed(self) -> Callable[[Dataset | None], "Model"]:
        """What makes this model again from its data. It can be pickled, whoever wrote the class."""
        return functools.partial(_unpacked, pack(self.kind), self.l2, self.keys, self.code)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.packed(), (self.dataset,)

    @property
    def labels(self) -> Floats:
        """(n,) what a split by label goes by. Without data, each term is a class of its own."""
        return self.dataset.labels if self.dataset else np.arange(float(self.n))

    @property
    def dense_bytes(self) -> int:
        """What the dense copies of its rows take."""
        matrices = (self._arrays.get(name) for name in ("X", "X_test"))
        return sum(each.nbytes for each in matrices if isinstance(each, np.ndarray))

    @property
    def constants(self) -> dict[str, float]:
        """What a formula may use."""
        return {"n": self.n, "d": self.d}

    @functools.cached_property
    def fingerprint(self) -> str:
        """Hashes everything that decides the objective, its code included."""
        data = self.dataset and self.dataset.fingerprint
        key = repr((self.name, self.code, data, self.l2, sorted(self.keys.items())))
        return hashlib.sha256(key.encode()).hexdigest()[:32]

    def expand(self, x: Floats) -> Floats:
        """x as it is stored."""
        return x

    def start(self, seed: int) -> Floats:
        """The first iterate of every method under this seed."""
        start, rng = self.objective.start, np.random.default_rng(stream_key(seed, "start"))
        return faults.as_vector(start, _called(start, rng)).astype(np.float64)

    def write_gradient(self, x: Floats, rows: Ints, rng: np.random.Generator, out: Floats) -> None:
        """The mean gradient over the rows, without the l2 term."""
        if isinstance(self.objective, BuiltIn):
            self.objective.write_gradient(x, rows, rng, out)
        else:
            gradient = self.objective.gradient
            out[:] = faults.as_vector(gradient, _called(gradient, x.copy(), rows, rng), self.d)

    def measures(self, x: Floats) -> dict[str, float]:
        """The objective's own, with the l2 term added and the squared norm of the gradient."""
        measures, own = self.objective.measures, not isinstance(self.objective, BuiltIn)
        # What a user's code draws here must not shift the draws of the run.
        with seeded(0, "measures") if own else contextlib.nullcontext():
            found = faults.as_measures(measures, _called(measures, x.copy()))
            if self.l2:
                found["objective"] += self.l2 / 2 * float(x @ x)
                for name in ("suboptimality", "distance", "squared_gradient_norm"):
                    found.pop(name, None)  # the objective worked them out without that term
            if "squared_gradient_norm" not in found:
                # The noise of a gradient would pass for a floor.
                noisy = own and self._draws(x)
                found["squared_gradient_norm"] = math.nan if noisy else self._gradient_norm(x)
        return found

    def _draws(self, x: Floats) -> bool:
        """Whether the gradient uses its `rng`, or changes between two calls for another reason."""
        rng, twice = np.random.default_rng(0), np.empty((2, self.d))
        unused = rng.bit_generator.state
        for out in twice:
            self.write_gradient(x, np.zeros(1, np.int64), rng, out)
        change = np.linalg.norm(twice[0] - twice[1])
        return rng.bit_generator.state != unused or bool(change > 1e-5 * np.linalg.norm(twice[0]))

    def _gradient_norm(self, x: Floats) -> float:
        """Squared, and of the whole objective."""
        total, part, rng = self.l2 * x, np.empty(self.d), np.random.default_rng(0)
        for first in range(0, self.n, _ROWS_AT_ONCE):
            rows = np.arange(first, min(first + _ROWS_AT_ONCE, self.n))
            self.write_gradient(x, rows, rng, part)
            total += len(rows) / self.n * part
        return float(total @ total)


def _unpacked(
    kind: Portable, l2: float, keys: dict[str, Any], code: str, dataset: Dataset | None
) -> Model:
    model = Model(unpack(kind), dataset, l2, keys)
    model.code = code  # the copy of a notebook's class may hash differently
    return model


class Gradients:
    """The stochastic gradients of one run.

    A job's rows and noise depend on the seed, the worker and the job's number alone. So an engine
    may evaluate jobs late, out of order or in other processes, and get the same bits.
    """

    def __init__(self, model: Model, seed: int, minibatch: int = 1) -> None:
        self.model, self.minibatch = model, minibatch
        key, objective = stream_key(seed, "gradients"), model.objective
        # For kernels, if the model is compiled: it has `gradient(x, out, worker, job)`.
        self.compiled = (
            objective.noisy(key, minibatch) if isinstance(objective, quadratic.Quadratic) else None
        )
        self._rng = np.random.Generator(np.random.Philox(key=key))
        self._state: Any = self._rng.bit_generator.state

    def write(self, x: Floats, out: Floats, held: Ints, worker: int, job: int) -> None:
        """Put into `out` the mean gradient at x of a minibatch drawn from the rows in `held`."""
        if self.compiled is not None:
            quadratic.write(self.compiled, x, out, worker, job)
            return
        self._state["state"]["counter"][2:] = worker, job
        self._rng.bit_generator.state = self._state
        rows = held[(self._rng.random(self.minibatch) * len(held)).astype(np.int64)]
        self.model.write_gradient(x, rows, self._rng, out)
