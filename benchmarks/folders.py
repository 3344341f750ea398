"""Time `run` with nothing to do, and `show`, on a folder of many tiny runs.

python benchmarks/folders.py [--runs 5000] [--beside CHECKOUT]

With --beside, another checkout makes a folder of its own, and the two take turns.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SPEC = """\
dataset: {{name: gaussian, rows: 20, features: 2}}
problem: {{loss: squared}}
algorithm: hogwild
engine: simulated
step_size: {{linspace: [0.01, 0.1, {steps}]}}
seeds: {seeds}
stop: {{epochs: 2}}
"""


def seconds(checkout: Path, *arguments: object) -> float:
    command = [sys.executable, "-P", "-m", "asyncopt_cli", *map(str, arguments)]
    began = time.perf_counter()
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    subprocess.run(command, env=environment, check=True, capture_output=True)
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5000)
    parser.add_argument("--beside", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--keep", type=Path, help="Keep the folders here for the next time.")
    given = parser.parse_args()
    checkouts = [Path(__file__).resolve().parents[1], *filter(None, [given.beside])]
    with tempfile.TemporaryDirectory() as scratch:
        root = given.keep or Path(scratch)
        root.mkdir(exist_ok=True)
        spec = root / "spec.yaml"
        spec.write_text(SPEC.format(steps=given.runs // 10, seeds=list(range(10))))
        commands = {
            (name, checkout): arguments
            for number, checkout in enumerate(checkouts)
            for name, arguments in (
                ("resume", ("run", spec, "--out", root / str(number))),
                ("show", ("show", root / str(number))),
            )
        }
        for checkout in checkouts:
            seconds(checkout, *commands["resume", checkout])  # which makes the runs
        times: dict[tuple[str, Path], list[float]] = {key: [] for key in sorted(commands)}
        for _ in range(given.repeats):
            for key, own in times.items():
                own.append(seconds(key[1], *commands[key]))
    for (name, checkout), own in times.items():
        if own:
            print(f"{name:7}{statistics.median(own):6.2f} s  {checkout}")


if __name__ == "__main__":
    main()
