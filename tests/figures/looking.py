"""Read back what a figure shows."""

from xml.etree import ElementTree

from asyncopt_cli.figures.plots import chart_of
from asyncopt_cli.spec.figures import Plot
from tests.analysis.made_up import results


def chart(runs, **keys):
    return chart_of(results(*runs), Plot(**keys))


def lines(runs, **keys):
    return {series.label: series.points for series in chart(runs, **keys).series}


def cells(markdown):
    rows = [line.strip("|").split(" | ") for line in markdown.split("\n\n")[0].splitlines()]
    return [[cell.strip() for cell in row] for row in rows[:1] + rows[2:]]


def svg_text(path):
    return " ".join(" ".join(ElementTree.parse(path).getroot().itertext()).split())


def legends(figure):
    found = [*figure.legends, *filter(None, (axes.get_legend() for axes in figure.axes))]
    return [[text.get_text() for text in legend.get_texts()] for legend in found]
