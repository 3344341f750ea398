"""Make a user's words safe for matplotlib, LaTeX, Markdown and spreadsheets, and wrap them.

Words stay text, but for formulas such as `$\\tau$` in the labels that a figure's own keys give.
"""

import functools
import re
from collections.abc import Callable, Iterable

import matplotlib
import pandas as pd
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import MathTextParser
from matplotlib.textpath import text_to_path

from asyncopt_cli.figures.letters import in_latex

_PHRASE = 80  # letters; longer text is prose, and is wrapped word by word
_SLACK = 1.04  # hinting makes text on a screen a little wider than its outline


def listing(words: Iterable[str]) -> str:
    """Such as `a, b and c`, with each once."""
    *others, last = dict.fromkeys(words)
    return " and ".join(filter(None, [", ".join(others), last]))


def sentence(message: str) -> str:
    """A message for the terminal, as a footnote has it."""
    return f"{message[:1].upper()}{message[1:]}.".replace("`", "")


def _is_formula(text: str) -> bool:
    try:
        MathTextParser("path").parse(text)
    except ValueError:
        return False
    return True


@functools.lru_cache(maxsize=4096)
def _inches(word: str, font: FontProperties, formula: bool) -> float:
    return _SLACK * float(text_to_path.get_text_width_height_descent(word, font, formula)[0]) / 72


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


class Typesetter:
    """Escapes text, but for the formulas that stand in the `labels` that it is given."""

    def __init__(self, labels: Iterable[str | None] = (), check: bool = True) -> None:
        """With `check`, a formula that matplotlib cannot set counts as text."""
        found = {each for label in labels for each in re.findall(r"\$[^$]+\$", label or "")}
        kept = sorted(each for each in found if not check or _is_formula(each))
        self._formula = "|".join(map(re.escape, kept)) or "(?!)"

    def _escaped(self, text: str, escape: Callable[[str], str]) -> str:
        pieces = re.split(f"({self._formula})", _printable(text))
        return "".join(piece if i % 2 else escape(piece) for i, piece in enumerate(pieces))

    def latex(self, text: str) -> str:
        return self._escaped(text, in_latex)

    def markdown(self, text: str) -> str:
        return self._escaped(text, lambda piece: re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", piece))

    def literal(self, text: str) -> str:
        """What matplotlib needs to be given to print this text."""
        if matplotlib.rcParams["text.usetex"]:
            return self.latex(text)
        return self._escaped(text, lambda piece: piece.replace("$", r"\$"))

    def width(self, text: str, font: FontProperties) -> float:
        """In inches, on one line."""
        pieces = re.split(f"({self._formula})", _printable(text))
        font = font.copy()  # the cache keeps it
        widths = (
            _inches(piece, font, True) if i % 2 else sum(_inches(c, font, False) for c in piece)
            for i, piece in enumerate(pieces)
        )
        return sum(widths)

    def wrapped(self, text: str, inches: float, font: FontProperties) -> str:
        """As `literal`, in lines of at most this width. A phrase breaks at its commas."""
        lines: list[str] = []
        for paragraph in text.split("\n"):
            lines.append("")
            clauses = re.findall(f"(?:{self._formula}|.)+?(?:, |$)", paragraph)
            whole = len(paragraph) < _PHRASE and all(self.width(c, font) <= inches for c in clauses)
            for piece in clauses if whole else self._words(paragraph, inches, font):
                if lines[-1] and self.width(lines[-1] + piece.rstrip(), font) > inches:
                    lines.append("")
                lines[-1] += piece
        return "\n".join(self.literal(line.strip()) for line in lines)

    def _words(self, text: str, inches: float, font: FontProperties) -> list[str]:
        """Each with its trailing space. One that is too long for a line comes letter by letter."""
        pieces = []
        for word in re.findall(f"(?:{self._formula}| = |\\S)+\\s*", text):
            fits = self.width(word.rstrip(), font) <= inches
            pieces += [word] if fits else re.findall(f"{self._formula}|.", word)
        return pieces


def as_csv(table: pd.DataFrame) -> str:
    """A spreadsheet would run text such as `=1+1` as a formula, unless an apostrophe leads it."""

    def inert(value: object) -> object:
        risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
        return f"'{value}" if risky else value

    return table.map(inert).rename(columns=inert).to_csv(index=False, lineterminator="\n")
