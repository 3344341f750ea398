"""Rehearse the full scale at its true size, and set the plan's time and memory beside the truth.

    python benchmarks/rehearsal.py FOLDER [rcv1 url kdd2010-raw]

Each set's stand-in is written in the real file's name, size and format, and served from a loopback
mirror. A figure that uses it is then downloaded, parsed, certified, run and judged, on one seed and
one step, on 1 core and 2, to 1e-5. It takes 10 GB of disk, 8 GB of memory and about an hour.

`--stage` does one stage, so that a busy machine can take them apart. `cpu / threads` is the time
that a stage would have taken on a quiet one.
"""

import argparse
import bz2
import dataclasses
import functools
import http.server
import os
import resource
import subprocess
import sys
import threading
import time
from collections import Counter
from pathlib import Path

import numba
import numpy as np

from asyncopt_cli.data.generated.generate import generate
from asyncopt_cli.data.generated.recipes import RECIPES
from asyncopt_cli.data.load import load
from asyncopt_cli.data.remote.catalogue import catalogue
from asyncopt_cli.data.remote.fetch import fetch
from asyncopt_cli.execution.observer import Observer
from asyncopt_cli.execution.plan.host import this_host
from asyncopt_cli.execution.run.problems import build_problem, solved
from asyncopt_cli.papers.estimate import Estimator, room
from asyncopt_cli.papers.plan import papers, plan
from asyncopt_cli.papers.reproduce import gather, make_runs, report_figure
from asyncopt_cli.papers.setup import Setup
from asyncopt_cli.papers.workload import Workload
from asyncopt_cli.spec.loading import spec_from_mapping

STAGES = ("write", "read", "solve", "runs")


def leblond(step: str, hogwild_step: str, hogwild_epochs: int) -> tuple[str, int, list]:
    hogwild = {"suboptimality": 1e-3, "epochs": hogwild_epochs}
    methods = [{"name": name, "step_size": step} for name in ("asaga", "kromagnon")]
    return (
        "leblond2018",
        3,
        [*methods, {"name": "hogwild", "step_size": hogwild_step, "stop": hogwild}],
    )


FIGURES = {
    "rcv1": leblond("0.175/L", "0.05/L", 40),
    "url": leblond("6.4/L", "0.8/L", 30),
    "kdd2010-raw": ("pedregosa2017", 1, [{"name": "proxasaga", "step_size": "1/(2*Ls)"}]),
}
CLAIMS = [
    {"claim": "Each run reaches 1e-3", "kind": "reaches", "value": 1e-3},
    {"claim": "Two cores need as many iterations as one", "kind": "ratio", "measure": "epochs"}
    | {"of": {"cores": 2}, "to": {"cores": 1}, "at_most": 1.25},
]


@numba.njit
def put(text, at, number):
    digits = 1
    while number >= 10**digits:
        digits += 1
    for k in range(digits):
        text[at + digits - 1 - k], number = ord("0") + number % 10, number // 10
    return at + digits


@numba.njit
def libsvm(indptr, indices, values, labels, text):
    """Write rows of positive values, with labels 0 and 1, and return the text's length."""
    at = 0
    for i in range(len(labels)):
        at = put(text, at, int(labels[i] > 0))
        for k in range(indptr[i], indptr[i + 1]):
            whole, millionths = divmod(max(1, round(values[k] * 1e6)), 10**6)
            text[at] = ord(" ")
            at = put(text, at + 1, np.int64(indices[k]) + 1)
            text[at] = ord(":")
            point = at = put(text, at + 1, whole)
            if millionths:
                at = put(text, at, 10**6 + millionths)
                text[point] = ord(".")
        text[at] = ord("\n")
        at += 1
    return at


