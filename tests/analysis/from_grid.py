"""Made-up results for a real spec's grid, as a machine with many cores would store them."""

import numpy as np
import pandas as pd

from asyncopt_cli.arithmetic import as_text, evaluate
from asyncopt_cli.execution.keep.records import planned_row
from asyncopt_cli.execution.plan.grid import expand
from asyncopt_cli.execution.plan.host import Host
from asyncopt_cli.execution.tune.search import planned
from asyncopt_cli.store.configuration import encoded
from asyncopt_cli.store.results import Results
from asyncopt_cli.store.tables import SCHEMAS

HOST = Host("Test CPU", 64, "0", "0", "", "test", 64)
CONSTANTS = {"n": 1000, "d": 100, "L": 1.0, "Ls": 1.0}
TIMES = np.array([0, 1, 25, 50, 75, 100]) / 100


def cells_of(experiment, protocol="sweep"):
    return planned(cell for cells in expand(experiment, HOST, protocol) for cell in cells)


def made_up(cell, cost=1.0, level=None, **columns):
    """A row and its trace. Its errors reach 1e-16 at `cost`, or fall at once to a `level`."""
    row = planned_row(cell, HOST) | CONSTANTS | {"configuration": encoded(cell.configuration)}
    errors = 1e-16**TIMES if level is None else np.where(TIMES > 0, level, 1e9)
    spent = TIMES * (cost if level is None else 1e4)
    trace = dict.fromkeys(("suboptimality", "distance", "test_error"), errors)
    trace |= {"epoch": spent, "iteration": spent}
    trace |= {"seconds" if cell.timed else "simulated_time": spent}
    row |= {name: values[-1] for name, values in trace.items()}
    row |= {"epochs": spent[-1], "iterations": spent[-1], "synthetic": False, "penalty": "none"}
    row |= {"status": "converged" if level is None else "budget", "tau_max": 1.0, "tau_mean": 1.0}
    row |= {"l2": evaluate(cell.instance.problem.l2, CONSTANTS), "l1": 0.0, "delta": 0.5}
    row |= {"step_size": row["step_size"] or 1.0, "step_text": as_text(cell.step)}
    row |= {"step_times_L": row["step_size"], "best": bool(cell.tuned), "searched": False}
    return row | columns, trace


def results_of(spec, runs, missing=()):
    """`runs` come from `made_up`, and `missing` are the cells that have none."""
    rows = [row | {"run_id": str(at)} for at, (row, _) in enumerate(runs)]
    names, nothing = SCHEMAS["traces"].names[1:], np.full(len(TIMES), np.nan)
    traces = {"run_id": np.repeat([row["run_id"] for row in rows], len(TIMES))}
    traces |= {n: np.concatenate([[], *(own.get(n, nothing) for _, own in runs)]) for n in names}
    return Results(
        "made-up",
        spec,
        pd.DataFrame(rows, columns=SCHEMAS["runs"].names),
        pd.DataFrame(traces),
        pd.DataFrame(columns=SCHEMAS["overlaps"].names),
        missing=pd.DataFrame([planned_row(cell, HOST) for cell in missing]),
    )
