"""Make figures and tables from results: as objects, as text, or as the files of a folder."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from asyncopt_cli.errors import InputError
from asyncopt_cli.figures import choice, notes, stale
from asyncopt_cli.figures.chart import Chart
from asyncopt_cli.figures.gaps import gap, needs, short_of_target
from asyncopt_cli.figures.letters import warn_of_latex
from asyncopt_cli.figures.looks import colour_names
from asyncopt_cli.figures.naming import Names
from asyncopt_cli.figures.plots import chart_of
from asyncopt_cli.figures.render import render
from asyncopt_cli.figures.tables import table_from
from asyncopt_cli.figures.text import Typesetter, as_csv
from asyncopt_cli.spec.figures import FigureSpec, Format, Kind
from asyncopt_cli.spelling import hint
from asyncopt_cli.store.results import Results
from asyncopt_cli.store.tables import publish

_log = logging.getLogger("asyncopt")
_PATIENCE = 2  # seconds for which drawing may be silent
_MANY_RUNS = 300  # from which one figure takes that long


@dataclass(frozen=True)
class Drawing:
    """What became of one figure of a spec."""

    name: str
    title: str
    files: dict[str, Path]  # by suffix; empty if there was nothing to draw
    notes: str
    table: pd.DataFrame | None = None


def _charts(results: Results, figure: FigureSpec) -> tuple[list[Chart], list[str]]:
    """The parts that have something to show, and a sentence on each of the others."""
    charts, gaps, seen = [], [], set()
    plots = figure.plots()
    for plot in (plot for number, plot in enumerate(plots) if plot not in plots[:number]):
        names = Names(plot.names)
        chart = chart_of(results, plot, names)
        seen |= names.seen
        if not chart.empty:
            charts.append(chart)
        else:
            gaps.append(gap(results, chart))
    for name in sorted({name for chart in charts for name in chart.plot.names} - seen):
        meant = hint(name, sorted(filter(None, seen)))
        _log.warning("%s: no line or panel is named %s; %s", figure.stem, name, meant)
    lines = sorted({name for chart in charts for name in colour_names(chart)})
    for name in sorted({name for chart in charts for name in chart.plot.colors} - set(lines)):
        _log.warning("%s: colors: no line is named %s; %s", figure.stem, name, hint(name, lines))
    return charts, gaps


def _content(results: Results, figure: FigureSpec) -> tuple[list[Chart], str]:
    """The charts and the footnote of a figure that was asked for by itself."""
    charts, gaps = _charts(results, figure)
    if not charts:
        raise InputError(" ".join(gaps))
    return charts, notes.footnote(charts, gaps)


def _numbers(charts: Sequence[Chart]) -> str:
    return as_csv(pd.concat(chart.numbers() for chart in charts))


def figure_of(results: Results, kind: Kind | None = None, **keys: Any) -> Figure:
    """One figure. `keys` are those of a spec's figure, and its footnote is also its `caption`."""
    figure = choice.figure_for(results, kind, keys)
    if figure.kind == "table":
        raise InputError("a table is not a figure; call `table` for its text")
    charts, footnote = _content(results, figure)
    return render(charts, figure, footnote)


def table_of(results: Results, format: str, **keys: Any) -> str:
    """One table as `latex`, `markdown` or `csv`. `keys` are those of a spec's table."""
    if format not in (formats := ("latex", "markdown", "csv")):
        raise InputError(f"a table has no format {format}; {hint(format, formats)}")
    figure = choice.table_for(results, keys)
    charts, footnote = _content(results, figure)
    if format == "csv":
        return _numbers(charts)
    table = table_from(charts[0], figure, footnote)
    if format == "markdown":
        return table.markdown()
    warn_of_latex(figure.stem, source := table.latex(figure.stem))
    return source


