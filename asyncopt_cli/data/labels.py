"""Labels as people hold them, be they numbers, numbers as text or words, and their checks.

Every reader hands its labels over as they were written. `settled` checks those of the training and
the test rows together, and only then recodes them.
"""

import math
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from asyncopt_cli.arrays import Floats
from asyncopt_cli.errors import InputError

Label: TypeAlias = float | str
Place: TypeAlias = Callable[[int], str]  # where the label of a row is, for a message
Task: TypeAlias = Literal["two classes", "classes", "numbers"] | None  # what the model needs

REAL = "biuf"  # NumPy's kinds: boolean, signed, unsigned, floating
MISSING = {"", "?", "na", "n/a", "#n/a", "<na>", "nan", "null", "none"}  # in lower case
_LISTED = 10
_TRUTH = {"true": "1", "false": "0"}


class Labels(NamedTuple):
    """The labels of some rows, as they were written."""

    values: Floats  # the labels, or their places in `words`
    words: tuple[str, ...] | None  # None if every label is a number
    origin: str
    place: Place
    lists: bool = False  # each word is a row's list of numbers, such as "4,10"

    def distinct(self) -> tuple[list[Label], NDArray[Any]]:
        """The labels that occur, and which of them each row has."""
        found, which = np.unique(self.values, return_inverse=True)
        return [self.words[int(k)] for k in found] if self.words else found.tolist(), which


class Settled(NamedTuple):
    labels: list[Floats]  # of the training rows, then of the test rows if there are any
    classes: tuple[Label, ...] | None = None  # what the recoded labels stand for, in order
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def listing(values: Iterable[object], most: int = _LISTED) -> str:
    """The first few labels or names, as a message lists them."""
    shown = [f"{v:.15g}" if isinstance(v, float) else repr(str(v)[:80]) for v in values]
    return ", ".join(shown[:most]) + ", ..." * (len(shown) > most)


def in_order(labels: Iterable[Label]) -> tuple[Label, ...]:
    """Numbers as doubles, then words, each sorted."""
    typed = (label if isinstance(label, str) else float(label) for label in labels)
    return tuple(sorted(typed, key=lambda label: (isinstance(label, str), label)))


