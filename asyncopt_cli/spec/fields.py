"""The kinds of value that a spec is made of.

Shorthands are expanded before validation and never declared as unions, so that a wrong value gets
one error, at its own location.
"""

import dataclasses
import re
import typing
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, Literal, TypeAlias, TypeVar

import pydantic
from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, WithJsonSchema
from pydantic_core import core_schema

from asyncopt_cli.arithmetic import Quantity, names_in, possible_values
from asyncopt_cli.spec.axes import Point
from asyncopt_cli.spec.terms import listed
from asyncopt_cli.spelling import closest, hint

T = TypeVar("T")

MAX_FORMULA = 200  # characters
MAX_RANGE = 10_000  # steps in one linspace or logspace
_ADVISED = 20  # numbers that a message writes out


@dataclasses.dataclass(frozen=True)
class Shorthand:
    """Marks a type that has a shorter form, which `expand` writes out and `schema` describes."""

    expand: Callable[[Any], Any]
    schema: Callable[[dict[str, Any]], dict[str, Any]]

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_before_validator_function(self.expand, handler(source))

    def __get_pydantic_json_schema__(self, core: Any, handler: Any) -> dict[str, Any]:
        full = handler(core)
        return {"anyOf": [self.schema(full), full]}


def quantity(given: Any) -> Quantity:
    """A number, or the text of a formula that depends on the problem."""
    if isinstance(given, bool) or not isinstance(given, int | float | str):
        raise ValueError(f"must be a number, or arithmetic such as 1/n, not {shown(given)}")
    if isinstance(given, str) and len(given) > MAX_FORMULA:
        raise ValueError(f"a formula may have {MAX_FORMULA} characters, not {len(given)}")
    values = possible_values(given)
    return str(given).strip() if names_in(given) else values[0]


def shown(given: Any) -> str:
    """A value as a message quotes it."""
    if given is None or isinstance(given, bool):
        return "empty" if given is None else str(given).lower()
    if isinstance(given, dict | list):
        return "a mapping" if isinstance(given, dict) else "a list"
    return repr(given[:80]) if isinstance(given, str) else repr(given).partition("\n")[0][:80]


def positive(given: Any) -> Quantity:
    if max(possible_values(value := quantity(given))) <= 0:
        raise ValueError(f"must be above 0, not {given}")
    return value


def non_negative(given: Any) -> Quantity:
    if max(possible_values(value := quantity(given))) < 0:
        raise ValueError(f"must be at least 0, not {given}")
    return value


def _whole(given: Any) -> Any:
    if isinstance(given, bool):
        raise ValueError(f"must be a whole number, not {shown(given)}")
    if not isinstance(given, str) or not re.search(r"[,(:]|\d(\s+|-|\.\.+)\d", given):
        return given
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", given):
        raise ValueError(
            f"must be a whole number; write {given.replace(',', '')}, or [1, 2] for a list"
        )
    numbers = [int(digits) for digits in re.findall(r"\d{1,12}", given)]
    if "range" in given:
        whole = re.fullmatch(r"range\(\s*\d+(,\s*\d+)?(,\s*[1-9]\d*)?\s*\)", given)
        numbers = list(range(*numbers)[: _ADVISED + 1]) if whole else []
    elif len(numbers) == 2 and re.search(r"-|:|\.\.", given):
        numbers = list(range(numbers[0], numbers[1] + 1)[: _ADVISED + 1])
    example = numbers if 0 < len(numbers) <= _ADVISED else [1, 2, 3]
    raise ValueError(f"must be a whole number; write a list in brackets, as in {example}")


def _text(given: Any) -> Any:
    return str(given) if isinstance(given, int | float) and not isinstance(given, bool) else given


def _filled(given: str) -> str:
    if not given.strip() or "\0" in given:
        raise ValueError("must be some text")
    return given


@dataclasses.dataclass(frozen=True)
class Steps:
    """One step size, or a range of them."""

    first: Quantity
    last: Quantity = 0.0
    count: int = 1
    geometric: bool = False

    def __iter__(self) -> Iterator[Quantity]:
        a, b = f"({self.first})", f"({self.last})"
        yield self.first
        for i in range(1, self.count - 1):
            t = f"({i}/{self.count - 1})"
            yield f"({a}*({b}/{a})^{t})" if self.geometric else f"({a}+({b}-{a})*{t})"
        if self.count > 1:
            yield self.last


