"""CSV and its kin, as spreadsheets, pandas, NumPy and R write them.

Arrow splits the lines and reads the numbers. Text with quotes is split by the csv module, which
unlike Arrow's and pandas' readers tells on which line a quote was left open.
"""

import csv
import dataclasses
import io
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from asyncopt_cli.data.formats import other_text
from asyncopt_cli.data.labels import MISSING
from asyncopt_cli.data.sizes import require_memory
from asyncopt_cli.data.source import Source
from asyncopt_cli.data.tables.cells import (
    Table,
    Words,
    matching,
    numbered,
    plain_name,
    positions,
    room_for,
)
from asyncopt_cli.data.tables.decimal_marks import DecimalMarks
from asyncopt_cli.data.tables.layout import (
    SEPARATORS,
    Layout,
    find_layout,
    is_number,
    records,
    squeezed,
)
from asyncopt_cli.data.unpack import text_chunks
from asyncopt_cli.errors import InputError

# A file that is not UTF-8 is in the first of these in which its header names the target.
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "mac_roman", "cp850", "cp932", "gbk", "latin-1")
_HEAD_LINES = 100  # the header must be in the first half of these
_HEAD_BYTES = 2**17  # or in fewer, where they are long
_BATCH_BYTES = 2**21
_CHECK_EVERY = 2**26  # bytes of text between two looks at the free memory
_TEXT_COPIES = 3
# A line that starts with a label, which is no date, and goes on with index:value.
_ENTRIES = re.compile(r"(?m)^[ \t]*+(?!\S*\d[-/]\d)\S*+[ \t]+(\S++[ \t]+)?\d+:[-+.,\deE]+(\s|$)")


class _Batch(NamedTuple):
    cells: Any  # Arrow strings, row after row
    widths: NDArray[Any]
    lines: NDArray[Any]


def _content(path: Path, most: float) -> bytes:
    content, checked = bytearray(), 0
    with path.open("rb") as file:
        for chunk in text_chunks(file):
            content += chunk
            if len(content) > most and (end := content.rfind(b"\n")) > 0:
                return bytes(content[:end])
            if len(content) > checked + _CHECK_EVERY:
                checked = len(content)
                fix = "save it as parquet or LIBSVM, or cut it shorter"
                require_memory(f"reading {path}", _TEXT_COPIES * checked, fix, checked)
    return bytes(content)


def _as_utf8(raw: bytes, target: str | None) -> tuple[bytes, tuple[str, ...]]:
    """The text in UTF-8 with plain line ends, and a note if its encoding had to be guessed."""
    raw = raw.removeprefix(b"\xef\xbb\xbf").rstrip(b"\x1a")
    if b"\r" in raw:
        raw = raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if raw.isascii():
        return raw, ()
    readings = []
    for encoding in ("utf-8", *_CODE_PAGES):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if encoding == "utf-8":
            return raw, ()
        readings.append(encoding)
        if plain_name(target or "") in plain_name(text[:_HEAD_BYTES]):
            readings = [encoding]
            break
    return raw.decode(readings[0]).encode(), (f"read the text as {readings[0]}",)


def _head(raw: bytes) -> list[str]:
    lines, long_lines, size = [], 0, 0
    for line in itertools.islice(io.BytesIO(raw), _HEAD_LINES):
        lines.append(line.decode().rstrip("\n"))
        size, long_lines = size + len(line), long_lines + (len(line) > _HEAD_BYTES / _HEAD_LINES)
        if size > _HEAD_BYTES and long_lines > 2:
            break
    return lines


def _plain_batches(text: io.BytesIO, line: int, separator: str) -> Iterator[_Batch]:
    while block := text.read(_BATCH_BYTES) + text.readline():
        whole = pa.array([block.removesuffix(b"\n")], pa.large_string())
        lines = pc.split_pattern(whole, "\n").values
        if separator == " ":
            rows = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
        else:
            rows = pc.split_pattern(lines, separator)
        yield _Batch(rows.values, np.diff(rows.offsets), line + np.arange(len(rows)))
        line += len(rows)


def _swallows_rows(row: list[str], separator: str) -> bool:
    """Whether a cell of several lines is rather rows that lie between two stray quotes."""
    lines = [line.split(separator) for line in separator.join(row).split("\n") if line]
    kinds = {tuple(is_number(cell.strip()) for cell in line) for line in lines}
    return len(lines) > 1 and len(kinds) == 1 and len(lines[0]) == len(row) and any(kinds.pop())


