"""The problems on which `solve` meets its peers, and the one objective that judges every answer."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from harness import LARGE, as_scipy

from asyncopt_cli import solve
from asyncopt_cli.data.load import load
from asyncopt_cli.data.remote.catalogue import catalogue
from asyncopt_cli.data.remote.fetch import fetch
from asyncopt_cli.data.source import Source
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.spec import LossName, Penalty
from asyncopt_cli.solver.optimum import certified_optimum


class Case(NamedTuple):
    file: str  # in the folder of real data; empty for a generated set, which goes by its name
    loss: LossName = "logistic"
    l2_times_n: float = 1.0
    l1: float = 0.0
    standardize: bool = False
    arrays: Callable[[Path], tuple[Any, Any]] | None = None  # makes a dense X and y from the file
    dtype: type = np.float64


def mnist(path: Path) -> tuple[Any, Any]:
    """Pixels from 0 to 1, and the digits 5 to 9 against the others."""
    with np.load(path) as file:
        return file["X"] / 255, np.where(file["y"] >= 5, 1.0, -1.0)


def _planted(X: Any, rng: np.random.Generator, spread: float) -> Any:
    """Labels from a logistic model whose margins have this standard deviation."""
    margins = X @ rng.standard_normal(X.shape[1])
    return np.sign(spread * (margins - margins.mean()) / margins.std() + rng.logistic(size=len(X)))


def normal(_: Path) -> tuple[Any, Any]:
    rng = np.random.default_rng(0)
    X = rng.standard_normal((100_000, 300))
    return X, _planted(X, rng, 2.0)


def embeddings(_: Path) -> tuple[Any, Any]:
    """Unit rows around a shared direction, with variances that fall as 1/k along rotated axes."""
    rng, n, d = np.random.default_rng(0), 50_000, 768
    axes = np.linalg.qr(rng.standard_normal((d, d)))[0] / np.sqrt(np.arange(1, d + 1))[:, None]
    X = rng.standard_normal((n, d)) @ axes + rng.standard_normal(d) / 16
    X /= np.linalg.norm(X, axis=1, keepdims=True)
    return X, _planted(X, rng, 4.0)


def small(_: Path) -> tuple[Any, Any]:
    rng = np.random.default_rng(0)
    X = rng.standard_normal((500, 10))
    return X, X @ rng.standard_normal(10) + rng.standard_normal(500)


RCV1, NEWS20 = "rcv1_subsets.binary.bz2", "news20_rebuilt.binary.gz"
COVTYPE = "covtype.libsvm.binary.bz2"
REAL = {
    "rcv1-rows": Case(RCV1),
    "rcv1-rows-small-l2": Case(RCV1, l2_times_n=1 / 64),
    "rcv1-rows-l1": Case(RCV1, l2_times_n=0, l1=1e-4),
    "rcv1-rows-elastic-net": Case(RCV1, l1=1e-5),
    "rcv1-rows-ridge": Case(RCV1, "squared"),
    "rcv1-rows-lasso": Case(RCV1, "squared", l2_times_n=0, l1=2e-4),
    "news20": Case(NEWS20),
    "news20-small-l2": Case(NEWS20, l2_times_n=1 / 64),
    "news20-l1": Case(NEWS20, l2_times_n=0, l1=3e-5),
    "a9a": Case("a9a"),
    "a9a-l1": Case("a9a", l2_times_n=0, l1=1e-3),
    "w8a": Case("w8a"),
    "w8a-small-l2": Case("w8a", l2_times_n=1 / 64),
    "covtype-raw": Case(COVTYPE),
    "covtype-scaled": Case("covtype.libsvm.binary.scale.bz2"),
    "covtype-standardised": Case(COVTYPE, standardize=True),
    "cpusmall-ridge": Case("cpusmall", "squared"),
    "mnist": Case("mnist_train.npz", arrays=mnist),
    "mnist-ridge-float32": Case("mnist_train.npz", "squared", arrays=mnist, dtype=np.float32),
}
GENERATED = {
    "normal": Case("", arrays=normal),
    "embeddings-float32": Case("", arrays=embeddings, dtype=np.float32),
    "small-ridge": Case("", "squared", arrays=small),
}
CASES = REAL | GENERATED | {name: Case("") for name in LARGE}
# The public set that a download puts in each file's place. The first two have other rows.
PUBLIC = {RCV1: "rcv1-train", NEWS20: "news20", COVTYPE: "covtype", "a9a": "a9a", "w8a": "w8a"}
PUBLIC["covtype.libsvm.binary.scale.bz2"] = "covtype-scale"


def located(file: str, folder: Path, download: bool) -> Path | None:
    """The folder's file, or else the public set's, if there is one and it may be fetched."""
    if (folder / file).is_file():
        return folder.resolve() / file
    if not (download and file in PUBLIC):
        return None
    fetch(entry := catalogue()[PUBLIC[file]])
    return entry.files[0].path


@dataclass
class Task:
    X: Any  # CSR, or an array
    y: Any
    loss: LossName
    l2: float
    l1: float
    optimum: float = 0.0
    fingerprint: str = ""

    def suboptimality(self, x: Any) -> float:
        x = np.asarray(x, np.float64).ravel()
        margins = self.X @ x
        if self.loss == "logistic":
            losses = np.logaddexp(0, -self.y * margins)
        else:
            losses = np.square(margins - self.y) / 2
        regulariser = self.l2 / 2 * np.square(x).sum() + self.l1 * abs(x).sum()
        return float(losses.mean() + regulariser - self.optimum)


def posed(name: str, file: Path) -> Task:
    case = CASES[name]
    if case.arrays:
        X, y = case.arrays(file)
        X, l2 = X.astype(case.dtype, copy=False), case.l2_times_n / len(X)
        best = solve(X, y, case.loss, l2, case.l1, tol=1e-14)
        return Task(X, y, case.loss, l2, case.l1, best.objective - best.gap, name)
    real = Source(path=(file,), standardize=case.standardize)
    data = load(real if case.file else Source(name, rows=LARGE[name]))
    problem = Problem(data, case.loss, case.l2_times_n / data.n, Penalty(l1=case.l1))
    optimum = certified_optimum(problem).value
    X = as_scipy(data).toarray() if case.standardize else as_scipy(data)
    y = np.array(problem.labels)
    return Task(X, y, case.loss, problem.l2, case.l1, optimum, problem.fingerprint)
