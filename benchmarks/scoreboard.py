"""Judge the papers' claims on real files, and make the scoreboard of docs/reproduction.md.

    python benchmarks/scoreboard.py DATA results/scoreboard --write

DATA holds the four files named below. The script first makes the default reproduction in OUT/quick.
It then runs, in OUT/real, each figure for which there is a real file or which generates its own
data. Both resume. Where a claim has cases on real data, its row speaks for those alone.
"""

import argparse
import bz2
import dataclasses
import gzip
import itertools
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from asyncopt_cli.figures.report import tally
from asyncopt_cli.papers.reproduce import sections
from asyncopt_cli.store.verdicts import Verdict, overall, summary, weakest

PAGE = Path(__file__).resolve().parents[1] / "docs" / "reproduction.md"
MARKS = re.compile(r"(<!-- scoreboard -->\n).*(<!-- end of scoreboard -->)", re.DOTALL)

RCV1, NEWS20 = "rcv1_subsets.binary.bz2", "news20_rebuilt.binary.gz"
COVTYPE, A9A = "covtype.libsvm.binary.bz2", "a9a"  # the papers' own, so they can run at full scale
RCV1_PART, NEWS20_PART = "rcv1_quarter.svm", "news20_quarter.svm"  # for runs of many epochs
TEXT = {"rcv1-train": RCV1, "news20": NEWS20_PART}

# A paper, its figures, the scale, and the files that take the place of its datasets.
RUNS = [
    ("leblond2018", [2], "quick", {"rcv1-train": RCV1, "covtype": COVTYPE}),
    ("leblond2018", [3], "quick", {"rcv1": RCV1}),
    ("leblond2018", [4], "full", {}),
    ("leblond2018", [5], "quick", {"rcv1": RCV1}),
    ("leblond2018", [7], "quick", {"real-sim": RCV1}),
    ("pedregosa2017", [2], "quick", {"rcv1": RCV1, "covtype": COVTYPE}),
    ("zhou2022", [1], "quick", {"rcv1": RCV1_PART}),
    ("zhou2022", [2, 3, 4, 5], "quick", TEXT),
    ("zhou2022", [6], "full", {}),
    ("glasgow2022", [2], "full", {}),
    ("mai2017", [2, 3, 4], "quick", {"rcv1-train": RCV1_PART}),
]


def reproduce(arguments: list[str], out: Path) -> None:
    """Each output has a data folder of its own, so that the quick run finds no real set."""
    command = [sys.executable, "-m", "asyncopt_cli", "reproduce", *arguments, "--out", str(out)]
    subprocess.run(command, check=True, env=os.environ | {"ASYNCOPT_DATA": f"{out}-data"})


def place_files(data: Path, folder: Path) -> None:
    """Copy the files into a data folder, and write every fourth row of the two text sets."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in (COVTYPE, A9A, RCV1):
        shutil.copyfile(data / name, folder / name)
    for packing, name, part in ((bz2, RCV1, RCV1_PART), (gzip, NEWS20, NEWS20_PART)):
        with packing.open(data / name) as rows:
            (folder / part).write_bytes(b"".join(itertools.islice(rows, 0, None, 4)))


def run_on_files(out: Path, paper: str, figures: list[int], scale: str, files: dict) -> None:
    arguments = [paper, f"--scale={scale}", f"--jobs={os.cpu_count()}"]
    arguments += [f"--figure={figure}" for figure in figures]
    arguments += [f"--data={name}={out / 'real-data' / file}" for name, file in files.items()]
    reproduce(arguments, out / "real")


def run(data: Path, out: Path) -> None:
    reproduce([], out / "quick")
    for folder in (out / "quick").glob("*/figure-*"):
        copy = out / "real" / folder.relative_to(out / "quick")
        if not copy.exists():  # its runs on stand-ins are then reused
            shutil.copytree(folder, copy)
    place_files(data, out / "real-data")
    for each in RUNS:
        run_on_files(out, *each)


def on_real_data(verdict: Verdict) -> Verdict:
    """The verdict on the cases that are better than stand-ins, if it has both kinds."""
    cases = tuple(case for case in verdict.cases if case.grade != "stand-in")
    if len(cases) in (0, len(verdict.cases)):
        return verdict
    decision, deciding = overall(cases)
    grade = weakest(case.grade for case in cases)
    judged = {"verdict": decision, "reason": deciding.reason, "summary": summary(cases)}
    return dataclasses.replace(verdict, cases=cases, grade=grade, **judged)


def verdicts(folder: Path) -> dict[tuple[str, int, str], Verdict]:
    return {
        (part["paper"], part["figure"], data["claim"]): on_real_data(Verdict.from_data(data))
        for part in sections(folder)
        for data in part.get("verdicts", [])
    }


def measured(verdict: Verdict) -> str:
    """The figures alone. The report has their intervals."""
    text = re.sub(r" \(\d+% interval [^()]*\)", "", verdict.summary)
    if len({case.dataset for case in verdict.cases}) == 1:
        text = re.sub(rf"{re.escape(verdict.cases[0].dataset)}( \(generated\))?: ", "", text)
    return text + "; simulated cores" * ("simulated" in verdict.basis and "simulated" not in text)


def table(rows: list[tuple[int, Verdict]]) -> Iterator[str]:
    yield "| figure | claim | verdict | measured | on |\n|---|---|---|---|---|"
    for figure, verdict in rows:
        said = f"**{verdict.wording}**" if verdict.verdict == "not reproduced" else verdict.wording
        data = ", ".join(dict.fromkeys(case.dataset for case in verdict.cases))
        yield f"| {figure} | {verdict.claim} | {said} | {measured(verdict)} | {data} |"
    if failed := [row for row in rows if row[1].verdict == "not reproduced"]:
        yield "\nWhat else could explain each failure:\n"
        yield from (f"- Figure {figure}, *{v.claim}*. {v.note}" for figure, v in failed)


def scoreboard(out: Path) -> str:
    quick, real = verdicts(out / "quick"), verdicts(out / "real")
    lines = [
        f"| command | its {len(real)} claims |\n|---|---|",
        f"| `asyncopt reproduce` | {', '.join(tally(quick.values()))} |",
        f"| `benchmarks/scoreboard.py` | {', '.join(tally(real.values()))} |",
    ]
    for paper in dict.fromkeys(paper for paper, _, _ in real):
        rows = [(figure, verdict) for (name, figure, _), verdict in real.items() if name == paper]
        lines += [f"\n### {paper}\n", *table(rows)]
    return re.sub(r"\.(libsvm\.)?binary\.bz2|\.svm", "", "\n".join(lines)) + "\n"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", type=Path, help="the folder with the real files")
    parser.add_argument("out", type=Path, help="the folder for the runs")
    parser.add_argument("--no-runs", action="store_true", help="use the verdicts that OUT holds")
    parser.add_argument("--write", action="store_true", help="replace the tables in the docs")
    options = parser.parse_args()
    if not options.no_runs:
        run(options.data, options.out)
    text = scoreboard(options.out)
    if options.write:
        PAGE.write_text(MARKS.sub(lambda m: m[1] + text + m[2], PAGE.read_text("utf-8")), "utf-8")
    print(text, end="")
