"""Numbers that may be written as arithmetic, such as `1/(3L)`. Nothing here calls `eval`."""

import functools
import math
import operator
import re
from collections.abc import Callable, Mapping
from typing import TypeAlias

from asyncopt_cli.errors import InputError
from asyncopt_cli.spelling import hint

Quantity: TypeAlias = float | str  # a number, or a formula that needs the problem's constants
Constants: TypeAlias = Mapping[str, float]
_Formula: TypeAlias = Callable[[Constants], float]

NAMES = ("n", "d", "L", "Ls")
MAX_DEPTH = 40

# Problems far apart, on which a formula is tried before any data is read.
PROBES: tuple[Constants, ...] = (
    {"n": 20_000, "d": 5_000, "L": 0.25, "Ls": 1.25},
    {"n": 1e12, "d": 1e3, "L": 1e6, "Ls": 1e7},
    {"n": 10, "d": 1e9, "L": 1e-6, "Ls": 1e-5},
)

_FUNCTIONS: dict[str, Callable[[float], float]] = {"sqrt": math.sqrt, "log": math.log}
_OPERATORS: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
}
_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[A-Za-z_]\w*|\S")
_TYPESET = str.maketrans("−–×·", "--**")


def _apply(symbol: str, left: _Formula, right: _Formula) -> _Formula:
    return lambda constants: _OPERATORS[symbol](left(constants), right(constants))


class _Parser:
    """Recursive descent with Python's precedence, and products without a sign, as in `3L`."""

    def __init__(self, text: str, names: tuple[str, ...]) -> None:
        self.names = names
        self.tokens = _TOKEN.findall(text.translate(_TYPESET).replace("**", "^"))[::-1]
        self.depth = 0

    @property
    def next(self) -> str:
        return self.tokens[-1] if self.tokens else ""

    def whole(self) -> _Formula:
        if "," in self.tokens:
            raise ValueError("write decimals with a point, as in 0.5, and lists as [1, 2]")
        formula = self.sum()
        if self.tokens:
            raise ValueError(f"{self.next!r} is out of place")
        return formula

    def sum(self) -> _Formula:
        formula = self.product()
        while self.next in ("+", "-"):
            formula = _apply(self.tokens.pop(), formula, self.product())
        return formula

    def product(self) -> _Formula:
        formula, symbol = self.signed(), "*"
        while self.next in ("*", "/", "(") or self.next.isidentifier():
            if self.next in ("*", "/"):
                symbol = self.tokens.pop()
            elif symbol == "/":
                raise ValueError("it is ambiguous; add brackets, as in 1/(3L) or (1/3)L")
            formula = _apply(symbol, formula, self.signed())
        return formula

    def signed(self) -> _Formula:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise ValueError(f"it is nested more than {MAX_DEPTH} deep")
        if self.next in ("+", "-"):
            formula = _apply(self.tokens.pop(), lambda _: 0.0, self.signed())
        else:
            formula = self.atom()
            if self.next == "^":
                formula = _apply(self.tokens.pop(), formula, self.signed())
        self.depth -= 1
        return formula

    def atom(self) -> _Formula:
        if not self.tokens:
            raise ValueError("it ends too early")
        token = self.tokens.pop()
        if token == "(":
            inner = self.sum()
            if self.next != ")":
                raise ValueError("a bracket is not closed")
            self.tokens.pop()
            return inner
        if token in _FUNCTIONS:
            if self.next != "(":
                raise ValueError(f"write {token}(...)")
            argument = self.atom()
            return lambda constants: _FUNCTIONS[token](argument(constants))
        if token in self.names:
            return lambda constants: float(constants[token])
        if re.match(r"\.?[0-9]", token):
            return lambda _: float(token)
        if token.isidentifier():
            near = hint(token, (*self.names, *_FUNCTIONS), f"use {', '.join(self.names)}")
            raise ValueError(f"{token} is unknown; {near}")
        raise ValueError(f"{token!r} is out of place")


@functools.lru_cache(maxsize=4096)
def _parse(text: str, names: tuple[str, ...]) -> _Formula:
    try:
        return _Parser(text, names).whole()
    except ValueError as error:
        raise InputError(f"cannot read {text!r} as a number: {error}") from None


def names_in(quantity: Quantity) -> set[str]:
    return set(_TOKEN.findall(quantity)) & set(NAMES) if isinstance(quantity, str) else set()


def unit_of(step: Quantity) -> str | None:
    """L or Ls, if a step is written in terms of one."""
    return next((unit for unit in ("L", "Ls") if unit in names_in(step)), None)


def evaluate(quantity: Quantity, constants: Constants, names: tuple[str, ...] = NAMES) -> float:
    """The finite number that a quantity stands for. A formula may use the variables in `names`."""
    formula = _parse(quantity, names) if isinstance(quantity, str) else lambda _: float(quantity)
    try:
        value = formula(constants)
    except KeyError as name:
        cause = f"{quantity} uses {name.args[0]}, which only a linear model has"
        raise InputError(f"{cause}; write a plain number") from None
    except ZeroDivisionError:
        raise InputError(f"{quantity} divides by zero") from None
    except OverflowError:
        raise InputError(f"{quantity} is too large a number") from None
    except ValueError:
        raise InputError(f"{quantity} is not a real number") from None
    if not math.isfinite(value):
        raise InputError(f"{quantity} is not a finite number")
    return value


def possible_values(quantity: Quantity) -> list[float]:
    """Its values on the probe problems. It is refused if it has none."""
    values, errors = [], []
    for constants in PROBES:
        try:
            values.append(evaluate(quantity, constants))
        except InputError as error:
            errors.append(error)
    if not values:
        raise errors[0]
    return values


def as_text(quantity: Quantity) -> str:
    return quantity if isinstance(quantity, str) else f"{quantity:.10g}"
