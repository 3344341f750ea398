"""Labels for the datasets, problems and cells of a grid, which differ wherever those do."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from asyncopt_cli.analysis.names import brief, suffixed
from asyncopt_cli.execution.plan.cells import Cell
from asyncopt_cli.store.configuration import differing, telling_apart, untuned, without

_PLACE = ("engine", "cores", "writes", "sampling", "overlap")  # tables say these beside the label
_UNSAID = ("seed", "step_size", "server", "tuned")
_ORDER = ("algorithm", "options", "tau", "simulation", "cluster", "stop")


def told_apart(labels: Sequence[str], described: Sequence[dict[str, Any]]) -> list[str]:
    """The labels, with a suffix such as " (rows=100)" for the keys on which namesakes disagree."""
    setups = [{k: None if v is None else brief(v) for k, v in keys.items()} for keys in described]
    return list(map(suffixed, labels, differing(setups, labels)))


def labelled(cells: list[Cell]) -> list[Cell]:
    """One instance's cells, each with its label and its position."""
    described = []
    for cell in cells:
        keys = without(untuned(cell.configuration), "dataset", "problem")
        place = tuple(keys[name] for name in _PLACE)
        described.append((cell.base_label, tuple(without(keys, *_PLACE, *_UNSAID).items()), place))
    labels, items, places = zip(*(distinct := dict.fromkeys(described)), strict=True)
    told = map(_in_order, telling_apart(list(map(dict, items)), labels, places))
    names = dict(zip(distinct, map(suffixed, labels, told), strict=True))
    return [
        dataclasses.replace(cell, label=names[own], position=position)
        for position, (cell, own) in enumerate(zip(cells, described, strict=True))
    ]


def _in_order(keys: dict[str, Any]) -> dict[str, Any]:
    def rank(key: str) -> int:
        return (*_ORDER, key.partition(".")[0]).index(key.partition(".")[0])

    return {key: keys[key] for key in sorted(keys, key=rank)}
