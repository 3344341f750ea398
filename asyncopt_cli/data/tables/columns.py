"""Join the parts of a set into one table: its features, by name, and then its labels."""

import bisect
import dataclasses
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from asyncopt_cli.data.labels import listing
from asyncopt_cli.data.source import Source
from asyncopt_cli.data.tables.cells import Table, beside, numbered, plain_name, positions
from asyncopt_cli.errors import InputError
from asyncopt_cli.spelling import hint

# What pandas, Arrow and R's readr call a column of row names that was saved without a name.
_INDEX = re.compile(r"Unnamed: 0(\.\d+)*|__index_level_\d+__|\.\.\.1")


class Joined(NamedTuple):
    table: Table  # the features, and last the labels
    own: int  # its rows from `path`, which come before those from `test`
    categorical: list[int]
    notes: list[str]
    warnings: list[str]


def _is_blank(table: Table, column: int) -> bool:
    return bool(np.isnan(table.numbers[:, column]).all() and not table.codes[:, column].any())


def _trimmed(table: Table) -> Table:
    """Without the empty columns that separators at the ends of lines make."""
    doubtful = [j for j, name in enumerate(table.names) if not name]
    doubtful += [] if table.named else [0, len(table.names) - 1]
    blank = {j for j in doubtful if _is_blank(table, j)}
    last = len(table.names)
    while last - 1 in blank:
        last -= 1
    return table.columns(range(last))


def _row_names(table: Table) -> list[int]:
    """The columns that hold no data: row names, and nameless empty ones."""
    leading = len(list(itertools.takewhile(lambda name: not name, table.names)))
    return [
        j
        for j, name in enumerate(table.names)
        if j < leading or _INDEX.fullmatch(name) or (not name and _is_blank(table, j))
    ]


def _without(table: Table, columns: Sequence[int]) -> Table:
    left_out = set(columns)
    return table.columns([j for j in range(len(table.names)) if j not in left_out])


def with_label_files(parts: Sequence[Table]) -> Iterator[Table]:
    """The parts, of which one with a single column gives that column to the part before it."""
    whole: list[Table] = []
    for part in map(_trimmed, parts):
        skipped = _row_names(part)
        if not whole or len(part.names) - len(skipped) != 1:
            whole.append(part)
            continue
        before, labels = whole.pop(), _without(part, skipped)
        if len(labels) != len(before):
            raise InputError(
                f"{part.origin} has one column of {len(labels):,} rows, but {before.origin} has "
                f"{len(before):,} rows; a file of labels needs one for each row"
            )
        name = labels.names[0] if labels.named else numbered(len(before.names) + 1)[-1]
        note = f"took column {name!r} from a file of its own, row by row"
        whole.append(dataclasses.replace(beside(before, labels, name), notes=(*before.notes, note)))
    yield from whole


def column_of(table: Table, name: str, key: str) -> int:
    """The one column that an entry of a key stands for."""
    found = positions(table.names, name)
    if len(found) > 1:
        raise InputError(f"{table.origin} has {len(found)} columns named {name!r}; rename one")
    if found:
        return found[0]
    choices = f"`last`, or a column's number from 1 to {len(table.names):,}"
    if not table.named:
        raise InputError(f"{table.origin} has no header, so `{key}` takes {choices}, not {name!r}")
    near = hint(name, table.names[:1000], f"set `{key}` to one of them, or to {choices}")
    raise InputError(f"{table.origin} has no column {name!r} among {listing(table.names)}; {near}")


def _matched(model: Table, wanted: list[int], part: Table) -> list[int]:
    """Where `part` has the wanted columns of `model`: by name if both have names."""
    if part.names == model.names:
        return wanted
    if not (model.named and part.named):
        own, theirs = (
            sorted(set(range(len(each.names))) - set(_row_names(each))) for each in (model, part)
        )
        if len(own) != len(theirs):
            cause = "; it needs labels too" * (len(theirs) == len(own) - 1)
            raise InputError(
                f"{part.origin} has {len(theirs) - 1:,} columns, but the set has {len(own) - 1:,}, "
                f"besides the labels{cause}"
            )
        place = dict(zip(own, theirs, strict=True))
        if all(j in place for j in wanted):
            return [place[j] for j in wanted]
    exact: dict[str, list[int]] = {}
    plain: dict[str, list[int]] = {}
    taken = set(model.names)
    for j, name in enumerate(part.names):
        exact.setdefault(name, []).append(j)
        if name not in taken:
            plain.setdefault(plain_name(name), []).append(j)
    names = [model.names[j] for j in wanted]
    found = [exact.get(name) or plain.get(plain_name(name), []) for name in names]
    if not found[-1]:
        raise InputError(
            f"{part.origin} has no labels, since it lacks the column {names[-1]!r}; "
            "add it, or hold out rows that have labels with `holdout`"
        )
    if lacking := [name for name, columns in zip(names, found, strict=True) if not columns]:
        raise InputError(f"{part.origin} lacks the set's columns {listing(lacking)}")
    chosen = [columns[0] for columns in found]
    if len(set(chosen)) < sum(map(len, found)):
        raise InputError(f"{part.origin} has other columns than the set, and some share a name")
    known = set(map(plain_name, model.names))
    others = set(range(len(part.names))) - {*chosen, *_row_names(part)}
    if extra := [part.names[j] for j in sorted(others) if plain_name(part.names[j]) not in known]:
        raise InputError(
            f"{part.origin} has columns that the set lacks: {listing(extra)}; remove them"
        )
    return chosen