def write(name: str, mirror: Path) -> None:
    entry = catalogue()[name]
    if all((mirror / file.name).is_file() for file in entry.files):
        return
    mirror.mkdir(parents=True, exist_ok=True)
    data = generate(name, RECIPES[entry.stand_in], 0)
    first = 0
    for file in entry.files:
        with bz2.open(mirror / "draft", "wb", compresslevel=1) as packed:
            for a in range(first, first := first + file.rows, 20_000):
                b = min(a + 20_000, first)
                text = np.empty(24 * (data.indptr[b] - data.indptr[a]) + 2 * (b - a), np.uint8)
                size = libsvm(
                    data.indptr[a : b + 1], data.indices, data.values, data.labels[a:b], text
                )
                packed.write(text[:size].data)
        (mirror / "draft").rename(mirror / file.name)


def download(name: str, mirror: Path) -> None:
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=mirror)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        os.environ["ASYNCOPT_MIRROR"] = f"http://127.0.0.1:{server.server_port}"
        fetch(catalogue()[name], accept_changed=True)  # it lacks the real file's checksum
        server.shutdown()


def workload(name: str, setup: Setup) -> Workload:
    paper, figure, methods = FIGURES[name]
    task = plan(papers()[paper], figure, setup)
    cut = {"dataset": name, "algorithm": methods, "cores": [1, 2], "seeds": 0, "search": False}
    cut |= {"stop.suboptimality": 1e-5, "claims": CLAIMS, "paper.capped": []}
    cut |= {"figures": [{"kind": "convergence", "x": "epochs"}]}
    document = task.experiment.document
    experiment = spec_from_mapping(document.data, document.path, cut)
    return Workload(dataclasses.replace(task, experiment=experiment), this_host())


class Runs(Observer):
    """Prints each run, and sums the runs' CPU time over their cores."""

    busy = 0.0

    def started(self, job) -> None:
        self.began, self.levels = time.process_time(), {}

    def checkpoint(self, checkpoint) -> None:
        for level in (1e-1, 1e-2, 1e-3, 1e-4, 1e-5):
            if checkpoint.suboptimality <= level:
                self.levels.setdefault(level, round(checkpoint.epoch))

    def finished(self, row, reused) -> None:
        if not reused:
            cpu = time.process_time() - self.began
            self.busy += cpu / row["cores"]
            ending = f"{row['suboptimality']:.1e} after {row['epochs']:.0f} epochs"
            times = f"{row['seconds']:.0f} s, cpu {cpu:.0f} s"
            print(
                f"  {row['label']} on {row['cores']}: {ending}, {times}; {self.levels}", flush=True
            )


def rehearse(name: str, stage: str, folder: Path) -> None:
    os.environ["ASYNCOPT_DATA"] = str(folder / "data")
    if stage == "write":
        return write(name, folder / "mirror")
    setup = Setup("full", folder / name)
    work, planned = workload(name, setup), Counter()
    instance = work.grid[0][0].instance
    for (kind, *_), seconds in Estimator().pieces(work, work.cells).items():
        planned[kind] += seconds
    began, cpu, runs = time.monotonic(), time.process_time(), Runs()
    if stage == "read":
        download(name, folder / "mirror")
        load(instance.source, binary=True)
    elif stage == "solve":
        solved(build_problem(instance))
    else:
        results = make_runs(work, setup, observer=runs, repeat=False).results
        for verdict in report_figure(work, setup, results):
            print(f"  {verdict.claim}: {verdict.verdict} [{verdict.summary}]")
        gather(setup.out)
    busy = runs.busy or (time.process_time() - cpu) / (2 if stage == "solve" else 1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    return print(
        f"{name} {stage}: planned {planned[stage]:.0f} s, took {time.monotonic() - began:.0f} s, "
        f"cpu / threads {busy:.0f} s; planned at most {room(work, 1).memory / 1e9:.2f} GB, "
        f"took {peak / 1e9:.2f} GB",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path, help="for the files, the cache and the runs")
    parser.add_argument("sets", nargs="*", default=list(FIGURES), help=", ".join(FIGURES))
    parser.add_argument("--stage", choices=STAGES)
    options = parser.parse_args()
    for each in options.sets:
        if options.stage:
            rehearse(each, options.stage, options.folder)
        for one in () if options.stage else STAGES:  # a process each, for its own peak of memory
            command = [sys.executable, __file__, str(options.folder), each, f"--stage={one}"]
            subprocess.run(command, check=True)
