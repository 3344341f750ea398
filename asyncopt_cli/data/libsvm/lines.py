"""The whole grammar of a LIBSVM line in plain Python, with a reason for every refusal."""

import math
import re
from typing import TypeAlias

from asyncopt_cli.data.formats import other_text
from asyncopt_cli.data.source import MAX_INDEX
from asyncopt_cli.errors import InputError

RowLabel: TypeAlias = float | tuple[float, ...]  # one, or the list of a multi-label row

_NUMBER = re.compile(r"[+-]?(?:\d++(?:\.\d*+)?|\.\d++)(?:[eE][+-]?\d++)?", re.ASCII)
_INDEX = re.compile(r"\+?\d+", re.ASCII)
_QID = re.compile(r"qid:[+-]?\d+", re.ASCII)
_LAYOUT = "a row is `label index:value index:value ...`"

# Tried in order on the start of a line that could not be read.
_OTHER_FORMATS = (
    (r"^[\[{]", "JSON or JSON Lines"),
    (r"^%", "a comment in an ARFF file"),
    (r"^[^|]*(^|\s)\S*\|", "Vowpal Wabbit's format"),
    (r"^[^:]*[,;][^:]*$|^[^\s:]+[,;]\d+:\S*[,;]\d+:", "CSV, which needs `target`"),
    (r"^\d+ \d+ \d+$", "the counts that begin a multi-label file (delete this line)"),
    (
        r"^[^\s:]+\s+[^\s:]+\s+[^:]+$",
        "a table with a column for every feature (TSV), which needs `target`",
    ),
)


def _quoted(token: str) -> str:
    return repr(token if len(token) <= 40 else token[:40] + "...")


def _number(text: str, role: str, token: str) -> float:
    if _NUMBER.fullmatch(text):
        if math.isfinite(value := float(text)):
            return value
        cause = "is too large for a double"
    elif text.lstrip("+-").lower() in ("nan", "inf", "infinity"):
        cause = "is not finite; remove or replace it"
    elif role == "value" and _NUMBER.fullmatch(text.replace(",", ".")):
        cause = "has a decimal comma; write a point"
    elif role == "value" and ":" in text:
        cause = "runs into the next entry; a space or a line end is missing"
    else:
        cause = f"is not a number; {_LAYOUT}"
    raise InputError(f"the {role} {'in ' * (text != token)}{_quoted(token)} {cause}")


def _label(token: str, lists: bool) -> RowLabel:
    if ":" in token:
        raise InputError(
            f"{_quoted(token)} stands where the label should be, so the row has no label or a "
            f"weight; row weights (label:weight) are not supported, and {_LAYOUT}"
        )
    labels = [_number(part, "label", token) for part in token.split(",")]
    if len(labels) > 1 and not lists:
        raise InputError(
            f"the row has several labels, {_quoted(token)}; list those that count as +1 under "
            "`positive` (or, if that is a decimal comma, write a point)"
        )
    return tuple(labels) if len(labels) > 1 else labels[0]


def _index(text: str, token: str) -> int:
    if not _INDEX.fullmatch(text):
        negative = text.startswith("-") and _INDEX.fullmatch(text[1:])
        cause = "is negative" if negative else "is not a whole number"
        raise InputError(f"the index in {_quoted(token)} {cause}; indices count from 0 or 1")
    digits = text.lstrip("+0") or "0"
    if len(digits) > len(str(MAX_INDEX)) or int(digits) > MAX_INDEX:
        raise InputError(
            f"the index in {_quoted(token)} is above the limit of {MAX_INDEX:,}; "
            "renumber the features, or hash them into fewer columns"
        )
    return int(digits)


def _entries(tokens: list[str]) -> dict[int, float]:
    entries: dict[int, float] = {}
    for token in tokens:
        if _QID.fullmatch(token):
            continue
        left, colon, right = token.partition(":")
        if not colon:
            raise InputError(f"{_quoted(token)} is not index:value; {_LAYOUT}")
        index = _index(left, token)
        if index in entries:
            raise InputError(f"index {index} is repeated, in {_quoted(token)}; keep one value")
        entries[index] = _number(right, "value", token)
    return entries


def parse_line(line: bytes, lists: bool) -> tuple[RowLabel, dict[int, float]] | None:
    """A line's label and entries, or None where it holds no row. `lists` allows several labels."""
    # Files joined with `cat` keep their byte-order marks, and DOS ended a file with Ctrl-Z.
    text = line.partition(b"#")[0].decode(errors="replace").strip("\ufeff\x1a")
    tokens = text.split()
    if not tokens:
        return None
    try:
        if lists and text[0].isspace() and ":" in tokens[0]:
            return (), _entries(tokens)  # how multilabel files write a row with no label
        return _label(tokens[0], lists), _entries(tokens[1:])
    except InputError:
        start = text.strip()[:400]
        kinds = (kind for pattern, kind in _OTHER_FORMATS if re.search(pattern, start))
        if kind := other_text(start) or next(kinds, None):
            raise InputError(f"{_quoted(start)} looks like {kind}, not LIBSVM; {_LAYOUT}") from None
        raise