def _quoted_batches(text: io.BytesIO, first: int, separator: str, origin: str) -> Iterator[_Batch]:
    texts = (squeezed(line.decode(), separator) for line in text)
    reader = csv.reader(texts, delimiter=separator, skipinitialspace=True, strict=True)
    line, fault = first, None
    while not fault:
        cells: list[str] = []
        widths, lines, end = [], [], text.tell() + _BATCH_BYTES
        try:
            for row in reader:
                if first + reader.line_num > line + 1 and _swallows_rows(row, separator):
                    raise csv.Error
                cells += row or [""]
                widths.append(len(row) or 1)
                lines.append(line)
                line = first + reader.line_num
                if text.tell() > end:
                    break
        except csv.Error:
            fault = InputError(
                f"{origin}, line {line}: a quote opens here, and is not closed at the end of its "
                'cell; close it or remove it, and write a quote within quotes as ""'
            )
        if lines:
            yield _Batch(pa.array(cells, pa.large_string()), np.array(widths), np.array(lines))
        elif not fault:
            return
    raise fault


def _ragged(origin: str, line: int, width: int, found: int, separator: str) -> InputError:
    advice = "; a decimal comma needs quotes" * (separator == "," and found > width)
    advice += "; an empty cell needs another separator" * (separator == " " and found < width)
    return InputError(
        f"{origin}, line {line}: the table has {width} columns, separated by {separator!r}, "
        f"but this row has {found}{advice}"
    )


