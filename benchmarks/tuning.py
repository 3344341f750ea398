"""Set a sweep's choices beside a brute-force grid's, for five SGD methods on three problems.

python benchmarks/tuning.py [PROBLEM...]

The grid has steps a factor of sqrt(2) apart over six decades, every listed option and three seeds.
Its best point and the sweep's choice are then both run on seeds that neither has seen.
"""

import argparse
import json
import logging

from sklearn.datasets import load_breast_cancer

from asyncopt_cli import run, sweep

OPTIONS = {"ringmaster": "threshold", "rennala": "batch"}
METHODS = ["async-sgd", "minibatch-sgd", "delay-adaptive-sgd", *OPTIONS]
VALUES = [1, 4, 16]
FRESH = list(range(100, 120))
PROBLEMS = {
    "least squares": {
        "dataset": {"name": "gaussian", "rows": 2000, "features": 20},
        "problem": {"loss": "squared"},
        "cluster": {"partition": "shared", "slowdown": "i"},
        "cores": 100,
        "stop": {"simulated_time": 5000, "checkpoints": 20},
    },
    "quadratic": {
        "problem": {"model": "quadratic", "dimension": 30, "noise": 0.1},
        "cluster": {"partition": "shared", "slowdown": "sqrt(i)", "work": "lognormal"},
        "cores": 64,
        "stop": {"simulated_time": 2000, "checkpoints": 20},
    },
    "breast cancer": {
        "dataset": {"data": load_breast_cancer(return_X_y=True), "standardize": True},
        "problem": {"l2": 0.01},
        "cluster": {"partition": "shared", "slowdown": "1 + i / 4", "work": "pareto"},
        "cores": 32,
        "stop": {"simulated_time": 2000, "checkpoints": 20},
    },
}


def entry(method: str, value: object) -> dict[str, object]:
    return {"name": method} | ({OPTIONS[method]: value} if method in OPTIONS else {})


def fresh_error(spec: dict[str, object], method: str, step: float, options: str) -> float:
    chosen = entry(method, json.loads(options).get(OPTIONS.get(method)))
    runs = run(spec | {"algorithm": chosen, "step_size": step, "seeds": FRESH}).runs
    return float(runs["suboptimality"].mean(skipna=False))


def compare(name: str, method: str) -> None:
    spec = PROBLEMS[name] | {"algorithm": entry(method, VALUES)}
    tuned = sweep(
        spec | {"search": {"options": [OPTIONS[method]] if method in OPTIONS else []}}
    ).runs
    [(step, options)] = tuned.loc[tuned["role"] == "measure", ["step_size", "options"]].to_numpy()
    grid = run(spec | {"step_size": {"logspace": [2**-17, 8, 41]}, "seeds": [1, 2, 3]}).runs
    means = grid.groupby(["step_size", "options"])["suboptimality"].mean(skipna=False)
    # Three seeds may flatter a point, so the best of the grid's three best counts.
    best = min(fresh_error(spec, method, *point) for point in means.nsmallest(3).index)
    ours, trials = fresh_error(spec, method, step, options), int(tuned["searched"].sum())
    print(
        f"{name:14} {method:19} error {ours:.3g}, {ours / best:.2f} of the grid's; "
        f"{trials} trials, {trials / len(grid):.2f} of its {len(grid)} runs",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(PROBLEMS))
    logging.getLogger("asyncopt").setLevel(logging.ERROR)
    for problem in parser.parse_args().problems:
        for each in METHODS:
            compare(problem, each)
