"""Parse a block of LIBSVM lines at compiled speed.

The kernel reads what it is sure of, and stops before any other line. That line goes to
`lines.parse_line`, which either reads it or says what is wrong with it.
"""

import math
import re
from typing import NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats, Indices, Ints
from asyncopt_cli.data.libsvm.decimals import Text, byte, digit, read_decimal
from asyncopt_cli.data.libsvm.lines import parse_line
from asyncopt_cli.data.rowwise import sort_entries
from asyncopt_cli.data.source import MAX_INDEX
from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel.jit import inline, kernel

_SPACE, _TAB, _CR, _LF, _HASH, _COLON, _COMMA, _Q, _I, _D = b" \t\r\n#:,qid"
_LINE = re.compile(rb"([^\r\n]*)(?:\r\n?|\n)")


class Rows(NamedTuple):
    """Parsed rows, with indices as the file has them. The arrays may have room to spare."""

    indptr: Ints
    indices: Indices
    values: Floats
    labels: Floats
    lines: Ints  # each row's line in the block, from 0
    lowest: Ints  # each row's extreme indices, explicit zeros included; -1 in an empty row
    highest: Ints


class Block(NamedTuple):
    rows: Rows
    n: int
    lines: int  # before the fault, if there is one
    fault: str | None  # what is wrong with the next line
    lists: dict[int, tuple[float, ...]]  # by row, the labels of those that have none or several


@inline
def _skip_blanks(text: Text, at: int) -> int:
    while byte(text, at) == _SPACE or byte(text, at) == _TAB:
        at += 1
    return at


@inline
def _ends_line(character: int) -> bool:
    return (character == _LF) | (character == _CR)


@inline
def _ends_row(character: int) -> bool:
    return _ends_line(character) or character == _HASH


@inline
def _ends_token(character: int) -> bool:
    return (character == _SPACE) | (character == _TAB) | _ends_row(character)


@inline
def _read_label(text: Text, at: int, lists: bool) -> tuple[float, int]:
    """A row's label, or NaN. Infinity stands for a list of several, where those are allowed."""
    several = False
    while True:
        label, at = read_decimal(text, at)
        if math.isnan(label) or not (lists and byte(text, at) == _COMMA):
            return math.inf if several and not math.isnan(label) else label, at
        several = True
        at += 1


@inline
def _skip_qid(text: Text, at: int) -> int:
    end = at
    for character in (_Q, _I, _D, _COLON):
        if byte(text, end) != character:
            return at
        end += 1
    while digit(text, end) >= 0:
        end += 1
    return _skip_blanks(text, end) if end > at + 4 and _ends_token(byte(text, end)) else at


@inline
def _read_row(text: Text, at: int, lists: bool, rows: Rows, i: int) -> int:
    """Fill in row i and return where it ends, or -1 to leave the line to Python."""
    label, at = _read_label(text, at, lists)
    if math.isnan(label) or not _ends_token(byte(text, at)):
        return -1
    at = _skip_qid(text, _skip_blanks(text, at))
    indices, values = rows.indices, rows.values
    start = stop = rows.indptr[i]
    previous, ordered, zeros = -1, True, False
    while not _ends_row(byte(text, at)):
        index, first = 0, at
        while digit(text, at) >= 0 and index <= MAX_INDEX:
            index = 10 * index + digit(text, at)
            at += 1
        if at == first or index > MAX_INDEX or byte(text, at) != _COLON:
            return -1
        value, at = read_decimal(text, at + 1)
        if math.isnan(value) or not _ends_token(byte(text, at)):
            return -1
        indices[np.uintp(stop)], values[np.uintp(stop)] = index, value
        stop += 1
        ordered &= index > previous
        zeros |= value == 0
        previous = index
        at = _skip_blanks(text, at)
    if not ordered:
        sort_entries(indices, values, start, stop)
        for k in range(start + 1, stop):
            if indices[k] == indices[k - 1]:
                return -1
    rows.labels[i] = label
    rows.lowest[i] = indices[start] if stop > start else -1
    rows.highest[i] = indices[stop - 1] if stop > start else -1
    if zeros:
        kept = start
        for k in range(start, stop):
            indices[kept], values[kept] = indices[k], values[k]
            kept += values[k] != 0
        stop = kept
    rows.indptr[i + 1] = stop
    return at


@kernel(exact=True)
def _scan(text: Text, at: int, lists: bool, rows: Rows, n: int, line: int) -> tuple[int, int, int]:
    """Read on from a line's start. Returns where it stopped, and the rows and lines so far."""
    while at < len(text):
        end = _skip_blanks(text, at)
        if not _ends_row(byte(text, end)):
            end = _read_row(text, end, lists, rows, n)
            if end < 0:
                break
            rows.lines[n] = line
            n += 1
        while not _ends_line(byte(text, end)):
            end += 1
        at = end + 1
        at += byte(text, end) == _CR and at < len(text) and byte(text, at) == _LF
        line += 1
    return at, n, line


@kernel
def _count(text: Text) -> tuple[int, int]:
    """At least the rows and the entries."""
    ends = colons = 0
    for at in range(len(text)):
        ends += _ends_line(byte(text, at))
        colons += byte(text, at) == _COLON
    return ends, colons


def _room_for(text: Text) -> Rows:
    n, entries = _count(text)
    lines, lowest, highest = (np.empty(n, np.int64) for _ in range(3))
    indices, values = np.empty(entries, np.uint32), np.empty(entries)
    return Rows(np.zeros(n + 1, np.int64), indices, values, np.empty(n), lines, lowest, highest)


def _store(rows: Rows, i: int, line: int, label: float, entries: dict[int, float]) -> None:
    kept = sorted(index for index, value in entries.items() if value)
    start = rows.indptr[i]
    stop = rows.indptr[i + 1] = start + len(kept)
    rows.indices[start:stop], rows.values[start:stop] = kept, [entries[index] for index in kept]
    rows.labels[i], rows.lines[i] = label, line
    rows.lowest[i], rows.highest[i] = min(entries, default=-1), max(entries, default=-1)


def _listed(block: bytes, rows: Rows, n: int) -> dict[int, tuple[float, ...]]:
    """The lists of labels that the kernel has checked and marked."""
    marked = np.flatnonzero(np.isinf(rows.labels[:n])).tolist()
    lines = block.splitlines() if marked else []
    tokens = {i: lines[rows.lines[i]].split(None, 1)[0].partition(b"#")[0] for i in marked}
    return {i: tuple(map(float, token.split(b","))) for i, token in tokens.items()}


def parse_block(block: bytes, lists: object) -> Block:
    """Parse whole lines, up to the first bad one. The block must end with a line end.

    If `lists` is true, a row may have several labels or none.
    """
    text, lists = np.frombuffer(block, np.uint8), bool(lists)
    rows, listed, fault = _room_for(text), {}, None
    at = n = line = 0
    while True:
        at, n, line = _scan(text, at, lists, rows, n, line)
        if not (hard := _LINE.match(block, at)):
            break
        try:
            row = parse_line(hard[1], lists)
        except InputError as error:
            fault = str(error)
            break
        if row is not None:
            label, entries = row
            if isinstance(label, tuple):
                listed[n], label = label, 0.0
            _store(rows, n, line, label, entries)
            n += 1
        at, line = hard.end(), line + 1
    return Block(rows, n, line, fault, listed | _listed(block, rows, n))
