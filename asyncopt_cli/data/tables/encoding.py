"""Type a table's columns once, and turn them into features by what the training rows hold."""

import dataclasses
import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from asyncopt_cli.data.dataset import Dataset
from asyncopt_cli.data.labels import MISSING, listing, spelling
from asyncopt_cli.data.preprocess import from_dense, without_zeros
from asyncopt_cli.data.source import Source
from asyncopt_cli.data.tables.cells import Mask, Table
from asyncopt_cli.errors import InputError

_FEW = 5  # so many words are categories, however seldom they repeat
_DETAILED = 8  # columns whose fault a refusal spells out
_NAMED = 200  # columns that it lists
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    r"(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3(\d\d){1,2}|\d{4}-(0\d|1[0-2])|\d\d?:\d\d(:\d\d)?"
    rf"|\d\d?[- ]{_MONTH}[- ]\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})([ T].*)?",
    re.IGNORECASE,
)
_FORMATTED = re.compile(r"[-+]?[$€£¥]?\s?[-+]?\d[\d.,'\s]*[%$€£¥]?")  # as in $1,000 or 5%


class Typed(NamedTuple):
    """What the features of a table are."""

    one_hot: NDArray[np.intp]  # the columns of categories; the rest hold numbers
    gaps: NDArray[np.intp]  # the columns of numbers that lack some
    refusal: str | None  # all that stands in the way, with the keys that would mend it


def _categories(
    table: Table, columns: NDArray[np.intp], words: list[str]
) -> tuple[NDArray[np.int64], list[str]]:
    """A key for each cell of these columns, and the texts of the values.

    A key is `len(texts) * k + v` for the k-th column and the value `texts[v]`, so sorted keys go
    column by column, and within each from numbers to words.
    """
    numbers, codes = table.numbers[:, columns], table.codes[:, columns]
    values, which = np.unique(numbers[codes == 0] + 0.0, return_inverse=True)
    used = sorted(np.flatnonzero(np.bincount(codes.ravel())).tolist(), key=words.__getitem__)
    ranks = np.zeros(len(words), np.int64)
    ranks[used] = len(values) + np.arange(len(used))
    keys = ranks[codes]
    keys[codes == 0] = which
    texts = [repr(value).removesuffix(".0").replace("nan", "") for value in values.tolist()]
    texts += [words[code] for code in used]
    return keys + len(texts) * np.arange(len(columns)), texts


def _distinct(keys: NDArray[np.int64]) -> NDArray[np.int64]:
    """As `np.unique`, which is several times slower where many are distinct."""
    keys = np.sort(keys, axis=None)
    return keys[np.diff(keys, prepend=-1) > 0]


def _cell(table: Table, rows: Mask, column: int, words: list[str]) -> str:
    """The first of these cells, for a message."""
    row = int(rows.argmax())
    code, number = table.codes[row, column], table.numbers[row, column]
    text = words[code][:40] if code or np.isnan(number) else f"{number:.15g}"
    return f"{table.place(row, column)} " + (f"holds {text!r}" if text else "is empty")


def _refusal(
    table: Table, faults: list[str], unusable: list[int], gaps: list[int], source: Source
) -> str:
    keys = []
    if unusable:
        names = [*source.drop, *(table.names[j] for j in unusable)]
        keys.append(
            f"drop: [{listing(names, _NAMED)}] (or correct a column's cells, or list it under "
            "`categorical` to encode it one-hot as it is)"
        )
    if gaps:
        keys.append("missing: drop (or missing: mean, to fill in the training rows' mean)")
    count = len(unusable) + len(gaps)
    if count > len(faults):
        faults.append(f"and so on for {listing((table.names[j] for j in gaps + unusable), _NAMED)}")
    later = (fault.removeprefix(f"{table.origin}, ") for fault in faults[1:])
    return f"{'; '.join([faults[0], *later])}. Add {' and '.join(keys)}"


