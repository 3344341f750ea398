"""How large an instance is and how much memory its runs take, estimated before it is loaded."""

import dataclasses
import re
from collections.abc import Iterable
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

from asyncopt_cli.arithmetic import evaluate
from asyncopt_cli.data.formats import array_format
from asyncopt_cli.data.generated.recipes import RECIPES
from asyncopt_cli.data.names import cost, require_name
from asyncopt_cli.data.remote.catalogue import catalogue
from asyncopt_cli.data.sizes import matrix_bytes
from asyncopt_cli.data.source import Source
from asyncopt_cli.data.unpack import text_chunks
from asyncopt_cli.errors import InputError
from asyncopt_cli.execution.plan.cells import Cell
from asyncopt_cli.methods.base.method import Method
from asyncopt_cli.problem.spec import Penalty

_PROCESS = 300e6  # bytes of Python, its libraries and the compiled kernels
_HEAD = 2**22  # bytes of text from which a file's shape is judged
_TABLE_ROW = 20  # columns, guessed for a table that cannot be judged by its text


class Shape(NamedTuple):
    n: int
    d: int  # the features in use, at most
    nnz: int


def _file_shape(path: Path) -> Shape:
    """From its first lines, which are taken to be like the rest."""
    if not path.is_file() or array_format(path):
        nnz = cost(Source(path=(path,))).memory_bytes // 12
        return Shape(nnz // _TABLE_ROW, _TABLE_ROW, nnz)
    head, share, read = b"", 1.0, 0
    with path.open("rb") as file:
        for chunk in text_chunks(file):
            # Once an unpacker reads on, the text so far is that of the bytes that it had before.
            if len(head) >= _HEAD and file.tell() > read:
                share = read / path.stat().st_size
                break
            head, read = head + chunk, file.tell()
    rows = max(head.count(b"\n"), 1)
    if indices := re.findall(rb"\s(\d+):", head[:_HEAD]):
        d, entries = max(map(int, indices)), head.count(b":")
    else:
        d = len(re.split(rb"[,;\t ]+", head.partition(b"\n")[0]))
        entries = rows * d
    return Shape(round(rows / share), d, round(entries / share))


def shape_of(source: Source) -> Shape:
    if source.memory:
        X = source.memory.X
        n, d = getattr(X, "shape", None) or (len(X), len(X[0]))
        whole = Shape(n, d, getattr(X, "nnz", n * d))
    elif source.path:
        rows, widths, entries = zip(*map(_file_shape, source.path), strict=True)
        whole = Shape(sum(rows), max(widths), sum(entries))
    elif entry := catalogue().get(name := require_name(source.name or "")):
        whole = Shape(entry.rows, entry.features, round(entry.rows * entry.row))
    else:
        recipe = RECIPES[name].sized(source.rows, source.features)
        whole = Shape(recipe.rows, recipe.features, recipe.nnz)
    n = max(min(source.rows or whole.n, whole.n), 1)
    nnz = n * whole.d if source.standardize else whole.nnz * n // max(whole.n, 1)
    return Shape(n, max(min(whole.d, nnz), 1), max(nnz, 1))


def _state(cell: Cell, shape: Shape) -> int:
    """What the method says that it needs, asked about a problem that has nothing but a shape."""
    outline: Any = SimpleNamespace(
        **shape._asdict(),
        dataset=SimpleNamespace(name=cell.instance.label, d=shape.d),
        rows=SimpleNamespace(loss=0),
        start=lambda: [0.0],
        penalty=Penalty(),
        group_starts=None,
        l2=0.0,
    )
    known = {"n": shape.n, "d": shape.d, "L": 1, "Ls": 1}
    options = {
        name: evaluate(value, known)
        if isinstance(value, str) and cell.method.options[name].kind is not str
        else value
        for name, value in cell.all_options.items()
    }
    settings = dataclasses.replace(cell.settings, options=options)
    try:
        return cell.method.memory_needed(outline, settings)
    except (AttributeError, InputError):  # it needs the data itself, or will be refused on it
        return Method.memory_needed(outline, settings)


def peak_memory(cells: Iterable[Cell], shape: Shape, jobs: int = 1) -> int:
    """The bytes in use during the largest of a linear instance's runs, or while it is solved.

    Each of `jobs` processes lays the data out for itself, and all of them map one matrix.
    """
    n, d, nnz = shape
    laid_out = _PROCESS + (2 if d <= 2**16 else 4) * nnz + 24 * n + 24 * d
    kinds = {(c.method, c.settings.cores, c.settings.engine, c.settings.writes): c for c in cells}
    needs = [laid_out + 48 * n + 120 * d]  # the exact solver's vectors
    for cell in kinds.values():
        run = laid_out + _state(cell, shape)
        needs.append(run if cell.timed or jobs == 1 else laid_out + jobs * run)
    return round(matrix_bytes(n, nnz) + max(needs))