def _draw(
    results: Results, figure: FigureSpec, stem: Path, formats: Sequence[Format], declared: bool
) -> Drawing:
    title = figure.title or ""
    charts, gaps = _charts(results, figure)
    if not charts:
        return Drawing(stem.name, title, {}, " ".join(gaps))

    footnote, cells = notes.footnote(charts, gaps if declared else []), None
    images: dict[str, bytes] = {}
    texts = {"csv": _numbers(charts)}
    if figure.kind == "table":
        table = table_from(charts[0], figure, footnote)
        texts["tex"] = table.latex(stem.name)
        texts["md"] = table.markdown()
        caption, cells = table.caption, table.frame()
        footnote = f"{table.subject} {footnote}"
    else:
        drawn, caption = render(charts, figure, footnote), footnote
        images = {suffix: drawn.encoded(suffix) for suffix in formats}
    if figure.footnote == "caption":
        latex = Typesetter(figure.labels(), check=False).latex(caption)
        texts |= {"caption.txt": f"{caption}\n", "caption.tex": f"{latex}\n"}
    warn_of_latex(stem.name, texts.get("tex", "") + texts.get("caption.tex", ""))
    contents = {
        **images,
        **{suffix: text.encode(errors="replace") for suffix, text in texts.items()},
    }
    files = {suffix: stem.with_suffix(f".{suffix}") for suffix in contents}
    stem.parent.mkdir(parents=True, exist_ok=True)
    publish({files[suffix]: content for suffix, content in contents.items()}, sync=False)
    return Drawing(stem.name, title, files, footnote, cells)


def _without_speedup(results: Results, figures: Sequence[FigureSpec]) -> list[Drawing]:
    """A default figure is left out in silence, but not this one if only the target is to blame."""
    counts = set(results.runs["cores"][results.runs["role"] == "measure"])
    plot = next(figure for figure in figures if figure.stem == "speedup").plots()[0]
    why = short_of_target(results, plot, "speedup") if counts > {1} else ""
    return [Drawing("speedup", "", {}, f"The speedup figure is left out{why}.")] if why else []


def drawings(
    results: Results,
    folder: Path,
    formats: Sequence[Format] | None = None,
    kind: Kind | None = None,
    out: Path | None = None,
    **keys: Any,
) -> list[Drawing]:
    """Draw the spec's figures, else every kind that the runs allow, into `out` or `folder`/figures.

    `kind` asks for that kind alone, and `keys` are set on every figure. The format is PNG by
    default, with PDF beside it for a figure that has a width.
    """
    keys = {key: value for key, value in keys.items() if value is not None}
    begun = time.monotonic()
    figures, declared = choice.figures_for(results, kind, keys)
    drawn: dict[str, Drawing] = {}
    for figure in figures:
        names = (figure.stem, *(f"{figure.stem}-{count}" for count in range(2, len(figures) + 1)))
        name = next(name for name in names if name.lower() not in drawn)
        own: Sequence[Format] = formats or (("png", "pdf") if figure.width else ("png",))
        if len(results.runs) >= _MANY_RUNS or time.monotonic() - begun > _PATIENCE:
            _log.info("Drawing %s", name)
        try:
            stem = (out or folder / "figures") / name
            drawn[name.lower()] = _draw(results, figure, stem, own, declared)
        except InputError as error:
            raise InputError(f"figure {name}: {error}") from None
    found = [drawing for drawing in drawn.values() if declared or drawing.files]
    if (kind or "y" in keys) and not any(drawing.files for drawing in found):
        plot = figures[0].plots()[0]
        measure = plot.y or ("epochs" if kind in ("cost", "table") else "")
        raise InputError(
            f"{folder} has nothing for the {figures[0].stem} figure, which needs {needs(plot)}"
            + short_of_target(results, plot, measure)
        )
    if not declared and "speedup" in drawn and not drawn["speedup"].files:
        found += _without_speedup(results, figures)
    written = [path for drawing in found for path in drawing.files.values()]
    if out is None and (old := stale.left_behind(results, folder / "figures", written)):
        _log.warning(
            "not redrawn in %s, and perhaps of runs that the folder no longer shows: %s",
            folder / "figures",
            ", ".join(old),
        )
    return found


def draw_figures(results: Results, folder: Path, **options: Any) -> list[Path]:
    """As `drawings`, giving the paths of all but the numbers behind images. Gaps go to the log."""
    paths: list[Path] = []
    for drawing in drawings(results, folder, **options):
        if not drawing.files:
            _log.warning("%s: %s", drawing.name, drawing.notes)
        shown = drawing.table is not None
        paths += [path for suffix, path in drawing.files.items() if shown or suffix != "csv"]
    return paths
