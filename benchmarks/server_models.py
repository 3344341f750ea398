"""The simulated server on quadratics and networks, beside the NumPy loops that it replaces.

    python benchmarks/server_models.py [--only quadratic]

Times are the processor's, on one BLAS thread, except for the grid's. `network` downloads MNIST.
"""

import argparse
import functools
import heapq
import math
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import yaml
from harness import medians, table, table_row
from threadpoolctl import threadpool_limits

from asyncopt_cli.data.load import load
from asyncopt_cli.data.source import Source
from asyncopt_cli.engines.cluster.settings import Cluster
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.lowlevel.team import Caller
from asyncopt_cli.methods.registry import lookup
from asyncopt_cli.objectives.classifiers import Mlp
from asyncopt_cli.objectives.model import Model
from asyncopt_cli.objectives.quadratic import Quadratic

D, WORKERS, NOISE = 1729, 6174, 0.01
EXAMPLE = Path(__file__).parents[1] / "configs" / "ringmaster-quadratic.yaml"


def cpu_seconds(job) -> float:
    began = time.process_time()
    job()
    return time.process_time() - began


def simulate(name, model, settings, epochs=math.inf, until=math.inf):
    """A whole run with no checkpoint, its set-up included."""
    method = lookup(name)
    solver = method(model, method.resolve(model, settings), Caller())
    solver.time_limit = until
    solver.advance(epochs)
    return solver


def quadratic_model(kind: str) -> Model:
    noise = 0.5 if kind == "progress" else NOISE
    return Model(Quadratic, keys={"dimension": D, "noise": noise, "noise_kind": kind})


def numpy_gradient(x, rng, kind="scalar"):
    gradient = 0.5 * x
    gradient[1:] -= 0.25 * x[:-1]
    gradient[:-1] -= 0.25 * x[1:]
    gradient[0] += 0.25
    if kind == "progress":
        gradient[np.flatnonzero(x)[-1] + 1 :] *= (rng.random() < 0.5) / 0.5
    else:
        gradient += NOISE * rng.standard_normal(D if kind == "independent" else None)
    return gradient


def numpy_async_sgd(kind: str, workers: int, step: float, messages: int) -> None:
    rng, x = np.random.default_rng(0), quadratic_model(kind).start(0)
    due = sorted((rng.exponential(), j, x) for j in range(workers))
    for _ in range(messages):
        now, j, point = due[0]
        x = x - step * numpy_gradient(point, rng, kind)
        heapq.heapreplace(due, (now + rng.exponential(), j, x))


def quadratic(messages: int = 30_000) -> None:
    print(f"\nMicroseconds for a message of async-sgd, on the quadratic with {D} dimensions")
    table(["noise", "workers", "NumPy", "asyncopt", "ratio"])
    for kind in ("independent", "scalar", "progress"):
        for workers in (10, 1000):
            step, model = 0.1 / workers, quadratic_model(kind)
            settings = Settings(step, workers, engine="simulated")
            simulate("async-sgd", model, settings, 1)
            jobs = {
                "NumPy": functools.partial(numpy_async_sgd, kind, workers, step, messages),
                "ours": functools.partial(simulate, "async-sgd", model, settings, messages),
            }
            timers = {name: functools.partial(cpu_seconds, job) for name, job in jobs.items()}
            theirs, ours = (1e6 * took / messages for took in medians(timers, 3).values())
            table_row([kind, workers, f"{theirs:.1f}", f"{ours:.2f}", f"{theirs / ours:.1f}"])


def numpy_ringmaster(until: float, step: float = 0.25, threshold: int = 6) -> tuple[int, int]:
    """Every job's gradient is evaluated as it starts. Returns the steps and the gradients."""
    rng, x = np.random.default_rng(0), quadratic_model("scalar").start(0)
    due, read_at, gradients = np.zeros(WORKERS), np.zeros(WORKERS, int), [None] * WORKERS
    now, steps, evaluated, starting = 0.0, 0, 0, np.arange(WORKERS)
    while True:
        draws = np.sqrt(starting + 1) * abs(rng.standard_normal(len(starting)))
        due[starting], read_at[starting] = now + 1 + np.sqrt(starting) + draws, steps
        for j in starting.tolist():
            gradients[j] = numpy_gradient(x, rng)
        evaluated += len(starting)
        sender = due.argmin()
        if (now := due[sender]) > until:
            return steps, evaluated
        x, steps = x - step * gradients[sender], steps + 1
        starting = np.union1d(np.flatnonzero(steps - read_at >= threshold), [sender])


