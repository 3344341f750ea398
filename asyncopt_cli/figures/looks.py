"""Give each line a look: its method's own if it can, and one that no other line has."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import matplotlib
from matplotlib.colors import is_color_like, to_hex, to_rgb

from asyncopt_cli.errors import InputError
from asyncopt_cli.figures.chart import Chart, Series

# Okabe and Ito's colour-blind-safe palette, then some of Tol's.
_BLUE, _VERMILION, _GREEN, _ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
_PINK, _SKY, _BLACK = "#CC79A7", "#56B4E9", "#000000"
_INDIGO, _WINE, _OLIVE, _TEAL = "#332288", "#882255", "#999933", "#44AA99"
_PURPLE, _FOREST, _ROSE, _GREY = "#AA4499", "#117733", "#CC6677", "#777777"
_COLOURS = [_BLUE, _VERMILION, _GREEN, _BLACK, _ORANGE, _INDIGO, _SKY, _PINK, _OLIVE, _GREY]
_COLOURS += [_WINE, _FOREST, _PURPLE, _TEAL, _ROSE]
_MARKERS = "os^DvPXph<>d"
_DASHES: tuple[Any, ...] = ("-", (0, (4, 1.6)), (0, (1, 1.3)), (0, (5, 1.3, 1, 1.3)))
_DASHES += ((0, (8, 1.6)), (0, (3, 1.2, 1, 1.2, 1, 1.2)))
_CLOSE, _FAR = 0.45, 0.5  # as `_distance` has it: too like another colour, and well apart

# No two methods share both, and those that a paper draws together never share a colour.
_METHODS = {
    "asaga": (_BLUE, "o"),
    "kromagnon": (_VERMILION, "s"),
    "hogwild": (_GREEN, "^"),
    "ahsvrg": (_PINK, "D"),
    "saga-dense": (_BLACK, "v"),
    "saga-lagged": (_ORANGE, "P"),
    "proxasaga": (_INDIGO, "o"),
    "asyspcd": (_TEAL, "s"),
    "fista": (_ROSE, "^"),
    "mrbcd": (_OLIVE, "D"),
    "acc-svrg": (_WINE, "p"),
    "acc-svrg-lagged": (_SKY, "X"),
    "katyusha": (_FOREST, "h"),
    "icd": (_PURPLE, "o"),
    "adsaga": (_BLUE, "D"),
    "iag": (_VERMILION, "v"),
    "async-sgd": (_GREEN, "s"),
    "minibatch-saga": (_ORANGE, "^"),
    "minibatch-sgd": (_PINK, "p"),
    "sdca": (_PURPLE, "v"),
    "piag": (_TEAL, "P"),
    "delay-adaptive-sgd": (_SKY, "o"),
    "ringmaster": (_VERMILION, "^"),
    "rennala": (_BLACK, "X"),
    "k-sync": (_ORANGE, "v"),
    "k-async": (_BLUE, "P"),
    "malenia": (_INDIGO, "v"),
    "ringleader": (_ORANGE, "D"),
    "local-sgd": (_BLUE, "v"),
    "scaffold": (_VERMILION, "D"),
    "fedbuff": (_OLIVE, "P"),
}

Family: TypeAlias = tuple[str, str]  # an algorithm, and the label of its entry


class Look(NamedTuple):
    colour: str
    marker: str
    dashes: Any

    def line(self, hollow: bool) -> dict[str, Any]:
        """The keywords that draw it."""
        face = matplotlib.rcParams["axes.facecolor"] if hollow else self.colour
        return {"color": self.colour, "marker": self.marker, "linestyle": self.dashes, "mfc": face}


Looks: TypeAlias = dict[tuple[Family, str], Look]  # by `line_of`


def line_of(series: Series) -> tuple[Family, str]:
    return (series.algorithm, series.method), series.label


def _distance(one: str, other: str) -> float:
    """The eye tells greens apart best, and reds worst."""
    parts = zip((2, 4, 3), to_rgb(one), to_rgb(other), strict=True)
    return math.sqrt(sum(weight * (a - b) ** 2 for weight, a, b in parts))


def _room(colour: str, taken: Iterable[str]) -> float:
    return min((_distance(colour, other) for other in taken), default=math.inf)


def _shaded(colour: str, shade: float) -> str:
    """From black at -1 to white at 1."""
    red, green, blue = (c + shade * (1 - c if shade > 0 else c) for c in to_rgb(colour))
    return to_hex((red, green, blue))


def _given(colours: Mapping[str, str], *names: str) -> str | None:
    colour = next((colours[name] for name in names if name in colours), None)
    if colour is not None and not is_color_like(colour):
        raise InputError(f'colors: {colour} is not a colour; give a name such as red, or "#0072B2"')
    return colour and to_hex(colour)


def _styles_colours() -> list[str]:
    cycle = matplotlib.rcParams["axes.prop_cycle"]
    own = cycle != matplotlib.rcParamsDefault["axes.prop_cycle"] and "color" in cycle.keys
    return list(map(to_hex, cycle.by_key()["color"])) if own else []


def _of_families(figure: Sequence[Chart]) -> dict[Family, Look]:
    """A method keeps its own colour and marker, unless one that came before it has the like.

    A style that has colours of its own gives them out in turn.
    """
    families = list(dict.fromkeys(line_of(series)[0] for c in figure for series in c.series))
    colours = dict(zip(families, itertools.cycle(_styles_colours())))
    for plot, family in itertools.product((chart.plot for chart in figure), families):
        if given := _given(plot.colors, plot.names.get(family[1], ""), *reversed(family)):
            colours[family] = given
    markers: dict[Family, str] = {}
    for family in (family for family in families if family[0] in _METHODS):
        colour, marker = _METHODS[family[0]]
        if _room(colour, colours.values()) > _CLOSE:
            colours.setdefault(family, colour)
        if marker not in markers.values():
            markers[family] = marker
    for family in families:
        furthest = max(_COLOURS, key=lambda colour: min(_FAR, _room(colour, colours.values())))
        colours.setdefault(family, furthest)
        markers.setdefault(family, min(_MARKERS, key=list(markers.values()).count))
    return {
        family: Look(colours[family], markers[family], _DASHES[place % len(_DASHES)])
        for place, family in enumerate(families)
    }


def _variant(own: Look, number: int, count: int, alone: bool) -> Look:
    """One of a method's `count` lines. Unless it is `alone` in its panels, the marker stays."""
    lightest, darkest = (0.65, 0.0) if _distance(own.colour, _BLACK) < 1 else (0.45, -0.5)
    shade = lightest + (darkest - lightest) * number / max(1, count - 1)
    if count <= 2:
        shade = number * (darkest or lightest - 0.2)
    turns = number if alone and count > 2 else number // len(_DASHES)
    marker = _MARKERS[(_MARKERS.index(own.marker) + turns) % len(_MARKERS)]
    return Look(_shaded(own.colour, shade), marker, _DASHES[number % len(_DASHES)])


