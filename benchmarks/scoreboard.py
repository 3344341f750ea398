"""Judge the papers' claims on real files, and make docs/scoreboard.md.

    python benchmarks/scoreboard.py results/board          # downloads 50 MB of public sets
    python benchmarks/scoreboard.py results/board --data DATA --write
    python benchmarks/scoreboard.py --write                # only the page, from benchmarks/verdicts

It first makes the default reproduction in OUT/quick. It then runs, in OUT/real, each figure for
which there is a real file or which generates its own data. Both resume. Where a claim has cases on
real data, OUT/real-files.parquet speaks for those alone. DATA holds the four files of OURS.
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
import tempfile
from pathlib import Path

from asyncopt_cli.papers.reproduce import claim_rows, sections
from asyncopt_cli.papers.scoreboard import Scoreboard
from asyncopt_cli.store.claims import CLAIMS, write_claims
from asyncopt_cli.store.verdicts import Verdict, overall, summary, weakest

HERE = Path(__file__).resolve().parent
PAGE, PUBLISHED = HERE.parent / "docs" / "scoreboard.md", HERE / "verdicts"
MARKS = re.compile(r"(<!-- scoreboard -->\n).*(<!-- end of scoreboard -->)", re.DOTALL)

# For each public set, its file, and the file that takes its place under --data.
COVTYPE, RCV1, NEWS20 = "covtype", "rcv1-train", "news20"
PUBLIC = {
    COVTYPE: "covtype.libsvm.binary.bz2",
    "a9a": "a9a",
    RCV1: "rcv1_train.binary.bz2",
    NEWS20: "news20.binary.bz2",
}
OURS = PUBLIC | {RCV1: "rcv1_subsets.binary.bz2", NEWS20: "news20_rebuilt.binary.gz"}
RCV1_PART, NEWS20_PART = "rcv1_quarter.svm", "news20_quarter.svm"  # for runs of many epochs
TEXT = {"rcv1-train": RCV1, "news20": NEWS20_PART}

# A paper, its figures, the scale, and the files that take the place of its datasets.
RUNS = [
    ("leblond2018", [2], "quick", {"rcv1-train": RCV1, "covtype": COVTYPE}),
    ("leblond2018", [3], "quick", {"rcv1": RCV1}),
    ("leblond2018", [4], "full", {}),
    ("leblond2018", [5], "quick", {"rcv1": RCV1, "covtype": COVTYPE}),
    ("leblond2018", [7], "quick", {"real-sim": RCV1}),
    ("pedregosa2017", [2], "quick", {"rcv1": RCV1, "covtype": COVTYPE}),
    ("zhou2022", [1], "quick", {"rcv1": RCV1_PART}),
    ("zhou2022", [2, 3, 4, 5], "quick", TEXT),
    ("zhou2022", [6], "full", {}),
    ("glasgow2022", [2], "full", {}),
    ("mai2017", [2, 3, 4], "quick", {"rcv1-train": RCV1_PART}),
]


def asyncopt(arguments: list[str], data: Path) -> None:
    command = [sys.executable, "-m", "asyncopt_cli", *arguments]
    subprocess.run(command, check=True, env=os.environ | {"ASYNCOPT_DATA": str(data)})


def place_files(data: Path | None, folder: Path) -> dict[str, Path]:
    """Put the four sets in a data folder, and write every fourth row of the two text sets."""
    files = {name: folder / file for name, file in (OURS if data else PUBLIC).items()}
    folder.mkdir(parents=True, exist_ok=True)
    for name, path in files.items():
        if data:
            shutil.copyfile(data / path.name, path)
        else:
            asyncopt(["datasets", "fetch", name], folder)
    for name, part in ((RCV1, RCV1_PART), (NEWS20, NEWS20_PART)):
        files[part] = folder / part
        with (gzip if files[name].suffix == ".gz" else bz2).open(files[name]) as rows:
            files[part].write_bytes(b"".join(itertools.islice(rows, 0, None, 4)))
    return files


def run(data: Path | None, out: Path) -> None:
    """Each reproduction has a data folder of its own, so that the quick one finds no real set."""
    files = place_files(data, out / "real-data")
    asyncopt(["reproduce", f"--out={out / 'quick'}"], out / "quick-data")
    for paper, figures, scale, replaced in RUNS:
        for folder in (Path(paper, f"figure-{figure}") for figure in figures):
            if scale == "quick" and not (out / "real" / folder).exists():  # to reuse its stand-ins
                shutil.copytree(out / "quick" / folder, out / "real" / folder)
        arguments = [paper, f"--scale={scale}", f"--jobs={os.cpu_count()}", f"--out={out / 'real'}"]
        arguments += [f"--figure={figure}" for figure in figures]
        arguments += [f"--data={name}={files[file]}" for name, file in replaced.items()]
        asyncopt(["reproduce", *arguments], out / "real-data")


def on_real_data(verdict: Verdict) -> Verdict:
    """The verdict on the cases that are better than stand-ins, if it has both kinds."""
    cases = tuple(case for case in verdict.cases if case.grade != "stand-in")
    if len(cases) in (0, len(verdict.cases)):
        return verdict
    decision, deciding = overall(cases, verdict.best)
    grade = weakest(case.grade for case in cases)
    judged = {"verdict": decision, "reason": deciding.reason, "summary": summary(cases)}
    judged |= {name: getattr(deciding, name) for name in ("measured", "low", "high")}
    return dataclasses.replace(verdict, cases=cases, grade=grade, **judged)


def tables(out: Path) -> list[Path]:
    """Write the two reproductions' verdicts under the names of their columns."""
    rows = claim_rows(sections(out / "real"))
    kept = (row | dataclasses.asdict(on_real_data(Verdict.from_data(row))) for row in rows)
    write_claims(out, kept)
    quick = shutil.copyfile(out / "quick" / CLAIMS, out / "quick.parquet")
    return [quick, (out / CLAIMS).rename(out / "real-files.parquet")]


def markdown(paths: list[Path]) -> str:
    with tempfile.TemporaryDirectory() as folder:
        text = Scoreboard.of(paths).write(Path(folder)).with_suffix(".md").read_text("utf-8")
    return re.sub(r"\.(libsvm\.)?binary\.bz2|\.svm", "", text)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("out", type=Path, nargs="?", help="the folder for the runs")
    parser.add_argument("--data", type=Path, help="a folder with our files, in place of downloads")
    parser.add_argument("--no-runs", action="store_true", help="use the verdicts that OUT holds")
    parser.add_argument("--write", action="store_true", help="publish them, and make the page")
    options = parser.parse_args()
    if options.out and not options.no_runs:
        run(options.data, options.out)
    own = tables(options.out) if options.out else []
    if options.write:
        for path in own:
            shutil.copyfile(path, PUBLISHED / path.name)
    text = markdown(own if own and not options.write else sorted(PUBLISHED.glob("*.parquet")))
    if options.write:
        PAGE.write_text(MARKS.sub(lambda m: m[1] + text + m[2], PAGE.read_text("utf-8")), "utf-8")
    print(text, end="")
