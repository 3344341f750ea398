"""The time and peak memory of `asyncopt run` on cached data.

Usage: python benchmarks/scale.py [NAME:ROWS ...]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from harness import table, table_row

SIZES = ["rcv1-like:1000", "rcv1-like:697641", "kdd2010-like:1926410"]
SPEC = """
dataset: {{name: {name}, rows: {rows}}}
algorithm: asaga
cores: 2
writes: buffered
sampling: shuffle
"""


def command(spec: Path) -> tuple[float, float]:
    """The seconds and the peak resident bytes of one command, mapped files included."""
    out = ["--out", str(spec.parent / "out"), "--force"]
    began = time.perf_counter()
    child = subprocess.Popen(
        [sys.executable, "-m", "asyncopt_cli", "run", str(spec), *out], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"asyncopt failed on {spec.read_text()}")
    return time.perf_counter() - began, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def measure(size: str) -> list[str]:
    name, rows = size.split(":")
    with tempfile.TemporaryDirectory() as folder:
        spec = Path(folder) / "spec.yaml"
        spec.write_text(SPEC.format(name=name, rows=rows))
        first, first_peak = command(spec)
        seconds, peak = command(spec)
        run = pd.read_parquet(spec.parent / "out" / "runs").iloc[0]
    return [
        f"{name}, {run.n:,} × {run.d:,}",
        f"{(12 * run.nnz + 4 * run.n) / 1e9:.2f} GB",
        f"{first:.0f} s, {first_peak / 1e9:.2f} GB",
        f"{seconds:.1f} s, {peak / 1e9:.2f} GB",
        f"{run.seconds:.2f} s, {run.epochs:.0f} epochs, {run.status}",
    ]


if __name__ == "__main__":
    table(["generated data", "as SciPy CSR", "first command", "with caches", "solver"])
    for argument in sys.argv[1:] or SIZES:
        table_row(measure(argument))
