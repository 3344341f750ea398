"""Find from its first lines how a text table is laid out: its separator, and where it starts."""

import csv
import re
from collections import Counter
from typing import NamedTuple

from asyncopt_cli.data.labels import MISSING
from asyncopt_cli.data.tables.cells import plain_name
from asyncopt_cli.errors import InputError

SEPARATORS = ",;\t| "  # a space stands for any run of spaces and tabs
_COMMENT = re.compile(r"\s*#+(\s|$)")  # unlike a cell such as #N/A
_SAMPLE = 100  # cells of a row that are looked at
_NUMBER = re.compile(r"[-+\N{MINUS SIGN}]?[\d.,]*\d([eE][-+]?\d+)?|[-+]?\d+\.|(?i:true|false|nan)")


class Record(NamedTuple):
    line: int  # on which it starts, from 1
    last: int  # the line on which it ends
    cells: list[str]
    comment: bool  # it starts with `# `, which `cells` leaves out

    @property
    def numbers(self) -> int:
        return sum(map(is_number, self.cells[:_SAMPLE]))

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")


class Layout(NamedTuple):
    separator: str
    first: Record  # the header, or else the first row
    above: list[Record]  # titles, comments, or a header that is one name short
    below: list[Record]
    named: bool  # `first` holds the name of the target


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def squeezed(line: str, separator: str) -> str:
    """A line without the blanks that the csv module would take for cells, or refuse."""
    if separator == " ":
        return line.replace("\t", " ").strip() + "\n"
    return re.sub(rf'" +(?=[{separator}]|$)', '"', line) if '" ' in line else line


def records(lines: list[str], separator: str) -> list[Record]:
    """The rows that are not blank."""
    marked = [bool(_COMMENT.match(line)) for line in lines]
    bare = (line.replace("#", " ", mark) for line, mark in zip(lines, marked, strict=True))
    texts = (squeezed(line + "\n", separator) for line in bare)
    reader, found, line = csv.reader(texts, delimiter=separator, skipinitialspace=True), [], 1
    for row in reader:
        if any(cells := [cell.strip() for cell in row]):
            found.append(Record(line, reader.line_num, cells, marked[line - 1]))
        line = reader.line_num + 1
    return found


def _holds(record: Record, name: str) -> bool:
    return name in plain_name(" ".join(record.cells)) and name in map(plain_name, record.cells)


def _is_title(record: Record, following: Record) -> bool:
    """A spreadsheet pads a title with empty cells, and the header below it has more words."""
    words = not (record.numbers or following.numbers)
    words = words and not any(cell and cell.lower() in MISSING for cell in following.cells)
    return words and not record.cells[-1] and record.filled < following.filled


def _under(lines: list[str], separator: str, name: str) -> Layout | None:
    every = records(lines, separator)
    rows = [record for record in every if not record.comment]
    if not rows:
        return None
    counts = Counter(len(record.cells) for record in rows)
    width = max(
        counts, key=lambda width: (counts[width] * min(width, 2), width == len(rows[0].cells))
    )
    if counts[width] == 1 and len(rows) > 1 and not _holds(rows[0], name):
        width = len(rows[-1].cells)
    fitting = [record for record in rows if len(record.cells) == width]
    while len(fitting) > 2 and _is_title(*fitting[:2]):
        del fitting[0]
    first, named = fitting[0], False
    if name and not is_number(name):
        # The name may also be a label. So further down it counts only in a row that is fuller
        # than those above, or that has only words and lies above numbers.
        for k, record in enumerate(fitting):
            fuller = all(record.filled > earlier.filled for earlier in fitting[:k])
            tops = not record.numbers and any(below.numbers for below in fitting[k + 1 : k + 2])
            if named := (fuller or tops) and _holds(record, name):
                first = record
            if named or sum(bool(each.numbers) for each in fitting[: k + 1]) > 1:
                break
    above = every[: every.index(first)]
    above = [r._replace(comment=r.comment or r.cells[0].startswith("#")) for r in above]
    return Layout(separator, first, above, [r for r in rows if r.line > first.line], named)


def _rank(layout: Layout, name: str) -> tuple[bool, bool, float, float]:
    """Rows that part into equally many cells come first, and then cells that are numbers."""
    width, rows = len(layout.first.cells), [layout.first, *layout.below]
    named = layout.named or (bool(name) and any(_holds(r, name) for r in layout.above[-1:]))
    even = sum(len(row.cells) == width for row in rows) / len(rows)
    numbers = sum(row.numbers for row in rows) / sum(len(row.cells[:_SAMPLE]) for row in rows)
    return width > 1, named, round(even, 1), numbers


def find_layout(lines: list[str], target: str | None, origin: str) -> Layout:
    name = plain_name(target or "")
    text = "".join(lines)
    present = [separator for separator in SEPARATORS if separator in text] or ","
    layouts = [layout for separator in present if (layout := _under(lines, separator, name))]
    if not layouts:
        raise InputError(f"{origin} is empty: it holds no rows")
    ranked = sorted(((_rank(each, name), each) for each in layouts), key=lambda pair: pair[0])
    top = ranked[-1][0]
    rivals = [each for rank, each in ranked if rank[:3] == top[:3] and each.separator != " "]
    if len(rivals) > 1 and all(each.named for each in rivals):
        raise InputError(
            f"{origin}, line {rivals[0].first.line}: both {rivals[0].separator!r} and "
            f"{rivals[1].separator!r} could be the separator; save the file with only one of them"
        )
    return next(each for rank, each in ranked if rank == top)  # of equals, the commoner separator
