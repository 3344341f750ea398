"""The look of every figure: one colour and one marker per method, wherever it appears."""

import zlib
from typing import Any, NamedTuple

from matplotlib.colors import to_hex, to_rgb

# Okabe and Ito's colour-blind-safe palette, then Tol's muted one.
_BLUE, _VERMILION, _GREEN, _ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
_PINK, _SKY, _BLACK = "#CC79A7", "#56B4E9", "#000000"
_INDIGO, _WINE, _OLIVE, _TEAL = "#332288", "#882255", "#999933", "#44AA99"
_PURPLE, _FOREST, _ROSE, _GREY = "#AA4499", "#117733", "#CC6677", "#777777"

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
}
_OTHER_COLOURS = (_GREY, "#663333", "#225555", "#666633", "#EE3377")
_OTHER_MARKERS = "*<>d"
_DASHES: tuple[Any, ...] = ("-", (0, (4, 1.6)), (0, (1, 1.3)), (0, (5, 1.3, 1, 1.3)))
_MARKERS = "os^DvPXp"

MUTED = "#555555"
RC: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.6,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "axes.formatter.limits": (-4, 5),
    "axes.formatter.use_mathtext": True,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "legend.handlelength": 3,
    "lines.linewidth": 1.4,
    "lines.markersize": 4.5,
    "figure.constrained_layout.h_pad": 0.06,
    "figure.constrained_layout.w_pad": 0.08,
    "savefig.dpi": 160,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.fonttype": "none",
    "svg.hashsalt": "asyncopt",
}


class Look(NamedTuple):
    colour: str
    marker: str
    dashes: Any


def look(algorithm: str, variant: int = 0, variants: int = 1) -> Look:
    """A method's lines differ in their dashes, and past two of them in shade and marker too."""
    code = zlib.crc32(algorithm.encode())
    other = _OTHER_COLOURS[code % len(_OTHER_COLOURS)], _OTHER_MARKERS[code % len(_OTHER_MARKERS)]
    colour, marker = _METHODS.get(algorithm, other)
    if variants > 2:
        shade = 0.45 - 0.95 * variant / (variants - 1)  # from lighter to darker
        red, green, blue = (c + shade * (1 - c if shade > 0 else c) for c in to_rgb(colour))
        colour, marker = to_hex((red, green, blue)), _MARKERS[variant % len(_MARKERS)]
    return Look(colour, marker, _DASHES[variant % len(_DASHES)])