def as_label(text: Label) -> Label:
    """The number that a text spells, or else the text."""
    if not isinstance(text, str):
        return text
    try:
        number = float(_TRUTH.get(text.lower()) or text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return text
    return number if math.isfinite(number) else text


def is_gap(word: str) -> bool:
    """Whether a word among words stands for no label. "none" is a class in many tables."""
    return word.lower() in MISSING and word.lower() != "none"


def _missing(place: str, value: object, otherwise: str = "") -> InputError:
    return InputError(f"{place} is {str(value) or 'empty'}; remove or replace it{otherwise}")


def from_texts(texts: Sequence[str], which: NDArray[Any], origin: str, place: Place) -> Labels:
    """The labels `texts[which]`: doubles if each is the text of a number, and otherwise words."""
    labels = [as_label(text.strip()) for text in texts]
    words = {k: label for k, label in enumerate(labels) if isinstance(label, str)}
    if not words:
        return Labels(np.array(labels)[which], None, origin, place)

    def first(among: Iterable[int]) -> tuple[str, str]:
        row = int(np.isin(which, list(among)).argmax())
        return place(row), words[which[row]]

    numbers = len(labels) - len(words)
    if numbers and {word.lower() for word in words.values()} <= MISSING:
        raise _missing(*first(words))
    if empty := [k for k, word in words.items() if not word]:
        raise _missing(*first(empty))
    if numbers > max(len(words), 1):
        where, word = first(words)
        raise InputError(f"{where} is {word[:40]!r}, but the rest are numbers")
    spelt = [words.get(k) or f"{label:.15g}" for k, label in enumerate(labels)]
    codes = {word: float(k) for k, word in enumerate(sorted(set(spelt)))}
    return Labels(np.array([codes[word] for word in spelt])[which], tuple(codes), origin, place)


def parsed(given: NDArray[Any], origin: str, place: Place) -> Labels:
    """An array's labels, as finite doubles or as words."""
    if given.dtype.kind == "O":
        for row, label in enumerate(given):
            absent = label is None or type(label).__name__ in ("NAType", "NaTType")  # of pandas
            if absent or (isinstance(label, float | np.floating) and math.isnan(label)):
                raise _missing(place(row), label)
    if given.dtype.kind in "OSUT":
        # A dictionary, since NumPy would pad every label to the length of the longest.
        seen: dict[str, int] = {}
        texts = (t.decode(errors="replace") if isinstance(t, bytes) else str(t) for t in given)
        which = np.fromiter((seen.setdefault(t, len(seen)) for t in texts), np.intp, len(given))
        return from_texts(list(seen), which, origin, place)
    if given.dtype.kind not in REAL:
        raise InputError(f"{place(0)} must be a real number or text, not {given.dtype}")
    numbers = np.ascontiguousarray(given, np.float64)
    if not (finite := np.isfinite(numbers)).all():
        raise _missing(place(row := int(finite.argmin())), numbers[row])
    return Labels(numbers, None, origin, place)


def require_numbers(words: Iterable[object] | None, place: str) -> None:
    if words:
        raise InputError(
            f"{place}: a regression needs numbers as targets, not the words {listing(words)}; "
            "use the logistic loss for classes"
        )


def has_two_classes(labels: Floats) -> bool:
    low, high = labels.min(), labels.max()
    return bool(low < high and np.all((labels == low) | (labels == high)))


def _not_two(place: str, seen: Sequence[object]) -> InputError:
    listed = listing(seen[: _LISTED + 1])
    found = f"the only label is {listed}" if len(seen) == 1 else f"the labels include {listed}"
    fix = "add rows of another class, then " if len(seen) == 1 else ""
    other = "" if isinstance(seen[0], str) else ", or use loss: squared"
    return InputError(
        f"{place}: classification needs two classes, but {found}; "
        f"{fix}list those that count as +1 under `positive`{other}"
    )


def require_two_classes(labels: Floats, place: str) -> None:
    if not has_two_classes(labels):
        raise _not_two(place, np.unique(labels)[: _LISTED + 1].tolist())


def spelling(label: Label) -> Label:
    """What `yes`, `Yes` and `yes.` have in common."""
    if not isinstance(label, str):
        return label
    return as_label(unicodedata.normalize("NFKC", label).casefold().strip(" .'\"") or label)


class _Seen:
    """The distinct labels of the training or the test rows."""

    def __init__(self, labels: Labels) -> None:
        self.given = labels
        self.written, self.which = labels.distinct()
        parts = (str(w).split(",") if labels.lists else [w] for w in self.written)
        # What each stands for: one label, or those of a list.
        self.members = [{as_label(part) for part in each if part != ""} for each in parts]
        self.all: set[Label] = set().union(*self.members)

    def place_of(self, labels: set[Label]) -> str:
        """Where the first of these labels is."""
        holds = np.array([bool(members & labels) for members in self.members])
        return self.given.place(int(holds[self.which].argmax()))


def _require_no_gaps(seen: _Seen, positive: set[Label]) -> None:
    for word in in_order(seen.all - positive):
        if isinstance(word, str) and is_gap(word):
            raise _missing(seen.place_of({word}), word, ", or rename it if it is a class")


def _alike(labels: set[Label], models: set[Label]) -> set[Label]:
    spellings = set(map(spelling, models))
    return {label for label in labels if spelling(label) in spellings}


def _keys(positive: set[Label]) -> str:
    return f"positive: [{listing(in_order(positive), len(positive))}]"


def _require_listed_labels(parts: list[_Seen], positive: set[Label]) -> None:
    """Each entry of `positive` occurs, and no other spelling of one is left to become -1."""
    every: set[Label] = set().union(*(part.all for part in parts))
    if absent := positive - every:
        near = _alike(every, positive)
        fix = f"write {_keys(near)}" if _alike(absent, near) == absent else "list only those"
        if not any(isinstance(label, str) for label in positive) and parts[0].given.words:
            fix += ", and put words in quotes" * (not parts[0].given.lists)
        raise InputError(
            f"{parts[0].given.origin}: no row has a label {listing(in_order(absent))}, which "
            f"`positive` lists; the labels are {listing(in_order(every))}, so {fix}"
        )
    for part in parts:
        if others := _alike(part.all - positive, positive):
            raise InputError(
                f"{part.place_of(others)}: {listing(in_order(others))} would count as -1, but is "
                f"spelt almost as a label that `positive` lists; write "
                f"{_keys(_alike(every, positive))}, or rename it if it is another class"
            )


def _require_known(train: _Seen, test: _Seen, positive: set[Label]) -> None:
    """The test rows have no class that the training rows lack."""
    strange = test.all - train.all
    if positive:  # which puts the spellings of a label on one side
        strange -= positive | _alike(strange, train.all)
    if not strange:
        return
    fix = "give both files the same labels"
    if len(train.all) == 2 and not positive and _alike(strange, train.all) == strange:
        larger = _alike(train.all | test.all, {as_label(train.written[-1])})
        fix = f"write {_keys(larger)} to take these as spellings of the same classes, or {fix}"
    raise InputError(
        f"{test.place_of(strange)}: the test file has the labels {listing(in_order(strange))}, "
        f"but the training rows have {listing(in_order(train.all))}; {fix}"
    )


def _by_positive(parts: list[_Seen], positive: set[Label], task: Task) -> Settled:
    train, low = parts[0], 0.0 if task == "classes" else -1.0
    _require_listed_labels(parts, positive)
    if len(parts) > 1 and not any(part.given.lists for part in parts):  # some topics are rare
        _require_known(train, parts[1], positive)
    signs = [np.array([1.0 if each & positive else low for each in p.members]) for p in parts]
    if task in ("two classes", "classes") and not has_two_classes(signs[0]):
        raise InputError(
            f"{train.given.origin}: classification needs two classes, but "
            f"{'every' if signs[0][0] > 0 else 'no'} row has a label that `positive` lists "
            f"({listing(in_order(positive))})"
        )
    rest = in_order(set().union(*(part.all for part in parts)) - positive)
    notes = (f"counted {listing(in_order(positive))} as +1, and {listing(rest)} as -1",)
    labels = [sign[part.which] for sign, part in zip(signs, parts, strict=True)]
    return Settled(labels, (-1.0, 1.0) if task == "classes" else None, notes * (len(rest) > 1))


def _by_class(parts: list[_Seen], task: Task) -> Settled:
    train, origin = parts[0], parts[0].given.origin
    classes, doubts = tuple(train.written), []
    if task == "two classes" and len(classes) != 2:
        raise _not_two(train.place_of({as_label(classes[2])}) if classes[2:] else origin, classes)
    if task == "classes" and len(classes) == 1:
        raise InputError(f"{origin}: classification needs classes, but all are {listing(classes)}")
    if task == "classes" and (odd := [c for c in classes if isinstance(c, float) and c % 1]):
        raise InputError(
            f"{train.place_of(set(odd))}: classes are whole numbers or words, but the labels "
            f"include {listing(odd)}; for a regression, use a linear model with loss: squared"
        )
    if len(parts) > 1:
        _require_known(train, parts[1], set())
    if task != "classes" and not train.given.words:
        numbers = (np.array([as_label(w) for w in part.written])[part.which] for part in parts)
        return Settled(list(numbers))
    spellings: dict[Label, Label] = {}
    for label in classes:
        if (first := spellings.setdefault(spelling(label), label)) != label:
            doubts.append(f"{listing([first])} and {listing([label])} count as two classes")
    signs = task != "classes" and len(classes) <= 2
    values = (-1.0, 1.0)[-len(classes) :] if signs else map(float, range(len(classes)))
    codes = dict(zip(map(as_label, classes), values, strict=True))
    labels = [np.array([codes[as_label(w)] for w in part.written])[part.which] for part in parts]
    return Settled(labels, classes, warnings=tuple(doubts[:1]))


def settled(given: Sequence[Labels], positive: Iterable[Label] | None, task: Task) -> Settled:
    """Check the labels of the training rows and of any test rows, and recode them for the task.

    Classes become 0, 1, 2 and so on in sorted order. For any other task, numbers stay as they are
    and two words become -1 and +1. `positive` first makes two classes of any labels.
    """
    wanted, numeric = set(map(as_label, positive or ())), not any(each.words for each in given)
    if not wanted and numeric and task != "classes":
        alone = len(given) == 1 and has_two_classes(given[0].values)
        if task != "two classes" or alone:  # nothing to sort, which counts on a large set
            return Settled([each.values for each in given])
    parts = [_Seen(each) for each in given]
    for part in parts:
        _require_no_gaps(part, wanted)
        if task == "numbers" and not wanted and part.given.words:
            require_numbers(part.written, part.given.origin)
    return _by_positive(parts, wanted, task) if wanted else _by_class(parts, task)
