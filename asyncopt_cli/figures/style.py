"""The look of every figure: fonts, strokes and grid, and a user's style on top of them."""

import shutil
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style

from asyncopt_cli.errors import InputError
from asyncopt_cli.spec.figures import FigureSpec
from asyncopt_cli.spelling import hint

MUTED = "#666666"
GUIDE: dict[str, Any] = {"color": "#999999", "linewidth": 1, "linestyle": (0, (2, 2))}
_SCREEN_POINTS, _PRINT_POINTS = 9, 8
_MOST_PIXELS = 12_500  # across
_SETTINGS: dict[str, Any] = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "axes.formatter.limits": (-4, 5),
    "axes.formatter.use_mathtext": True,
    "legend.frameon": False,
    "legend.handlelength": 2.4,
    "legend.handletextpad": 0.6,
    "legend.columnspacing": 1.1,
    "legend.labelspacing": 0.35,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.fonttype": "none",
    "svg.hashsalt": "asyncopt",
}
# These grow with the font, so that a figure keeps its proportions at any size.
_TEXT = {"font.size": 1, "axes.titlesize": 1, "axes.labelsize": 1, "legend.fontsize": 0.9}
_TEXT |= {"xtick.labelsize": 0.9, "ytick.labelsize": 0.9}
_STROKES = {"lines.linewidth": 0.155, "lines.markersize": 0.5, "lines.markeredgewidth": 0.11}
_STROKES |= {"axes.linewidth": 0.085, "grid.linewidth": 0.065, "axes.labelpad": 0.35}
_STROKES |= {"axes.titlepad": 0.6, "xtick.major.size": 0.35, "ytick.major.size": 0.35}
_STROKES |= {"xtick.major.pad": 0.3, "ytick.major.pad": 0.3}


def _own(style: str | dict[str, Any]) -> dict[Any, Any]:
    """The settings of a user's style."""
    if isinstance(style, dict):
        for key in style:
            if key not in matplotlib.rcParams:
                meant = hint(key, matplotlib.rcParams, "see matplotlib's rcParams")
                raise InputError(f"style: matplotlib has no setting {key}; {meant}")
        try:
            return dict(matplotlib.RcParams(style))
        except ValueError as error:
            raise InputError(f"style: {error}") from None
    if style == "default":
        defaults: Any = matplotlib.rcParamsDefault
        return {key: defaults[key] for key in _SETTINGS if "font" not in key}
    if style in matplotlib.style.library:
        return dict(matplotlib.style.library[style])
    path = Path(style).expanduser()
    if not path.is_file():
        meant = hint(style, matplotlib.style.available, "give the path of a .mplstyle file")
        raise InputError(f"style: {style} is neither a file nor one of matplotlib's; {meant}")
    try:
        return dict(matplotlib.rc_params_from_file(path, True, use_default_template=False))
    except ValueError as error:
        raise InputError(f"style: {path}: {error}") from None


def settings(figure: FigureSpec) -> dict[str, Any]:
    """matplotlib's settings for a figure. Its keys win over its style, and that over our look."""
    own = _own(figure.style or {})
    if own.get("text.usetex") and not shutil.which("latex"):
        raise InputError("style: text.usetex needs the program latex; install it, or unset that")
    usual = _PRINT_POINTS if figure.width else _SCREEN_POINTS
    points = figure.font_size or own.get("font.size", usual)
    text, strokes = ({key: points * share for key, share in d.items()} for d in (_TEXT, _STROKES))
    found = _SETTINGS | text | strokes | {"savefig.dpi": 300 if figure.width else 160} | own
    if "font.family" in own and not own.get("text.usetex"):  # many fonts lack τ and Δ
        found["font.family"] = [*own["font.family"], "DejaVu Sans"]
    found.pop("backend", None)
    # Cropping would change the width.
    return found | (text if figure.font_size else {}) | {"savefig.bbox": "standard"}


def check_resolution(inches: float) -> None:
    """Refuse a dpi at which the image would take gigabytes, before anything is drawn."""
    for key in ("figure.dpi", "savefig.dpi"):
        dpi, most = matplotlib.rcParams[key], int(_MOST_PIXELS / inches)
        if dpi != "figure" and not 10 <= dpi <= most:
            raise InputError(
                f"style: {key} must be from 10 to {most:,} at this width, not {dpi:,g}; "
                "a PDF is sharp at any size"
            )


def missed(colour: str) -> dict[str, Any]:
    """The keywords that draw a point which has no value."""
    size = 1.3 * matplotlib.rcParams["lines.markersize"]
    return {"color": colour, "marker": "x", "markersize": size, "linestyle": "none"}


def restart(colour: str) -> dict[str, Any]:
    return missed(colour) | {
        "marker": "|",
        "markersize": 2 * matplotlib.rcParams["lines.markersize"],
    }


def guide(number: int, point: bool) -> dict[str, Any]:
    """The keywords that draw one of a plot's `guides`."""
    ink, size = matplotlib.rcParams["text.color"], matplotlib.rcParams["lines.markersize"]
    if point:
        face = (ink, "none", MUTED)[number % 3]
        return {"color": ink, "marker": "*", "mfc": face, "ms": 2 * size, "ls": "none"}
    dashes = ((7, 2, 1, 2), (1, 2), (10, 3))[number % 3]
    return {"color": ink, "linewidth": 0.18 * size, "linestyle": (0, dashes)}