def _steps(given: Any) -> Steps:
    if isinstance(given, str) and given.lower() in ("auto", "theory"):
        return Steps(given.lower())
    if isinstance(given, str) and closest(given, ("auto", "theory")):
        raise ValueError(f"{given} is not a step; {hint(given, ('auto', 'theory'))}")
    if not isinstance(given, dict):
        return Steps(positive(given))
    for key in given.keys() - {"linspace", "logspace"}:
        raise ValueError(f"unknown key {key}; {hint(key, ('linspace', 'logspace'))}")
    ends = next(iter(given.values()), None)
    if len(given) != 1 or not isinstance(ends, list) or len(ends) != 3:
        raise ValueError("write a range as {linspace: [from, to, count]} or {logspace: [...]}")
    first, last, count = positive(ends[0]), positive(ends[1]), ends[2]
    if count not in range(2, MAX_RANGE + 1):
        raise ValueError(f"a range's count must be from 2 to {MAX_RANGE:,}, not {shown(count)}")
    return Steps(first, last, int(count), "logspace" in given)


_ONE_OR_MANY = Shorthand(listed, lambda full: full["items"])


class _Finite(Point):
    model_config = pydantic.ConfigDict(allow_inf_nan=False)


def _formula_or(given: Any, numbers: Callable[[Any], Any]) -> Any:
    """Text that is no number stays as it is: a formula, which the key's user evaluates."""
    if isinstance(given, str):
        try:
            float(given)
        except ValueError:
            return _filled(given)
    return numbers(given)


def mirror(cls: type) -> type[Point]:
    """A model with the fields and defaults of a dataclass."""
    hints = typing.get_type_hints(cls)
    for name, kind in hints.items():
        if kind == tuple[float, ...] | str:
            schema = WithJsonSchema({"anyOf": [NUMBER, {"type": "array", "items": NUMBER}]})
            hints[name] = Annotated[
                tuple[float, ...], _ONE_OR_MANY, pydantic.WrapValidator(_formula_or), schema
            ]
        elif typing.get_args(kind)[:2] == (float, str):
            number = float | None if isinstance(None, kind) else float
            formula = pydantic.WrapValidator(_formula_or)
            hints[name] = Annotated[number, formula, WithJsonSchema(NUMBER)]
        elif Mapping[str, float] in typing.get_args(kind):  # the dataclass says what is wrong
            hints[name] = pydantic.SkipValidation[kind]  # type: ignore[misc, valid-type]
        elif typing.get_args(kind)[1:] == (...,):
            hints[name] = Annotated[kind, _ONE_OR_MANY]
    fields: dict[str, Any] = {
        field.name: (hints[field.name], getattr(cls(), field.name))
        for field in dataclasses.fields(cls)
    }
    return pydantic.create_model(cls.__name__, __base__=_Finite, __doc__=cls.__doc__, **fields)


NUMBER = {"type": ["number", "string"]}
_RANGE = {"type": "array", "items": NUMBER, "minItems": 3, "maxItems": 3}
_RANGES = {
    "type": "object",
    "properties": {"linspace": _RANGE, "logspace": _RANGE},
    "additionalProperties": False,
}

Many: TypeAlias = Annotated[list[T], Field(min_length=1), _ONE_OR_MANY]
Positive: TypeAlias = Annotated[Quantity, PlainValidator(positive), WithJsonSchema(NUMBER)]
NonNegative: TypeAlias = Annotated[Quantity, PlainValidator(non_negative), WithJsonSchema(NUMBER)]
Count: TypeAlias = Annotated[int, Field(ge=1), BeforeValidator(_whole)]
Seed: TypeAlias = Annotated[int, Field(ge=0, le=2**32 - 1), BeforeValidator(_whole)]
Text: TypeAlias = Annotated[str, BeforeValidator(_text), AfterValidator(_filled)]
StepSize: TypeAlias = Annotated[
    Steps, PlainValidator(_steps), WithJsonSchema({"anyOf": [NUMBER, _RANGES]})
]
Overlap: TypeAlias = Annotated[  # YAML 1.1 reads a bare `off` as false
    Literal["counter", "exact", "off"], BeforeValidator(lambda v: "off" if v is False else v)
]