def looks_of(chart: Chart, figure: Sequence[Chart]) -> Looks:
    """No two lines share both marker and dashes, so they also differ in grey print.

    Where another chart of the figure has all of this one's lines, they look the same in both.
    """

    def lines(of: Chart) -> list[tuple[Family, str]]:
        return list(dict.fromkeys(map(line_of, of.series)))

    own = set(lines(chart))
    widest = max((of for of in figure if own <= set(lines(of))), key=lambda of: len(lines(of)))
    families, present = _of_families(figure), [family for family, _ in lines(widest)]
    alone = all(len({line_of(series)[0] for series in p.series}) == 1 for p in widest.panels)
    looks: Looks = {}
    for place, (family, label) in enumerate(lines(widest)):
        look, count = families[family], present.count(family)
        if len(set(present)) < len(present):  # dashes then tell a method's lines apart
            look = _variant(look, present[:place].count(family), count, alone)
        if (
            len(families) == 1 and count > 3 and not (chart.plot.colors or _styles_colours())
        ):  # too many for shades
            scale = matplotlib.colormaps["viridis"]
            look = look._replace(colour=to_hex(scale(0.85 * (1 - place / (count - 1)))))
        used = {other[1:] for other in looks.values()}
        if look[1:] in used:
            free = (pair for pair in itertools.product(_MARKERS, _DASHES) if pair not in used)
            look = Look(look.colour, *next(free, look[1:]))
        # A method's colour is shaded for its several lines, and a line's own is used as it is.
        pieces = [name for name in (label, *label.split(", ")) if name not in family or count == 1]
        looks[family, label] = look._replace(
            colour=_given(chart.plot.colors, *pieces) or look.colour
        )
    return looks


def colour_names(chart: Chart) -> set[str]:
    """What a key of `colors` may be."""
    lines = set(map(line_of, chart.series))
    return {name for family, label in lines for name in (*family, label, *label.split(", "))} - {""}