def _counters(table: Table) -> list[str]:
    """The features that number the rows, in any order."""
    numbers = table.numbers[:, :-1]
    if len(table) < 4:
        return []
    with np.errstate(all="ignore"):
        likely = np.flatnonzero(np.ptp(numbers, axis=0) == len(table) - 1)
    steps = np.diff(np.sort(numbers[:, likely], axis=0), axis=0)
    return [table.names[j] for j in likely[(steps == 1).all(0)]]


def _stacked(parts: list[Table], origin: str) -> Table:
    if len(parts) == 1:
        return parts[0]
    starts = list(itertools.accumulate(map(len, parts), initial=0))
    places = [part.row_place for part in parts]

    def row_place(row: int) -> str:
        k = bisect.bisect_right(starts, row) - 1
        return places[k](row - starts[k])

    numbers, codes = np.vstack([p.numbers for p in parts]), np.vstack([p.codes for p in parts])
    odd = {name: held for part in parts for name, held in part.odd.items()}
    return Table(parts[0].names, numbers, codes, origin, row_place, parts[0].named, (), odd)


def joined(own: list[Table], test: list[Table], source: Source, target: str) -> Joined:
    """The rows of all parts, in the columns that the first has and the source's keys keep."""
    model = own[0]
    label = column_of(model, target, "target")
    dropped = [column_of(model, name, "drop") for name in source.drop]
    categorical = [column_of(model, name, "categorical") for name in source.categorical]
    if label in dropped + categorical:
        raise InputError(
            f"{model.origin}: {model.names[label]!r} is the target, so take it out of "
            f"`{'drop' if label in dropped else 'categorical'}`"
        )
    skipped = [j for j in _row_names(model) if j != label and j not in categorical]
    left_out = {label, *dropped, *skipped}
    wanted = [*(j for j in range(len(model.names)) if j not in left_out), label]
    if len(wanted) == 1:
        raise InputError(
            f"{model.origin} has no columns besides {model.names[label]!r}"
            + "; list the file of their features before it, under `path`" * (not dropped)
        )
    for j in wanted[:-1]:
        if not model.names[j] and j not in categorical:
            raise InputError(
                f"{model.origin}: column {j + 1} has no name; name it, or add drop: [{j + 1}]"
            )
    notes = [note for part in own for note in part.notes]
    notes += [
        f"{note} in the test rows" for part in test for note in part.notes if note not in notes
    ]
    for j in (j for j in skipped if not _is_blank(model, j)):
        notes.append(f"skipped column {model.names[j] or j + 1!r}, which holds row names")
    names = [model.names[j] or str(j + 1) for j in wanted]
    if target != names[-1] and model.named:
        notes.append(f"took column {names[-1]!r} as the target")
    parts = [
        dataclasses.replace(part.columns(_matched(model, wanted, part)), names=names)
        for part in own + test
    ]
    table = _stacked(parts[: len(own)], source.place)
    table = table.rows(slice(source.rows)) if source.rows else table
    counters = dict.fromkeys(_counters(table) + (_counters(parts[0]) if own[1:] else []))
    warnings = [
        f"column {name!r} counts the rows, and may give the labels away; "
        f"leave it out with drop: [{listing([*source.drop, name], 100)}]"
        for name in counters
    ]
    place = {j: k for k, j in enumerate(wanted)}
    return Joined(
        _stacked([table, *parts[len(own) :]], source.place),
        len(table),
        [place[j] for j in categorical if j in place],
        list(dict.fromkeys(notes)),
        warnings[:3],
    )
