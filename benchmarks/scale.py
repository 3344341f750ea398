"""The time and peak memory of `asyncopt run`: with nothing cached, certifying, and with caches.

`--beside` names another checkout, such as an earlier release, whose commands take turns with ours.
"""

import argparse
import compileall
import functools
import hashlib
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from cases import RCV1, located
from harness import CACHE, table, table_row, undisturbed

HERE = Path(__file__).resolve().parents[1]
SHAPE, ROWS = "kdd2010-like", 1_926_410
REPEATS = 5  # of a first run
WARM_UP_ROWS = 150_000  # enough to compile the kernels that a large matrix uses
LARGE = """
dataset: {{name: {}, rows: {}}}
algorithm: asaga
cores: 2
writes: buffered
sampling: shuffle
"""
FIRST = "dataset: {{path: {}}}\nalgorithm: [asaga, kromagnon]\n"


def command(checkout: Path, arguments: list[str], **variables: Path) -> tuple[float, float]:
    """The seconds and the peak resident gigabytes of one command, mapped files included."""
    paths = {name: str(path) for name, path in (variables | {"PYTHONPATH": checkout}).items()}
    began = time.perf_counter()
    child = subprocess.Popen(
        [sys.executable, "-m", "asyncopt_cli", *arguments],
        stdout=subprocess.DEVNULL,
        cwd=checkout,
        env=os.environ | paths,
    )
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"asyncopt {' '.join(arguments)} failed in {checkout}")
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - began, usage.ru_maxrss * unit / 1e9


def run(checkout: Path, spec: str, **variables: Path) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "spec.yaml")).write_text(spec)
        return command(checkout, ["run", str(path), "--out", f"{folder}/out"], **variables)


def report(what: str, checkout: Path, measured: tuple[float, float]) -> None:
    table_row([what, checkout.name, f"{measured[0]:.1f} s", f"{measured[1]:.2f} GB"])


def first_and_second(checkout: Path, file: Path) -> list[tuple[float, float]]:
    with tempfile.TemporaryDirectory() as folder:
        empty = {"ASYNCOPT_DATA": Path(folder, "data"), "NUMBA_CACHE_DIR": Path(folder, "kernels")}
        return [run(checkout, FIRST.format(file), **empty) for _ in range(2)]


def first_runs(checkouts: list[Path], file: Path) -> None:
    """The checkouts take turns, and each figure is the median of its turns."""
    turns: dict[tuple[str, Path], list[tuple[float, float]]] = {}
    for checkout in checkouts * REPEATS:
        both = undisturbed(functools.partial(first_and_second, checkout, file))
        for what, measured in zip(("nothing cached", "again"), both, strict=True):
            turns.setdefault((f"{file.name}, {what}", checkout), []).append(measured)
    for (what, checkout), each in turns.items():
        seconds, gigabytes = map(statistics.median, zip(*each, strict=True))
        report(what, checkout, (seconds, gigabytes))


def prepared(checkout: Path) -> Path:
    """A data folder of the checkout's own, with the large set."""
    data = CACHE / f"scale-{hashlib.sha256(bytes(checkout)).hexdigest()[:8]}"
    run(checkout, LARGE.format(SHAPE, WARM_UP_ROWS), ASYNCOPT_DATA=data)
    command(checkout, ["datasets", "info", SHAPE, "--rows", str(ROWS)], ASYNCOPT_DATA=data)
    return data


def large_runs(checkout: Path, data: Path) -> list[tuple[float, float]]:
    shutil.rmtree(data / "optima")
    return [run(checkout, LARGE.format(SHAPE, ROWS), ASYNCOPT_DATA=data) for _ in range(2)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--real", type=Path, default=Path(), help="the folder of the real files")
    parser.add_argument("--download", action="store_true", help="rcv1-train, if it lacks ours")
    parser.add_argument("--beside", type=Path, action="append", default=[])
    options = parser.parse_args()
    checkouts = [HERE, *(path.resolve() for path in options.beside)]
    for checkout in checkouts:  # as installing does
        compileall.compile_dir(checkout / "asyncopt_cli", quiet=1)
    table(["command", "checkout", "time", "peak memory"])
    if file := located(RCV1, options.real, options.download):
        first_runs(checkouts, file)
    for checkout in checkouts:
        both = undisturbed(functools.partial(large_runs, checkout, prepared(checkout)))
        for what, measured in zip(("certifying", "with its optimum cached"), both, strict=True):
            report(f"{SHAPE} (generated), {what}", checkout, measured)


if __name__ == "__main__":
    main()
