"""Turn the output folders of `asyncopt reproduce` into the scoreboard of docs/reproduction.md.

    python benchmarks/scoreboard.py results/reproduce-quick results/real results/covtype --write

Each figure is taken from the last folder that has it. Where a claim was tested on real data, its
row speaks for that data, and gives the verdict on any stand-ins beside it.
"""

import argparse
import re
from pathlib import Path

import pandas as pd

from asyncopt_cli.store.verdicts import OUTCOMES

PAGE = Path(__file__).resolve().parents[1] / "docs" / "reproduction.md"
MARKS = re.compile(r"(<!-- scoreboard -->\n).*(<!-- end of scoreboard -->)", re.DOTALL)


def worst(parts) -> str:
    found = {part["verdict"] for part in parts}
    return next(v for v in ("not reproduced", "not testable", "reproduced") if v in found)


def row(claim) -> dict[str, str]:
    real = [part for part in claim.by_dataset if not part["synthetic"]]
    generated = [part for part in claim.by_dataset if part["synthetic"]]
    verdict, measured, basis = claim.verdict, claim.summary, claim.basis
    if real:
        verdict, measured = worst(real), " / ".join(part["summary"] for part in real)
        basis = ", ".join(f"`{part['dataset']}`" for part in real)
        basis += "".join(f"; {cores}" for cores in claim.basis.split(" and ") if "cores" in cores)
        basis += f"; on stand-ins: {worst(generated)}" if generated else ""
    return {
        "paper": claim.paper,
        "figure": str(claim.figure) + " (full)" * (claim.scale == "full"),
        "claim": claim.claim,
        "verdict": verdict,
        "measured": measured,
        "tested on": basis,
    }


def scoreboard(folders: list[Path]) -> str:
    figures = {}
    for folder in folders:
        claims = pd.read_parquet(folder / "claims.parquet")
        figures |= dict(list(claims.groupby(["paper", "figure"], sort=False)))
    table = pd.DataFrame(map(row, pd.concat(figures.values()).itertuples()))
    totals = ", ".join(f"{(table['verdict'] == outcome).sum()} {outcome}" for outcome in OUTCOMES)
    lines = [f"Of {len(table)} claims: {totals}."]
    for paper, rows in table.groupby("paper", sort=False):
        rows = rows.drop(columns="paper").replace(
            {"verdict": {"not reproduced": "**not reproduced**"}}
        )
        lines += [
            "",
            f"### {paper}",
            "",
            f"| {' | '.join(rows.columns)} |",
            "|---" * rows.shape[1] + "|",
        ]
        lines += [f"| {' | '.join(cells)} |" for cells in rows.itertuples(index=False)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--write", action="store_true", help="replace the table in the docs")
    arguments = parser.parse_args()
    text = scoreboard(arguments.folders)
    if arguments.write:
        PAGE.write_text(MARKS.sub(lambda m: m[1] + text + m[2], PAGE.read_text("utf-8")), "utf-8")
    print(text, end="")
