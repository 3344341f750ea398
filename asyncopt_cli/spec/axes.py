"""Lists inside mappings as axes of the grid, as in `simulation: {delay: [0, 10]}`."""

import dataclasses
import itertools
import math
import typing
from collections.abc import Callable
from typing import Any

import pydantic
from pydantic_core import core_schema

from asyncopt_cli.spec.terms import Strict, listed

MAX_CELLS = 100_000


def oversized(cells: int) -> str | None:
    """Why a grid of at least this many cells is refused, if it is."""
    cause = f"the grid has {cells:,} cells or more, and the limit is {MAX_CELLS:,}"
    return f"{cause}; shorten its lists, or split the spec" if cells > MAX_CELLS else None


def _holds_list(annotation: Any) -> bool:
    parts = typing.get_args(annotation)
    return typing.get_origin(annotation) in (list, tuple) or any(map(_holds_list, parts))


def _with_axes(schema: dict[str, Any], model: type["Point"]) -> None:
    for key in model.axis_keys():
        one = schema["properties"][key]
        notes = {note: one.pop(note) for note in ("default", "description", "title") if note in one}
        many = {"type": "array", "items": one, "minItems": 1}
        schema["properties"][key] = {"anyOf": [one, many]} | notes


class Point(Strict):
    """A mapping in which a list, under a key that takes one value, is an axis of the grid."""

    model_config = pydantic.ConfigDict(json_schema_extra=_with_axes)
    _item: int = pydantic.PrivateAttr(0)

    @property
    def item(self) -> int:
        """The place, in the spec's list, of the mapping that this is one point of."""
        return self._item

    @classmethod
    def axis_keys(cls) -> list[str]:
        fields = cls.model_fields.items()
        return [k for k, field in fields if k != "label" and not _holds_list(field.annotation)]

    @classmethod
    def axes(cls, given: Any) -> dict[str, list[Any]]:
        """The lists in a mapping as written. `l1: {nonzero: [0.1, 0.2]}` is one too."""
        axes = {}
        for key in cls.axis_keys() if isinstance(given, dict) else ():
            match given.get(key):
                case list(values):
                    axes[key] = values
                case dict(inner):
                    for name in inner.keys() & {"nonzero", "dirichlet", "top", "random"}:
                        if isinstance(inner[name], list):
                            axes[key] = [inner | {name: value} for value in inner[name]]
        return axes


@dataclasses.dataclass(frozen=True)
class Spread:
    """Marks a list of `model`, in which a mapping with axes stands for all of its points."""

    model: type[Point]

    def _bounded(self, given: Any) -> list[Any]:
        items = listed(given)
        if cause := oversized(sum(math.prod(map(len, self.model.axes(i).values())) for i in items)):
            raise ValueError(cause)
        return items

    def _points(self, given: Any, validated: Callable[[Any], Point]) -> list[Point]:
        axes = self.model.axes(given)
        for key in (key for key, values in axes.items() if not values):
            raise ValueError(f"{key} is an empty list; give at least one value")
        points = (
            dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())
        )
        return [validated(given | point if point else given) for point in points]

    def _flattened(self, items: list[list[Point]]) -> list[Point]:
        for i, points in enumerate(items):
            for point in points:
                point._item = i
        return [point for points in items for point in points]

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        # Each item is validated at its own place, so that an error names the right line.
        one = handler.generate_schema(typing.get_args(source)[0])
        items = core_schema.no_info_wrap_validator_function(self._points, one)
        many = core_schema.list_schema(items, min_length=1)
        bounded = core_schema.no_info_before_validator_function(self._bounded, many)
        return core_schema.no_info_after_validator_function(self._flattened, bounded)

    def __get_pydantic_json_schema__(self, core: Any, handler: Any) -> dict[str, Any]:
        full = handler(core)
        return {"anyOf": [full["items"], full]}