def typed(
    table: Table, own: int, categorical: list[int], words: list[str], source: Source
) -> Typed:
    """Type each column but the last by its first `own` rows, and check all rows against that."""
    numbers, codes = table.numbers[:, :-1], table.codes[:, :-1]
    finite = np.isfinite(numbers)
    doubtful = ~np.all(finite, axis=0)
    doubtful[[j for j, name in enumerate(table.names[:-1]) if name in table.odd]] = True
    doubtful[categorical] = False
    at = np.flatnonzero(doubtful)
    is_word = np.array([word.lower() not in MISSING for word in words])[codes[:, at]]
    has_numbers, has_words = np.any(finite[:own, at], axis=0), is_word[:own].any(0)
    wordy = at[has_words & ~has_numbers]
    keys, texts = _categories(table, wordy, words)
    counts = np.bincount(_distinct(keys[:own]) // max(len(texts), 1), minlength=len(wordy))
    distinct = dict(zip(wordy.tolist(), counts.tolist(), strict=True))
    infinite, first_word = np.any(np.isinf(numbers[:, at]), axis=0), codes[is_word.argmax(0), at]
    any_word, own_words = np.any(is_word, axis=0), is_word[:own].sum(0).tolist()
    disguises = {
        code: kind
        for code in set(first_word.tolist())
        for pattern, kind in ((_FORMATTED, "which is no plain number"), (_DATE, "a date or a time"))
        if pattern.fullmatch(words[code])
    }

    def fault(k: int, j: int) -> str | None:
        column = f"{table.origin}, column {table.names[j]!r}"
        if held := table.odd.get(table.names[j]):
            return f"{_cell(table, codes[:, j] > 0, j, words)}, and the column holds {held}"
        if j in distinct and first_word[k] in disguises:
            return f"{_cell(table, is_word[:, k], j, words)}, {disguises[first_word[k]]}"
        if j in distinct and distinct[j] > max(_FEW, own_words[k] / 2):
            return f"{column} holds words that hardly repeat ({distinct[j]:,} in {own:,} rows)"
        if j in distinct:
            return None
        if infinite[k]:
            row = int(np.isinf(numbers[:, j]).argmax())
            return f"{table.place(row, j)} is {numbers[row, j]}"
        if not has_numbers[k]:
            return f"{column} holds no values"
        if is_word[:, k].sum() > finite[:, j].sum():
            return f"{_cell(table, finite[:, j], j, words)} among words"
        return f"{_cell(table, is_word[:, k], j, words)} among numbers" if any_word[k] else None

    faults: list[str] = []
    unusable, gaps = [], []
    for k, j in enumerate(at.tolist()):
        if cause := fault(k, j):
            unusable.append(j)
        elif j not in distinct:
            gaps.append(j)
            if not source.missing and len(faults) < _DETAILED:
                more = int((~finite[:, j]).sum()) - 1
                cause = _cell(table, ~finite[:, j], j, words)
                cause += f", and {more:,} more of its numbers are missing" if more else ""
        if cause and len(faults) < _DETAILED:
            faults.append(cause)
    unfilled = [] if source.missing else gaps
    refusal = _refusal(table, faults, unusable, unfilled, source) if faults else None
    return Typed(np.union1d(wordy, categorical).astype(np.intp), np.array(gaps, np.intp), refusal)


def _filled(table: Table, numbers: NDArray[np.float64], gaps: NDArray[np.intp], train: Mask) -> str:
    """Put the training rows' mean in each gap, and say so."""
    block = numbers[:, gaps]
    empty = np.isnan(block)
    if (unknown := empty[train].all(0)).any():
        names = listing(table.names[j] for j in gaps[unknown])
        raise InputError(f"{table.origin}: {names} has no number in the training rows; `drop` it")
    numbers[:, gaps] = np.where(empty, np.nanmean(block[train], axis=0), block)
    names = listing(table.names[j] for j in gaps)
    return f"filled {empty.sum():,} empty cells of {names} with the training rows' mean"


def _spelt_twice(keys: NDArray[np.int64], texts: list[str], names: list[str]) -> tuple[str, ...]:
    """A warning, if a column has values such as `red` and `Red`."""
    firsts: dict[object, int] = {}
    alike = np.array([firsts.setdefault(spelling(text), v) for v, text in enumerate(texts)])
    if len(firsts) == len(texts):
        return ()
    columns, values = np.divmod(_distinct(keys), len(texts))
    merged = columns * len(texts) + alike[values]
    order = np.argsort(merged, kind="stable")
    return tuple(
        f"column {names[columns[order[k]]]!r} has both "
        f"{texts[values[order[k]]]!r} and {texts[values[order[k + 1]]]!r}, as two values"
        for k in np.flatnonzero(np.diff(merged[order]) == 0)[:3]
    )


def encoded(table: Table, kinds: Typed, words: list[str], train: Mask) -> Dataset:
    """Every row's features, with their names and a note of each change, but no labels yet."""
    n, names, columns = len(table), table.names[:-1], kinds.one_hot
    values, notes = table.numbers[:, :-1].copy(), []
    if len(gaps := kinds.gaps[np.isnan(values[:, kinds.gaps]).any(0)]):
        notes.append(_filled(table, values, gaps, train))
    if not len(columns):
        data = from_dense(table.origin, values, np.empty(n))
        return dataclasses.replace(data, column_names=tuple(names), notes=tuple(notes))

    keys, texts = _categories(table, columns, words)
    known = _distinct(keys[train])
    owners = known // len(texts)
    widths = np.ones(len(names), np.intp)
    widths[columns] = np.bincount(owners)
    starts = np.cumsum(widths) - widths
    features = starts[columns][owners] + np.arange(len(known)) - np.searchsorted(owners, owners)
    found = np.minimum(np.searchsorted(known, keys), len(known) - 1)
    indices = np.tile(starts.astype(np.uint32), (n, 1))
    indices[:, columns], values[:, columns] = features[found], (seen := known[found] == keys)
    titles = np.repeat(np.array(names, object), widths)
    titles[features] += np.array([f"={text}" for text in texts], object)[known % len(texts)]
    encoded_names = listing((names[j] for j in columns), 20)
    notes.append(f"encoded {encoded_names} one-hot, as {len(known):,} columns")
    if unseen := int((~seen).sum()):
        notes.append(f"left as zeros {unseen:,} held-out cells whose value no training row has")
    arrays = (len(names) * np.arange(n + 1), indices.ravel(), values.ravel(), np.empty(n))
    data = Dataset(table.origin, *arrays, len(titles), "", column_names=tuple(titles))
    warnings = _spelt_twice(keys, texts, [names[j] for j in columns])
    return dataclasses.replace(without_zeros(data), notes=tuple(notes), warnings=warnings)
