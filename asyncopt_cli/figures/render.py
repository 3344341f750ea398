"""Put charts together as one matplotlib figure."""

import contextlib
import io
import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import matplotlib
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text

from asyncopt_cli.figures import style
from asyncopt_cli.figures.axes import categories, draw_panel
from asyncopt_cli.figures.chart import Chart
from asyncopt_cli.figures.layout import Band, Page
from asyncopt_cli.figures.legend import Entries, draw_legend, entries_of
from asyncopt_cli.figures.letters import warn_of_fonts
from asyncopt_cli.figures.looks import looks_of
from asyncopt_cli.figures.text import Typesetter
from asyncopt_cli.spec.figures import FigureSpec

_PANEL, _NARROWEST = 3.4, 5.4  # inches: a panel and a figure on a screen
_EMS_PER_PANEL = 15  # the least that a panel in print gets, in units of the font size
_NO_DATE: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
_OURS = "Not in the paper"


class StyledFigure(Figure):
    """A figure that keeps its style: matplotlib reads fonts and much else only when it draws."""

    settings: dict[str, Any]
    caption: str  # the footnote, wherever it is shown

    @contextlib.contextmanager
    def styled(self) -> Iterator[None]:
        with matplotlib.style.context(["default", self.settings]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            yield

    def draw(self, renderer: RendererBase) -> None:
        with self.styled():
            super().draw(renderer)

    def savefig(self, *args: Any, **keys: Any) -> None:
        with self.styled():
            super().savefig(*args, **keys)

    def encoded(self, suffix: str) -> bytes:
        """The bytes of its file, which are the same each time."""
        file = io.BytesIO()
        self.savefig(file, format=suffix, metadata=_NO_DATE.get(suffix))
        return file.getvalue()

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        """Jupyter shows this, whether or not pyplot has been imported."""
        return self.encoded("png"), {"width": round(120 * self.get_figwidth())}


@dataclass
class _Block:
    """A chart, and the columns of the page that it takes."""

    chart: Chart
    span: range
    entries: Entries = field(init=False)
    axes: list[Axes] = field(default_factory=list)

    @property
    def rows(self) -> int:
        return math.ceil(len(self.chart.panels) / len(self.span))

    def covers(self, other: "_Block") -> bool:
        """Whether this one's legend would serve the other too."""
        same_place = self.chart.plot.legend == other.chart.plot.legend
        lines = self.entries.lines
        return same_place and all(lines.get(k) == v for k, v in other.entries.lines.items())

    @property
    def heading(self) -> str:
        plot = self.chart.plot
        return ": ".join(filter(None, [_OURS * plot.ours, plot.title]))


def _columns(charts: Sequence[Chart], spec: FigureSpec, font_size: float) -> int:
    counts = [len(chart.panels) for chart in charts]
    count = sum(counts) if max(counts) == 1 or sum(counts) <= 3 else max(counts)
    most = 3 if max(counts) == 1 else 4
    if spec.inches:
        most = max(1, int(spec.inches * 72 / (_EMS_PER_PANEL * font_size)))
    return min(spec.columns or math.ceil(count / math.ceil(count / most)), sum(counts))


def _shelves(charts: Sequence[Chart], columns: int) -> list[list[_Block]]:
    """Charts stand side by side as far as they fit."""
    shelves: list[list[_Block]] = []
    free = 0
    for chart in charts:
        wide = min(len(chart.panels), columns)
        if wide > free:
            shelves.append([])
            free = columns
        shelves[-1].append(_Block(chart, range(columns - free, columns - free + wide)))
        free -= wide
    return shelves


class _Composer:
    """Draws the charts, and gathers what it drew into the bands of a page."""

    def __init__(self, figure: StyledFigure, charts: Sequence[Chart], spec: FigureSpec) -> None:
        self.figure, self.charts = figure, charts
        self.size = float(matplotlib.rcParams["font.size"])
        self.columns = _columns(charts, spec, self.size)
        self.width = spec.inches or max(_NARROWEST, self.columns * _PANEL)
        self.edge = 0.03 if spec.inches else 0.12  # in print, the page has the margins
        style.check_resolution(self.width)
        figure.set_size_inches(self.width, self.width)
        self.shelves = _shelves(charts, self.columns)
        self.blocks = [block for shelf in self.shelves for block in shelf]
        self.text = Typesetter(spec.labels(), check=not matplotlib.rcParams["text.usetex"])

    def _room(self, span: range) -> float:
        gutter = self.size / 72 * (len(span) < self.columns)
        return (self.width - 2 * self.edge) * len(span) / self.columns - gutter

    def _words(self, words: str, span: range, scale: float, **keys: Any) -> Text:
        font = FontProperties(size=scale * self.size, weight=keys.pop("weight", "normal"))
        wrapped = self.text.wrapped(words, self._room(span), font)
        keys.setdefault("ha", "center")
        return self.figure.text(0, 0, wrapped, font=font, va="top", **keys)

    def _draw(self, block: _Block) -> None:
        looks = looks_of(block.chart, self.charts)
        block.entries = entries_of(block.chart, looks)
        for panel in block.chart.panels:
            block.axes.append(self.figure.add_axes((0, 0, 1, 1)))
            draw_panel(block.axes[-1], block.chart, panel, looks, self.text)
        if block.heading and len(block.axes) == 1:  # the title reads as the heading's second line
            block.axes[0].title.set(fontsize=0.9 * self.size, alpha=0.72)
        place, room = block.chart.plot.legend, self._room(range(1))
        if place == "right":
            beside = {"loc": "upper left", "bbox_to_anchor": (1.04, 1), "borderaxespad": 0}
            last = block.axes[len(block.span) - 1]
            draw_legend(last, [block.entries], self.text, 0.45 * room, 1, **beside)
        elif place not in ("above", "below", "none"):
            over = {"loc": "best" if place == "inside" else place, "borderpad": 0.2}
            over |= {"frameon": True, "edgecolor": "none", "framealpha": 0.75}
            legend = draw_legend(block.axes[0], [block.entries], self.text, 0.75 * room, 1, **over)
            if legend:
                legend.set(in_layout=False, zorder=1.5)  # over the grid, but it hides no line

    def _legends(self, blocks: Sequence[_Block], place: str, whole: bool) -> Band:
        """A chart shares its neighbour's legend if that has all of its lines."""
        groups: list[list[_Block]] = []
        for block in (block for block in blocks if block.chart.plot.legend == place):
            beside = groups and (whole or groups[-1][-1].span.stop == block.span.start)
            if beside and groups[-1][0].covers(block):
                groups[-1].append(block)
            else:
                groups.append([block])
        band = Band()
        for group in groups:
            span = range(group[0].span.start, group[-1].span.stop)
            span = range(self.columns) if whole else span
            placing = {"loc": "upper center", "borderaxespad": 0, "borderpad": 0.1}
            entries = [block.entries for block in group]
            if legend := draw_legend(
                self.figure, entries, self.text, self._room(span), 8, **placing
            ):
                band.words[span] = legend
        return band

    def _shelf(self, shelf: Sequence[_Block], with_legends: bool) -> list[Band]:
        headings = {
            block.span: self._words(block.heading, block.span, 1.05, weight="bold")
            for block in shelf
            if block.heading
        }
        rows = [Band(apart=row > 0) for row in range(max(block.rows for block in shelf))]
        for block in shelf:
            for number, axes in enumerate(block.axes):
                row, column = divmod(number, len(block.span))
                rows[row].panels[block.span[column]] = axes
        own = shelf if with_legends else []
        above, below = (self._legends(own, place, False) for place in ("above", "below"))
        bands = [
            band
            for band in (Band(words=dict(headings)), above, *rows, below)
            if band.words or band.panels
        ]
        bands[0].apart = shelf is not self.shelves[0]
        for band in bands:
            band.tinted = [block.span for block in shelf if block.chart.plot.ours]
        return bands

    def bands(self, title: str, footnote: str) -> list[Band]:
        for block in self.blocks:
            self._draw(block)
        first, page = self.blocks[0], range(self.columns)
        alike = all(first.covers(block) for block in self.blocks)
        bands = [band for shelf in self.shelves for band in self._shelf(shelf, not alike)]
        if alike:
            above, below = (self._legends(self.blocks, p, True) for p in ("above", "below"))
            bands = [above, *bands, below]
        if title:
            bands.insert(0, Band(words={page: self._words(title, page, 1.2, weight="bold")}))
        if footnote:
            words = self._words(footnote, page, 0.8, ha="left", alpha=0.72, linespacing=1.3)
            bands.append(Band(words={page: words}, apart=True))
        return [band for band in bands if band.words or band.panels]

    def fit(self, width: float, height: float) -> None:
        """Wrap the words around each panel to its size."""

        def put(where: Text, words: str, inches: float) -> None:
            where.set_text(self.text.wrapped(words, inches, where.get_fontproperties()))

        for block in self.blocks:
            chart, named = block.chart, categories(block.chart)
            for number, (axes, panel) in enumerate(zip(block.axes, chart.panels, strict=True)):
                put(axes.title, panel.title, width)
                put(axes.xaxis.label, chart.x, width)
                if number % len(block.span) == 0:
                    put(axes.yaxis.label, chart.y, 1.1 * height)
                if named:
                    font = FontProperties(size=matplotlib.rcParams["xtick.labelsize"])
                    room = 0.95 * width / len(named)
                    axes.set_xticklabels([self.text.wrapped(str(n), room, font) for n in named])


def render(charts: Sequence[Chart], spec: FigureSpec, footnote: str) -> StyledFigure:
    """The figure, with a paper's own panels before ours."""
    settings = style.settings(spec)
    with matplotlib.style.context(["default", settings]):
        figure = StyledFigure(layout="none")  # type: ignore[arg-type]
    figure.settings, figure.caption = settings, footnote
    FigureCanvasAgg(figure)  # to measure text with
    with figure.styled():
        composer = _Composer(figure, sorted(charts, key=lambda chart: chart.plot.ours), spec)
        bands = composer.bands(spec.title or "", footnote * (spec.footnote == "figure"))
        gap = 1.1 * composer.size / 72
        Page(figure, bands, composer.columns, gap, composer.edge, spec.height).arrange(composer.fit)
        legends = [*figure.legends, *filter(None, (axes.get_legend() for axes in figure.axes))]
        words = [*figure.texts, *(text for legend in legends for text in legend.get_texts())]
        for axes in figure.axes:
            words += [axes.title, axes.xaxis.label, axes.yaxis.label, *axes.get_xticklabels()]
        warn_of_fonts(spec.stem, words)
    return figure
