"""Tables that fit the terminal."""

import sys
from collections.abc import Iterable, Sequence
from typing import Literal

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from asyncopt_cli.commands.console import out, plain, say

_GAP, _WRAP_AT = 2, 14  # letters between two columns, and the least that text is squeezed into


def _narrowest(column: Sequence[str], text: bool) -> int:
    """Text wraps between words. A number never does, though its heading may."""
    heading, *values = column
    pieces = heading.split() + [p for value in values for p in (value.split() if text else [value])]
    width = max(map(cell_len, pieces), default=0)
    return (
        min(max(width, min(max(map(cell_len, column)), _WRAP_AT)), 2 * _WRAP_AT) if text else width
    )


def print_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1
) -> None:
    """Print a table whose first `left` columns are text. Off a terminal it never wraps.

    Numbers that do not fit go on in a further table, beside the first column again.
    """
    lines = [[plain(value).plain for value in row] for row in (header, *rows)]
    widths = [_narrowest(column, i < left) for i, column in enumerate(zip(*lines, strict=True))]
    console = out if out.is_terminal else Console(width=1000, highlight=False, file=sys.stdout)
    parts = [list(range(min(left, len(header))))]
    for i in range(left, len(header)):
        if sum(widths[k] + _GAP for k in parts[-1]) + widths[i] > console.width:
            parts.append([0])
        parts[-1].append(i)
    out.print()
    say(title, "bold", out)
    for part in parts:
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
        spare = console.width - sum(widths[i] + _GAP for i in part) + _GAP
        for i in sorted(part, key=lambda i: i >= left):  # text gets what room there is first
            extra = max(min(max(cell_len(line[i]) for line in lines) - widths[i], spare), 0)
            spare -= extra
            justify: Literal["left", "right"] = "left" if i < left else "right"
            width = None if left >= len(header) else widths[i] + extra
            table.add_column(Text(lines[0][i]), justify=justify, overflow="fold", width=width)
        for line in lines[1:]:
            table.add_row(*(Text(line[i]) for i in part))
        console.print(table, *[""] * (part is not parts[-1]))
