"""The papers' claims by machine, from the tables of several reproductions.

Verdicts stand side by side as each reproduction gave them. Runs are never pooled, since times
from two machines are not samples of one quantity.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from asyncopt_cli.errors import InputError
from asyncopt_cli.figures.report import tally, write_page
from asyncopt_cli.papers.plan import papers
from asyncopt_cli.spec.loading import read_mapping
from asyncopt_cli.store.claims import CLAIMS, read_claims
from asyncopt_cli.store.verdicts import Verdict

Key: TypeAlias = tuple[str, int, str]  # a paper, a figure, and a claim's id or else its words
Stored: TypeAlias = dict[str, Any]  # a row of claims.parquet

# Intervals, a trend's points, counts in which all cases agree, long lists of cases, and the cores
# that the column's head gives.
_LEFT_TO_THE_REPORT = re.compile(
    r" \([\d.]+% interval [^()]*\)| \([^()]* at [^()]*\d\)|, and the machine has \d+"
    r"|; holds in (\d+) of \1 cases|; holds in 0 of (\d+) cases, \2 undecided"
    r"|: (only|all but) .{90,}"
)


@dataclass(frozen=True)
class Column:
    """What one machine found in one reproduction."""

    name: str
    rows: dict[Key, Stored]

    def _listed(self, column: str) -> str:
        return ", ".join(sorted({str(row[column]) for row in self.rows.values() if row[column]}))

    @property
    def machine(self) -> str:
        cpu, cores = self._listed("cpu"), self._listed("machine_cores")
        return f"{cpu}, {cores} core{'s' * (cores != '1')}" if cpu else "not recorded"

    @property
    def facts(self) -> list[str]:
        last = self._listed("date").rpartition(" ")[2]
        return [self.machine, self._listed("scale"), self._listed("version"), last]

    @property
    def tally(self) -> list[str]:
        return tally(map(_verdict, self.rows.values()))


@dataclass(frozen=True)
class Line:
    """One claim, with each column's verdict on it. None means that the figure was not run."""

    paper: str
    figure: int
    claim: str
    verdicts: list[Verdict | None]

    @property
    def disputed(self) -> bool:
        """Whether it holds in one column and fails in another. Not testable is neither."""
        return {"reproduced", "not reproduced"} <= {v.verdict for v in self.verdicts if v}

    @property
    def caveat(self) -> str | None:
        """What else could explain its failure, if it has one."""
        failed = (v.note for v in self.verdicts if v and v.verdict == "not reproduced")
        return next(failed, None)


def _verdict(row: Stored) -> Verdict:
    summary = _LEFT_TO_THE_REPORT.sub("", row["summary"])
    if len(row["by_dataset"] or []) == 1:
        summary = re.sub(
            rf"{re.escape(row['by_dataset'][0]['dataset'])}( \(generated\))?: ", "", summary
        )
    if "simulated" in (row["basis"] or "") and "simulated" not in summary:
        summary += "; simulated cores"
    data = ", ".join(each["dataset"] for each in row["by_dataset"] or [])
    # The first release stored no grades, and not all of its protocols were the papers'.
    grade = row["grade"] or ("stand-in" if "generated" in (row["data"] or "") else "real data")
    return Verdict.from_data(row | {"summary": summary, "data": data, "grade": grade, "cases": []})


def _shipped_claims() -> Iterator[tuple[Key, str]]:
    for paper in papers().values():
        for figure, path in paper.figures.items():
            for claim in read_mapping(path)["claims"]:
                yield (paper.name, figure, claim["id"]), claim["claim"]


def _names(paths: Sequence[Path]) -> list[str]:
    """What to call each input: its own name, or its whole path where two would be alike."""
    own = [path.resolve() for path in paths]
    short = [p.parent.name if p.name == CLAIMS else p.name.removesuffix(".parquet") for p in own]
    return [str(p) if short.count(name) > 1 else name for p, name in zip(paths, short, strict=True)]


def _columns(name: str, rows: Iterable[Stored], ids: dict[Key, str]) -> list[Column]:
    """One input's columns. Its figures may have been run on several machines."""
    machines: dict[object, dict[Key, Stored]] = {}
    for row in rows:
        worded = (row["paper"], row["figure"], row["claim"])
        key = (row["paper"], row["figure"], str(row["id"] or ids.get(worded, row["claim"])))
        machines.setdefault((row["machine_id"], row["machine_cores"]), {})[key] = row
    return [
        Column(name + f" ({number})" * (len(machines) > 1), own)
        for number, own in enumerate(machines.values(), 1)
    ]


@dataclass(frozen=True)
class Scoreboard:
    columns: list[Column]
    lines: list[Line]

    @classmethod
    def of(cls, paths: Sequence[Path]) -> "Scoreboard":
        """From reproductions' folders, or from their claims.parquet under any name."""
        files = [(path / CLAIMS if path.is_dir() else path).resolve() for path in paths]
        for path, file in zip(paths, files, strict=True):
            if files.count(file) > 1:
                raise InputError(f"{path} is given twice; name each reproduction once")
        words = dict(_shipped_claims())
        ids = {(paper, figure, claim): id_ for (paper, figure, id_), claim in words.items()}
        columns = [
            column
            for name, path in zip(_names(paths), paths, strict=True)
            for column in _columns(name, read_claims(path), ids)
        ]
        found = {key: row["claim"] for column in columns for key, row in column.rows.items()}
        claims = {key: words[key] for key in words if key in found}
        claims |= {key: claim for key, claim in found.items() if key not in words}
        order = list(dict.fromkeys(key[0] for key in claims))
        lines = [
            Line(
                *key[:2],
                claims[key],
                [_verdict(c.rows[key]) if key in c.rows else None for c in columns],
            )
            for key in sorted(claims, key=lambda key: (order.index(key[0]), key[1]))
        ]
        return cls(columns, lines)

    @property
    def disputed(self) -> list[Line]:
        return [line for line in self.lines if line.disputed]

    def write(self, folder: Path) -> Path:
        """Write it as scoreboard.md and scoreboard.html, whose path is returned."""
        folder.mkdir(parents=True, exist_ok=True)
        for kind in ("md", "html"):
            page = folder / f"scoreboard.{kind}"
            write_page(page, f"{page.name}.j2", title="Scoreboard", board=self)
        return page
