"""The certified optimum of a problem."""

from typing import NamedTuple

from asyncopt_cli.arrays import Floats


class Optimum(NamedTuple):
    x: Floats  # in the problem's feature order
    value: float
    gap: float  # the true minimum is at most this far below `value`
