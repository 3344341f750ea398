"""Letters beyond ASCII: how LaTeX spells them, and which of them a font lacks."""

import itertools
import logging
import re
import unicodedata
from collections.abc import Iterable

from matplotlib import font_manager
from matplotlib.text import Text

_TEXT = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {
    # Braces keep these from being read as an argument of the `\\` that ends the row above.
    **{"[": "{[}", "]": "{]}", "*": "{*}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "–": "--", "—": "---"},
    **{"†": r"\dag{}", "‡": r"\ddag{}", "§": r"\S{}", "¶": r"\P{}", "…": r"\dots{}", "−": "$-$"},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο‘’", "ABEZHIKMNOPTXo`'", strict=True)),
    **{"“": "``", "”": "''", "′": "$'$", "√": r"$\surd$"},
}
_SYMBOLS = {"×": "times", "≤": "le", "≥": "ge", "≈": "approx", "≠": "ne", "±": "pm", "·": "cdot"}
_SYMBOLS |= {"∞": "infty", "∇": "nabla", "∂": "partial", "∑": "sum", "∈": "in", "∝": "propto"}
_SYMBOLS |= {"→": "to", "←": "gets", "‖": "Vert", "ℓ": "ell", "µ": "mu", "∆": "Delta", "∼": "sim"}
_SYMBOLS |= {"ϵ": "epsilon", "ϕ": "phi", "ς": "varsigma", "÷": "div"}
for _letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ":
    _name = unicodedata.name(_letter).split()[-1].lower().replace("md", "mbd")
    _SYMBOLS[_letter] = _name.capitalize() if _letter.isupper() else _name
_LATEX = str.maketrans(_TEXT | {letter: f"$\\{name}$" for letter, name in _SYMBOLS.items()})
_SCRIPTS = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}
_BEYOND_LATIN = re.compile("[^\0-\u017f]")


def in_latex(text: str) -> str:
    """Plain text, such as `ℓ₁ = 10⁻³`, as pdflatex can set it."""
    pieces = []
    for script, run in itertools.groupby(
        unicodedata.normalize("NFC", text),
        lambda letter: _SCRIPTS.get(unicodedata.decomposition(letter).partition(" ")[0]),
    ):
        letters = "".join(run)
        plain = (unicodedata.normalize("NFKC", letters) if script else letters).translate(_LATEX)
        pieces.append(f"{script}{{{plain}}}" if script else plain)
    return "".join(pieces)


def _warn(name: str, letters: Iterable[str], message: str) -> None:
    if found := list(dict.fromkeys(letters)):
        shown = " ".join(found[:12]) + " …" * (len(found) > 12)
        logging.getLogger("asyncopt").warning("%s: %s", name, message.format(shown))


def warn_of_latex(name: str, source: str) -> None:
    _warn(name, _BEYOND_LATIN.findall(source), "pdflatex cannot set {}; use xelatex, or `names`")


def warn_of_fonts(name: str, texts: Iterable[Text]) -> None:
    """Once, of all the letters that none of their text's fonts has."""
    lacking = []
    for text in (text for text in texts if not text.get_text().isascii() and not text.get_usetex()):
        fonts = []
        for family in text.get_fontfamily():
            wanted = text.get_fontproperties().copy()
            wanted.set_family(family)
            fonts.append(font_manager.get_font(font_manager.findfont(wanted)))
        letters = (letter for letter in text.get_text() if not letter.isascii())
        lacking += [c for c in letters if not any(font.get_char_index(ord(c)) for font in fonts)]
    advice = "name one that has them, as in style: {{font.family: NAME}}"
    _warn(name, lacking, f"the font lacks {{}}, which print as boxes; {advice}")
