"""Read a source's tables as its training rows and its held-out rows."""

import contextlib
import dataclasses
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from asyncopt_cli.data.dataset import Dataset
from asyncopt_cli.data.files import parts_of
from asyncopt_cli.data.formats import array_format
from asyncopt_cli.data.held_out import held_rows, split
from asyncopt_cli.data.labels import Labels, Task, from_texts, is_gap, listing, parsed, settled
from asyncopt_cli.data.matrices import naming, read_npz
from asyncopt_cli.data.reshape import widened
from asyncopt_cli.data.source import InMemory, Source
from asyncopt_cli.data.tables import frames
from asyncopt_cli.data.tables.cells import Mask, Table, Words, beside
from asyncopt_cli.data.tables.columns import joined, with_label_files
from asyncopt_cli.data.tables.delimited import read_delimited
from asyncopt_cli.data.tables.encoding import encoded, typed
from asyncopt_cli.errors import InputError

_LABELS = "(labels)"  # the name of y, where it is given beside X
_SAMPLE_BYTES = 2**23  # of a text, for advice on its columns


def _parts(
    held: tuple[Path, ...] | InMemory, source: Source, words: Words, usual: bool | None
) -> Iterator[Table]:
    rows, target = source.rows, source.target
    if isinstance(held, InMemory):
        if held.y is None:
            yield frames.read_frame(held.X, held.name, rows, words, target)
        else:
            yield frames.read_pair(held.X, held.y, held.name, rows, words, target or _LABELS)
        return
    for given in held:
        for path in parts_of(given):
            if (kind := array_format(path)) == "parquet":
                yield frames.read_parquet(path, given, rows, words, target)
            elif kind == "npz":
                X, y = read_npz(path, target)
                with naming(path):
                    yield frames.read_pair(X, y, str(path), rows, words, target or _LABELS)
            else:
                table = read_delimited(path, source, words, usual)
                usual = table.named if usual is None else usual
                yield table


def _tables(
    held: tuple[Path, ...] | InMemory, source: Source, words: Words, usual: bool | None
) -> list[Table]:
    parts = list(_parts(held, source, words, usual))
    if parts and not any(map(len, parts)):
        raise InputError(f"{parts[0].origin} has no rows")
    return list(with_label_files([part for part in parts if len(part)]))


def _labels(table: Table, rows: slice, words: list[str], origin: str) -> Labels:
    """The last column, as it was written."""
    numbers, codes = table.numbers[rows, -1], table.codes[rows, -1]

    def place(row: int) -> str:
        return table.place(row + (rows.start or 0), -1)

    if not (codes.any() or np.isnan(numbers).any()) or np.isinf(numbers).any():
        return parsed(np.where(np.isnan(numbers), 0, numbers), origin, place)
    values, which = np.unique(numbers, return_inverse=True)
    found, which = np.unique(np.where(codes, len(values) + codes, which), return_inverse=True)
    texts = ["" if np.isnan(value) else repr(value) for value in values.tolist()] + words
    return from_texts([texts[k] for k in found], which, origin, place)


def _complete(table: Table, gaps: list[int], words: list[str], source: Source) -> Mask:
    """The rows that have a label, and a number in each of these columns."""
    no_label = np.array([is_gap(word) and word not in (source.positive or ()) for word in words])
    unlabelled = no_label[table.codes[:, -1]] & np.isnan(table.numbers[:, -1])
    return np.asarray(~unlabelled & ~np.isnan(table.numbers[:, gaps]).any(1))


def _needs_target(table: Table, source: Source, words: Words, what: str) -> InputError:
    """Ask for `target`, and at once for the other keys that the table is likely to need."""
    names = [name for name in table.names if name]
    if table.named:
        ask = f"with the columns {listing(names)}; name the column of labels with the dataset's "
        ask += "key `target`"
    else:
        ask = "with no header; name the column of labels with the dataset's key `target`, as "
        ask += "`last` or its number from 1"
    ask += (
        ". If the labels are in a file of their own, list that next under `path`. For a "
        "classification, if they have more than two values or spellings, list those that count "
        "as +1 under `positive`"
    )
    with contextlib.suppress(InputError):
        blank = dataclasses.replace(table.columns([0]), numbers=np.zeros((len(table), 1)))
        parts = list(with_label_files([table]))
        every = joined([beside(parts[0], blank, _LABELS)], [], source, _LABELS)
        if faults := typed(
            every.table, every.own, every.categorical, words.by_code(), source
        ).refusal:
            ask += f". Also, unless it is the target, {faults.removeprefix(f'{table.origin}, ')}"
    return InputError(f"{table.origin} is {what}, {ask}")


def refuse_if_table(path: Path, source: Source) -> None:
    """Say what a file lacks that failed as LIBSVM because it is a table."""
    words = Words()
    try:
        table = read_delimited(path, source, words, False, _SAMPLE_BYTES)
    except InputError:
        return
    if len(table) and len(table.names) > 1:
        raise _needs_target(table, source, words, "a CSV or TSV table") from None


def read_tables(source: Source, task: Task) -> list[Dataset]:
    """The training rows and any held-out ones, with settled labels and no fingerprint."""
    reading = Words()
    own = _tables(source.memory or source.path, source, reading, None)
    if source.target is None and _LABELS not in own[0].names:
        raise _needs_target(own[0], source, reading, "a table")
    test = _tables(source.test, dataclasses.replace(source, rows=None), reading, own[0].named)
    test_origin, words = ", ".join(part.origin for part in test), reading.by_code()
    table, n, categorical, notes, warnings = joined(own, test, source, source.target or _LABELS)
    del own, test
    kinds = typed(table, n, categorical, words, source)
    if source.missing == "drop" and not kinds.refusal:
        kept = _complete(table, kinds.gaps.tolist(), words, source)
        if not kept[:n].any() or (test_origin and not kept[n:].any()):
            origin = test_origin if kept[:n].any() else source.place
            raise InputError(
                f"{origin}: missing: drop leaves no rows; use missing: mean, or `drop`"
            )
        if not kept.all():
            tested = f" and {(~kept[n:]).sum():,} test rows" * (not kept[n:].all())
            notes.append(f"dropped {(~kept[:n]).sum():,} rows{tested} that lack a number or label")
            table, n = table.rows(kept), int(kept[:n].sum())
    try:
        given = [_labels(table, slice(n), words, source.place)]
        given += [_labels(table, slice(n, None), words, test_origin)] if test_origin else []
        labels = settled(given, source.positive, task)
    except InputError as error:
        if not kinds.refusal:
            raise
        raise InputError(
            f"{error}. Also, {kinds.refusal.removeprefix(f'{table.origin}, ')}"
        ) from None
    if kinds.refusal:
        raise InputError(kinds.refusal)
    held = np.arange(len(table)) >= n
    if source.holdout:
        held = held_rows(n, source.holdout, source.seed)
    data = encoded(table, kinds, words, ~held)
    del table, given
    data = dataclasses.replace(
        widened(data, source),
        name=str(source.name),
        labels=np.concatenate(labels.labels),
        classes=labels.classes,
        notes=(*notes, *data.notes, *labels.notes),
        warnings=(*warnings, *data.warnings, *labels.warnings),
    )
    return list(split(data, held)) if held.any() else [data]
