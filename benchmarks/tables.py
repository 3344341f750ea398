"""Time and peak memory of reading a wide table and a tall one with the same generated cells.

python benchmarks/tables.py [--short 200] [--long 100000] [--repeats 3] [FORM ...]

Each reading has a process of its own and an empty cache. Memory leaves out the imports'.
"""

import argparse
import multiprocessing
import os
import resource
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

FORMS = ("csv", "quoted", "words", "parquet")


def write(path, form, rows, columns):
    rng, names = np.random.default_rng(0), ["y", *(f"x{j}" for j in range(1, columns))]
    if form == "parquet":
        import pyarrow as pa
        import pyarrow.parquet

        return pyarrow.parquet.write_table(pa.table(list(rng.random((columns, rows))), names), path)
    texts = ["AA", "AB", "BB"] if form == "words" else [f"{v:.6f}" for v in rng.normal(size=9999)]
    texts = np.array([f'"{text}"' if form == "quoted" else text for text in texts], object)
    with path.open("w") as file:
        file.write(",".join(names) + "\n")
        for row in range(rows):
            file.write(f"{row % 2},{','.join(rng.choice(texts, columns - 1))}\n")
    return None


def read(path):
    from asyncopt_cli.data.load import load
    from asyncopt_cli.data.source import Source

    def cost():
        usage = resource.getrusage(resource.RUSAGE_SELF)
        return np.array([time.process_time(), usage.ru_maxrss / 1e3])

    with tempfile.TemporaryDirectory() as folder:
        os.environ["ASYNCOPT_DATA"] = folder
        (small := Path(folder, "small.csv")).write_text("y,x,z\n0,0,a\n1,1,b\n")
        load(Source(path=(small,), target="y"))
        before = cost()
        load(Source(path=(path,), target="y"))
        return cost() - before


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("forms", nargs="*", default=FORMS)
    for name, default in (("short", 200), ("long", 100_000), ("repeats", 3)):
        parser.add_argument(f"--{name}", type=int, default=default)
    asked = parser.parse_args()
    shapes = {"wide": (asked.short, asked.long), "tall": (asked.long, asked.short)}
    pool = multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1)
    with pool, tempfile.TemporaryDirectory() as folder:
        for form in asked.forms:
            paths = [Path(folder, name) for name in shapes]
            for path in paths:
                pool.apply(write, (path, form, *shapes[path.name]))
            rounds = [[pool.apply(read, (path,)) for path in paths] for _ in range(asked.repeats)]
            for path, costs in zip(paths, zip(*rounds, strict=True), strict=True):
                seconds, peak = map(statistics.median, zip(*costs, strict=True))
                size = path.stat().st_size / 1e6
                print(f"{form:8} {path.name} {size:4.0f} MB: {seconds:5.2f} CPU s, {peak:5.0f} MB")


if __name__ == "__main__":
    main()