def _body(
    raw: bytes, layout: Layout, origin: str, most: int | None, words: Words, marks: DecimalMarks
) -> Table:
    """The rows from `layout.first` on, without blank ones and comments."""
    separator, first, width = layout.separator, layout.first, len(layout.first.cells)
    text = io.BytesIO(raw)
    passed = [text.readline() for _ in range(first.last)]
    if first.last > first.line:  # check the quotes of a first row that spans lines
        spanned = io.BytesIO(b"".join(passed[first.line - 1 :]))
        list(_quoted_batches(spanned, first.line, separator, origin))
    if raw.find(b'"', text.tell()) < 0:
        batches = _plain_batches(text, first.last + 1, separator)
    else:
        batches = _quoted_batches(text, first.last + 1, separator, origin)
    top = _Batch(
        pa.array(first.cells, pa.large_string()), np.array([width]), np.array([first.line])
    )
    room = min(raw.count(b"\n") + 1, len(raw) // width + 1, most or len(raw))
    (numbers, codes), lines, n = room_for(room, width, origin), np.empty(room, np.int64), 0
    doubtful = np.zeros(width, bool)  # the columns that have held something other than numbers
    commented = separator == " " or any(record.comment for record in layout.above)
    for batch in itertools.chain([top], batches):
        cells = pc.utf8_trim_whitespace(batch.cells)
        starts = np.cumsum(batch.widths) - batch.widths
        kept = np.logical_or.reduceat(np.asarray(pc.binary_length(cells)) > 0, starts)
        if batch is not top:  # a row that fits may start with a cell such as #ff0000 or "# 1"
            leading = cells.take(starts)
            kept &= ~(matching(leading, "^#") & (batch.widths != width))
            kept &= ~(matching(leading, "^#( |$)") & commented)
        kept &= np.cumsum(kept) <= room - n
        if (wrong := kept & (batch.widths != width)).any():
            row = wrong.argmax()
            raise _ragged(origin, batch.lines[row], width, int(batch.widths[row]), separator)
        if not kept.all():
            cells = cells.filter(np.repeat(kept, batch.widths))
        rows = slice(n, n := n + int(kept.sum()))
        lines[rows] = batch.lines[kept]
        cells = marks.with_points(cells, lines[rows])
        own = words.parsed(cells, None if batch is top else np.tile(doubtful, len(lines[rows])))
        numbers[rows], found = own[0].reshape(-1, width), own[1].reshape(-1, width)
        if found.any():  # pages that are never written take no memory
            codes[rows] = found
        if batch is not top:
            doubtful |= np.isnan(numbers[rows]).any(0)
        if n == most:
            break
    return Table(
        first.cells, numbers[:n], codes[:n], origin, lambda i: f"{origin}, line {lines[i]}"
    )


def _is_header(table: Table, words: Words, target: str | None, named: bool) -> bool | None:
    """Whether the first row names the columns, or None if that is unclear.

    `named` says that it holds the name of the target.
    """
    top, below = table.codes[0], table.codes[1:]
    is_word = np.array([text.lower() not in MISSING for text in words.by_code()])[top]
    recurring = is_word & (below == top).any(0)
    over_numbers = is_word & ~recurring & (2 * np.isnan(table.numbers[1:]).sum(0) < len(below) + 1)
    numbers = [name for name in table.names if is_number(name)]
    counts = numbers == [str(j) for j in range(len(numbers))]  # as pandas names columns, or none
    if over_numbers.any() and len(below):
        sure = named or counts or target in numbers or is_word.sum() > len(numbers)
        return True if sure else None
    if recurring.any():
        if numbers:
            return False
        return True if named else False if 2 * recurring.sum() > is_word.sum() else None
    if named:
        return True
    cells = len(numbers) + is_word.sum()
    if counts and (not numbers or cells > 3 or not table.names[0] or target in numbers):
        return True
    return None if is_word.any() or (counts and cells == 3) else False


def _names_above(table: Table, layout: Layout, head: list[str]) -> list[str] | None:
    """The header, if it is a comment as NumPy writes, or lacks the row names as R writes."""
    width = len(table.names)
    for record in reversed(layout.above):
        if record.comment:
            ways = (records([head[record.line - 1]], s) for s in layout.separator + SEPARATORS)
            if names := [way[0].cells for way in ways if way and len(way[0].cells) == width]:
                return names[0]
            continue
        cells, leading = record.cells, table.numbers[:, 0]
        if len(cells) == width + 1 and not cells[-1]:
            return cells[:-1]
        if len(cells) != width - 1 or record.last + 1 != layout.first.line:
            break
        if np.isnan(table.numbers[:, -1]).all() and not table.codes[:, -1].any():
            return [*cells, ""]  # each row ends with a separator
        keys = table.codes[:, 0] if table.codes[:, 0].all() else leading
        # With commas, an unquoted number could also be the start of one with a decimal comma.
        sure = layout.separator != "," or head[layout.first.line - 1].startswith('"')
        sure = sure or keys is not leading or (len(keys) > 2 and (np.diff(keys) == 1).all())
        quoted = head[record.line - 1].startswith('"')
        if sure and len(np.unique(keys)) == len(keys) and not (keys % 1).any():
            return ["", *cells] if quoted or len(cells) > 1 else None
        break
    return None


def _with_header(
    table: Table, layout: Layout, head: list[str], source: Source, words: Words, usual: bool | None
) -> Table:
    """Name the columns, and take the header out of the rows."""
    width, line, above = len(table.names), layout.first.line, layout.above
    looks = _is_header(table, words, source.target, layout.named)
    names = None if looks or source.header is False else _names_above(table, layout, head)
    titles = [record for record in above if not record.comment]
    if names and not above[-1].comment:
        del titles[-1:]
    # A row of another width is no title, and neither is a header over such rows.
    for record in (
        record for record in titles if not looks and 2 * record.numbers > len(record.cells)
    ):
        raise _ragged(table.origin, record.line, width, len(record.cells), layout.separator)
    if titles and not (looks or names) and source.header is not False:
        cells, adjacent = titles[-1].cells, titles[-1].last + 1 == line
        if len(cells) > 1 and (adjacent or layout.separator != " "):
            raise _ragged(table.origin, line, len(cells), width, layout.separator)
    notes = table.notes + (f"skipped the title above line {line}",) * bool(titles)
    if names:
        return dataclasses.replace(table, names=names, notes=notes)
    header = next((said for said in (source.header, looks, usual) if said is not None), None)
    if header is None:
        raise InputError(
            f"{table.origin}, line {line} could be the header or the first row; "
            "say which with header: true or header: false"
        )
    if header:
        guessed = source.header is None and source.target not in table.names and not layout.named
        notes += (f"took line {line} as the header",) * guessed
        return dataclasses.replace(table.rows(slice(1, None)), notes=notes)
    notes += ("found no header, so the columns are numbered from 1",) * (source.header is None)
    return dataclasses.replace(table, names=numbered(width), named=False, notes=notes)


def read_delimited(
    path: Path,
    source: Source,
    words: Words,
    usual: bool | None = None,
    most_bytes: float = float("inf"),
) -> Table:
    """A text table, up to the source's `rows` or about so many bytes.

    `usual` says whether the set's first file has a header, and decides where this one is unclear.
    """
    raw, notes = _as_utf8(_content(path, most_bytes), source.target)
    start = raw[:4000].decode(errors="ignore")
    if kind := other_text(start):
        raise InputError(f"{path} looks like {kind}; save it as CSV, parquet or LIBSVM")
    limit = csv.field_size_limit(2**31 - 1)
    try:
        head = _head(raw)
        layout = find_layout(head, None if source.header is False else source.target, str(path))
        if not layout.named and _ENTRIES.search(start):
            raise InputError(f"{path} looks like LIBSVM, which takes no `target`")
        marks = DecimalMarks(raw, layout.separator, len(layout.first.cells))
        table = _body(raw, layout, str(path), source.rows and source.rows + 1, words, marks)
        rows = _with_header(
            dataclasses.replace(table, notes=notes), layout, head, source, words, usual
        )
    finally:
        csv.field_size_limit(limit)
    words_only = (*source.drop, *source.categorical)
    ignored = {j for name in words_only for j in positions(rows.names, name)}
    marks.require_one(rows, layout.first.line + len(table) - len(rows), ignored)
    return rows.rows(slice(source.rows))