def ringmaster(until: float = 2000) -> None:
    cluster = Cluster(**yaml.safe_load(EXAMPLE.read_text("utf-8"))["cluster"])
    options = {"threshold": 6, "cancel": True}
    settings = Settings(0.25, WORKERS, engine="simulated", options=options, cluster=cluster)
    run = functools.partial(
        simulate, "ringmaster", quadratic_model("scalar"), settings, until=until
    )
    steps, counts = run().engine_counts()["steps"], []
    before = [cpu_seconds(run) for _ in range(3)]
    theirs = cpu_seconds(lambda: counts.extend(numpy_ringmaster(until)))
    ours = float(np.median(before + [cpu_seconds(run) for _ in range(3)]))
    print(f"\nRingmaster with cancel, on {WORKERS} simulated workers up to time {until}")
    table(["", "steps", "gradients", "seconds", "ratio"])
    table_row(["NumPy", *counts, f"{theirs:.1f}", ""])
    table_row(["asyncopt", steps, steps, f"{ours:.3f}", f"{theirs / ours:.0f}"])


def grid(jobs: int = 2) -> None:
    """The authors' whole tuning grid, as the command runs it."""
    sizes = [WORKERS // 4**k for k in range(7)]
    spec = yaml.safe_load(EXAMPLE.read_text("utf-8")) | {
        "algorithm": [
            {"name": "ringmaster", "cancel": True, "threshold": sizes},
            {"name": "rennala", "cancel": True, "batch": sizes},
            "delay-adaptive-sgd",
        ],
        "step_size": [5.0**k for k in range(-5, 5)],
        "search": False,
        "seeds": [0],
        "figures": [],
    }
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "grid.yaml")).write_text(yaml.safe_dump(spec))
        words = ["sweep", str(path), "--out", f"{folder}/out", "--jobs", str(jobs)]
        began = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "asyncopt_cli", *words], check=True, capture_output=True
        )
        runs = len(list(Path(folder, "out", "runs").iterdir()))
    print(
        f"\nRingmaster's grid: {runs} runs in {time.perf_counter() - began:.0f} s on {jobs} cores"
    )


def bare(model: Model, minibatch: int, calls: int) -> None:
    rng, x = np.random.default_rng(0), model.start(0)
    for _ in range(calls):
        x -= 0.001 * model.objective.gradient(x, rng.integers(model.n, size=minibatch), rng)


def vectors_held(job, model: Model) -> float:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / (8 * model.d)


def network(calls: int = 2000) -> None:
    model = Model(Mlp, load(Source("mnist-centred"), classes=True), keys={"hidden": 128})
    print(f"\nMicroseconds for a gradient and its step, on MNIST with {model.d} weights")
    table(["method", "workers", "minibatch", "bare", "in a run", "ratio", "vectors a worker"])
    for name, workers, minibatch in (
        ("async-sgd", 100, 64),
        ("async-sgd", 100, 1),
        ("minibatch-sgd", 100, 64),
        ("ringleader", 100, 64),
        ("scaffold", 100, 64),
    ):
        settings = Settings(
            0.001, workers, engine="simulated", cluster=Cluster(minibatch=minibatch)
        )
        run = functools.partial(simulate, name, model, settings, calls * minibatch / model.n)
        held = vectors_held(run, model) / workers
        jobs = {"bare": functools.partial(bare, model, minibatch, calls), "run": run}
        timers = {key: functools.partial(cpu_seconds, job) for key, job in jobs.items()}
        alone, ours = (1e6 * took / calls for took in medians(timers, 3).values())
        cells = (f"{alone:.0f}", f"{ours:.0f}", f"{ours / alone:.2f}")
        table_row([name, workers, minibatch, *cells, f"{held:.2f}"])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (quadratic, ringmaster, grid, network)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    with threadpool_limits(1):
        for part in [parts[only]] if only else parts.values():
            part()
