"""Lay a chart out as a paper's table, in LaTeX or Markdown."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from asyncopt_cli.analysis import wording
from asyncopt_cli.figures.chart import Chart, signs
from asyncopt_cli.figures.naming import METHOD_NAMES
from asyncopt_cli.figures.text import Typesetter
from asyncopt_cli.spec.figures import FigureSpec

_MISSED = "–"


class Entry(NamedTuple):
    """What stands where a row meets a column."""

    numbers: tuple[str, ...] = ()  # the mean, and perhaps the lowest and the highest seed
    signs: str = ""
    best: bool = False

    def text(self, bold: str = "{}") -> str:
        mean, *ends = self.numbers or [""]
        return (bold.format(mean) if self.best else mean) + f" ({' to '.join(ends)})" * bool(ends)


def _figures(value: float) -> str:
    """Three significant digits with their trailing zeros, so that a column looks even."""
    if value == 0 or 999.5 <= abs(value) < 1e6:
        return f"{value:,.0f}"
    if 1e-3 <= abs(value) < 1e6:
        return f"{value:#.3g}".removesuffix(".")
    digits, _, exponent = f"{value:.2e}".partition("e")
    return f"{digits}e{int(exponent)}"


def _best(chart: Chart, points: pd.DataFrame, rivals: list[str]) -> tuple[pd.Series, bool]:
    """Which points win among their `rivals`, and whether some rivals cannot be ranked.

    A point that only rounding tells from the winner wins too.
    """
    among = points.groupby(rivals)
    winner = among["y"].transform("max" if chart.best == "highest" else "min")
    level = points["y"].dropna().map(_figures) == winner[points["y"].notna()].map(_figures)
    ranked = (among["y"].transform("size") > 1) & (chart.best is not None)
    fair = among["footing"].transform(lambda own: own.notna().all() and own.nunique() == 1)
    best = level.reindex(points.index, fill_value=False) & ranked & fair.astype(bool)
    return best, bool((ranked & ~fair.astype(bool)).any())


def _entry(point: pd.Series, ranges: bool) -> Entry:
    values = point[["y", "low", "high"] if ranges and point["low"] < point["high"] else ["y"]]
    numbers = (_MISSED,) if pd.isna(point["y"]) else tuple(map(_figures, values))
    return Entry(numbers, signs(point), bool(point["best"]))


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[tuple[list[str], list[Entry]]]  # the words that lead a row, and its entries
    subject: str  # what the numbers are
    caption: str
    spec: FigureSpec

    @functools.cached_property
    def text(self) -> Typesetter:
        return Typesetter(self.spec.labels(), check=False)

    def frame(self) -> pd.DataFrame:
        """As plain text."""
        rows = [[*lead, *(each.text() + each.signs for each in row)] for lead, row in self.rows]
        return pd.DataFrame(rows, columns=self.header)

    def markdown(self) -> str:
        escape, leading = self.text.markdown, len(self.rows[0][0])
        lines = [list(map(escape, self.header))] + [
            [*map(escape, lead), *(each.text(bold="**{}**") + escape(each.signs) for each in row)]
            for lead, row in self.rows
        ]
        widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
        pads = [str.ljust] * leading + [str.rjust] * (len(widths) - leading)
        lines.insert(1, ["-" * (w - 1) + "-:"[i >= leading] for i, w in enumerate(widths)])
        body = "".join(
            f"| {' | '.join(p(t, w) for p, t, w in zip(pads, line, widths, strict=True))} |\n"
            for line in lines
        )
        return body + f"\n{escape(self.caption)}\n" * (self.spec.footnote == "figure")

    def _latex_entry(self, entry: Entry) -> str:
        def number(text: str) -> str:
            digits, _, exponent = map(self.text.latex, text.replace("-", "−").partition("e"))
            return rf"{digits}$\times$10\textsuperscript{{{exponent}}}" if exponent else digits

        text = entry._replace(numbers=tuple(map(number, entry.numbers))).text(bold=r"\textbf{{{}}}")
        # A sign hangs outside the column, so that the digits stay in line.
        return text + rf"\rlap{{\textsuperscript{{{self.text.latex(entry.signs)}}}}}" * bool(
            entry.signs
        )

    def tabular(self) -> str:
        escape, leading = self.text.latex, len(self.rows[0][0])
        lines = [rf"\begin{{tabular}}{{{'l' * leading}{'r' * (len(self.header) - leading)}}}"]
        lines += [r"\toprule", " & ".join(map(escape, self.header)) + r" \\"]
        group = None
        for lead, row in self.rows:
            *own, last = lead
            lines += [r"\midrule"] * (own != group)
            words = [*([""] * len(own) if own == group else map(escape, own)), escape(last)]
            lines.append(" & ".join([*words, *map(self._latex_entry, row)]) + r" \\")
            group = own
        return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])

    def latex(self, name: str) -> str:
        """A whole float, or the bare tabular where the caption goes to a file of its own."""
        spec, body = self.spec, self.tabular()
        if spec.width:  # shrunk if it is too wide, and never stretched
            most = rf"{spec.inches:g}in" if isinstance(spec.width, float) else r"\linewidth"
            body = (
                rf"\resizebox{{\ifdim\width>{most} {most}\else\width\fi}}{{!}}{{%" + f"\n{body}}}"
            )
        needs = rf"% Needs \usepackage{{booktabs{',graphicx' * bool(spec.width)}}}."
        if spec.footnote == "caption":
            return f"{needs}\n{body}\n"
        kind = "table*" if spec.width == "two-column" else "table"
        lines = [needs, rf"\begin{{{kind}}}", r"\centering"]
        lines += [rf"\caption{{{self.text.latex(self.caption)}}}", rf"\label{{tab:{name}}}"]
        if points := spec.font_size:
            lines.append(rf"\fontsize{{{points:g}}}{{{1.2 * points:g}}}\selectfont")
        return "\n".join([*lines, r"\smallskip", body, rf"\end{{{kind}}}", ""])


def table_from(chart: Chart, spec: FigureSpec, footnote: str) -> Table:
    """A row for each value of x, and a column for each line. Panels become groups of rows.

    Where every panel has the same one line, the panels are the columns.
    """
    points = pd.concat(
        series.points.assign(group=panel.title, column=series.label or chart.y)
        for panel in chart.panels
        for series in panel.series
    ).reset_index(drop=True)
    # Two datasets may have one value of x, such as n, and then each gets a row.
    shared_x = points.duplicated(["group", "column", "x"]).groupby(points["x"]).transform("any")
    points["apart"] = (" (" + points["dataset"] + ")").where(shared_x, "")
    methods_down = chart.plot.x in METHOD_NAMES
    points["best"], unranked = _best(
        chart, points, ["group", *(["column"] if methods_down else ["x", "apart"])]
    )
    shared = chart.panels[0].title if len(chart.panels) == 1 else ""
    if len(chart.panels) > 1 and points["column"].nunique() == 1:
        shared = chart.series[0].label
        points = points.assign(column=points["group"], group="")
    grouped = points["group"].nunique() > 1
    columns = list(points["column"].unique())
    rows = []
    for _, group in points.groupby("group", sort=False):
        numeric = pd.api.types.is_numeric_dtype(group["x"])
        for (x, apart), row in group.groupby(["x", "apart"], sort=numeric):
            entries = {p["column"]: _entry(p, chart.plot.ranges) for _, p in row.iterrows()}
            lead = [row["group"].iloc[0]] * grouped + [f"{wording.number(x)}{apart}"]
            rows.append((lead, [entries.get(column, Entry()) for column in columns]))

    what = "; ".join(filter(None, [chart.y[:1].upper() + chart.y[1:], shared]))
    title, subject = (f"{words.rstrip('.')}." if words else "" for words in (spec.title, what))
    sentences = [title, subject]
    if points["best"].any():
        sentences.append(f"The best of each {'column' if methods_down else 'row'} is bold.")
    if unranked:
        sentences.append("None is bold where rivals differ in clock, target or ending.")
    if points["y"].isna().any():
        sentences.append("A dash is a run that diverged or fell short.")
    caption = " ".join(filter(None, [*sentences, footnote]))
    return Table([""] * grouped + [chart.x, *columns], rows, subject, caption, spec)
