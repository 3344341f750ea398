"""The check that labels suit a classification loss."""

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.errors import InputError

_LISTED = 10


def has_two_classes(labels: Floats) -> bool:
    low, high = labels.min(), labels.max()
    return bool(low < high and np.all((labels == low) | (labels == high)))


def require_two_classes(labels: Floats, place: str, positive: tuple[float, ...] = ()) -> None:
    """Refuse anything but two distinct labels. `positive` is the choice that made them, if any."""
    if has_two_classes(labels):
        return
    seen = np.unique(labels)
    if positive:
        raise InputError(
            f"{place}: the logistic loss needs two classes, but {'every' if seen[0] > 0 else 'no'} "
            f"row has a label that `positive` lists ({', '.join(f'{p:.15g}' for p in positive)})"
        )
    listed = ", ".join(f"{label:.15g}" for label in seen[:_LISTED])
    found = f"the only label is {listed}" if len(seen) == 1 else f"the labels include {listed}"
    fix = "add rows of another class, then " if len(seen) == 1 else ""
    raise InputError(
        f"{place}: the logistic loss needs two classes, but {found}; "
        f"{fix}list those that count as +1 under `positive`, or use loss: squared"
    )
