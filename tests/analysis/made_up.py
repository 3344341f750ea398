"""Results whose every figure is known: the error falls tenfold in `decade` epochs, to a floor."""

import json

import numpy as np
import pandas as pd

from asyncopt_cli.store.results import Results
from asyncopt_cli.store.tables import SCHEMAS

N = 1000
DEFAULTS = {
    **{"dataset": "rows", "synthetic": False, "n": N, "delta": 0.5},
    **{"problem": "logistic, l2=1/n", "loss": "logistic", "penalty": "none", "l2": 1 / N, "l1": 0},
    **{"engine": "threads", "cores": 1, "oversubscribed": False, "seed": 0, "overlap": "counter"},
    **{"writes": "atomic", "sampling": "uniform", "options": {}, "cluster": {}, "simulation": {}},
    **{"step_size": 1.0, "role": "measure", "searched": False, "dropped": False, "message": ""},
    **{"target": 1e-10, "target_metric": "suboptimality", "tau_max": 0.0},
    **{"stop": '{"suboptimality": 1e-10}'},
    **{"tau_mean": 0.0, "cpu": "Test CPU", "machine_cores": 4},
}


def run(algorithm="asaga", decade=2.0, floor=0.0, pace=1.0, budget=50, taus=None, **columns):
    """`pace` is seconds per epoch, or simulated time per update. A negative `decade` diverges."""
    row = DEFAULTS | {"algorithm": algorithm, "label": algorithm, "method_label": algorithm}
    row |= columns
    held_out = row.pop("held_out", np.nan)
    row |= {key: json.dumps(row[key]) for key in ("options", "cluster", "simulation")}
    named = {"base_label": row["label"].partition(" (")[0], "base_dataset": row["dataset"]}
    row = named | {"options_text": row["options"]} | row
    epochs = np.arange(budget + 1.0 if decade > 0 else 4.0)
    errors = np.maximum(10 ** (-epochs / decade), floor)
    kept = np.cumsum(errors <= 1.0001e-10) <= 1
    epochs, errors = epochs[kept], errors[kept] * (1 - 1e-12)
    seconds = epochs * (np.nan if row["engine"] == "simulated" else pace)
    trace = pd.DataFrame({"iteration": (N * epochs).astype(int), "epoch": epochs})
    ticks = N * epochs * (pace if row["engine"] == "simulated" else np.nan)
    trace = trace.assign(simulated_time=ticks, test_loss=held_out + errors, test_error=held_out)
    trace = trace.assign(seconds=seconds, suboptimality=errors, distance=100 * errors)
    status = "diverged" if decade < 0 else "converged" if errors[-1] <= 1e-10 else "budget"
    last = trace.iloc[-1].rename({"iteration": "iterations", "epoch": "epochs"}).to_dict()
    step = {"step_text": f"{row['step_size']:g}", "step_times_L": row["step_size"] / 4}
    reached = {"epochs_to_target": 10 * decade if status == "converged" else np.nan}
    return {"status": status} | last | step | reached | row, trace, taus or {}


def results(*runs, name="made-up", **spec):
    rows = [row | {"run_id": str(i)} for i, (row, _, _) in enumerate(runs)]
    traces = [trace.assign(run_id=str(i)) for i, (_, trace, _) in enumerate(runs)]
    bins = [(str(i), *pair) for i, (_, _, taus) in enumerate(runs) for pair in taus.items()]
    table = pd.DataFrame(rows).reindex(columns=SCHEMAS["runs"].names)
    overlaps = pd.DataFrame(bins, columns=["run_id", "tau", "count"])
    return Results(name, spec, table, pd.concat(traces, ignore_index=True), overlaps)
