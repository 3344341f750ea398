"""What a run is: one flat mapping of dotted keys, which the grid makes and each row stores.

It holds every key that bears on the run, as the spec words it, defaults included. Four more keys
come from the grid:

- `server`: the method runs on a parameter server.
- `entry`: its place under `algorithm`, where the spec lists one method several times.
- `tuned`: the keys whose values a search chose. They are missing until it has.
- `search.by`: the measure by which that search ranked its trials, if not by cost to the target.

Series, searches, lines and pairs are projections of it: see `without` and `telling_apart`.
"""

import functools
import json
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

Configuration: TypeAlias = dict[str, Any]

# Along a line, these may follow from the place on it, as when each core count has its own engine or
# best step. Every other key is firm: it says which method runs on which problem.
FOLLOWING = (
    *(("engine",), ("overlap", "machine"), ("target_metric", "target"), ("stop",)),
    *(("step_size",), ("search",), ("entry",), ("tuned",)),
)
_RANKS = {name: rank for rank, names in enumerate(FOLLOWING) for name in names}


def encoded(configuration: Configuration) -> str:
    return json.dumps(configuration, sort_keys=True)


def _hashable(value: Any) -> Any:
    if isinstance(value, dict):
        return tuple((key, _hashable(each)) for key, each in value.items())
    return tuple(map(_hashable, value)) if isinstance(value, list) else value


@functools.lru_cache(maxsize=2**14)
def decoded(text: str) -> Configuration:
    """The result is shared, so it must not be changed."""
    return {
        key: _hashable(value) if isinstance(value, list | dict) else value
        for key, value in json.loads(text).items()
    }


def flat(prefix: str, keys: Mapping[str, Any]) -> Configuration:
    """A choice such as `compress: {top: 3}` becomes `compress: top` and `compress.top: 3`."""
    found: Configuration = {}
    for key, value in keys.items():
        nested = isinstance(value, Mapping)
        found[f"{prefix}.{key}"] = "/".join(value) if nested else value
        found |= flat(f"{prefix}.{key}", value) if nested else {}
    return found


def under(prefix: str, configuration: Configuration) -> dict[str, Any]:
    """The keys of one mapping of the spec, such as `cluster`, without that prefix."""
    parts = ((key.partition("."), value) for key, value in configuration.items())
    return {name: value for (group, _, name), value in parts if group == prefix and name}


def without(configuration: Configuration, *names: str) -> Configuration:
    """A name is a key, or a whole mapping such as `stop`."""
    rest = dict(configuration)
    for key in _named(tuple(configuration), names):
        del rest[key]
    return rest


@functools.lru_cache(maxsize=2**10)
def _named(keys: tuple[str, ...], names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(key for key in keys if key in names or key.partition(".")[0] in names)


def tuned(configuration: Configuration) -> tuple[str, ...]:
    return tuple(configuration.get("tuned", ()))


def untuned(configuration: Configuration) -> Configuration:
    """The run as it was planned, before a search chose its values."""
    return without(configuration, *tuned(configuration))


def frozen(configuration: Configuration) -> Hashable:
    return frozenset(configuration.items())


def _rank(key: str, configuration: Configuration) -> int | None:
    """The key's place in `FOLLOWING`, or None for a firm key."""
    return _RANKS.get("tuned" if key in tuned(configuration) else key.partition(".")[0])


def firm(configuration: Configuration) -> Configuration:
    return {key: value for key, value in configuration.items() if _rank(key, configuration) is None}


def differing(members: Sequence[Configuration], families: Iterable[Any]) -> list[Configuration]:
    """Of each member, the keys that have more than one value in its family."""
    values: dict[Any, dict[str, set[Any]]] = {}
    own = [values.setdefault(family, {}) for family in families]
    for seen, member in zip(own, members, strict=True):
        for key, value in member.items():
            seen.setdefault(key, set()).add(value)
    return [
        {key: value for key, value in member.items() if len(seen[key]) > 1}
        for seen, member in zip(own, members, strict=True)
    ]


def telling_apart(
    members: Sequence[Configuration], families: Sequence[Any], places: Sequence[Any]
) -> list[Configuration]:
    """Of each member, the keys that decide which of its family's lines it lies on.

    These are the firm keys that vary in the family. A key of `FOLLOWING` counts only where a line
    would otherwise have two members at one place.
    """
    found = differing(list(map(firm, members)), families)
    for rank in range(len(FOLLOWING)):
        lines = list(zip(families, map(frozen, found), strict=True))
        spots = list(zip(lines, places, strict=True))
        if len(set(spots)) == len(spots):
            break
        offered = [{k: v for k, v in each.items() if _rank(k, each) == rank} for each in members]
        clashes = zip(lines, differing(offered, spots), strict=True)
        needed = {(line, key) for line, keys in clashes for key in keys}
        for own, line, keys in zip(found, lines, offered, strict=True):
            own.update({key: value for key, value in keys.items() if (line, key) in needed})
    return found


def counterparts(own: Configuration, others: Sequence[Configuration]) -> list[int]:
    """The places of the others that `own` is compared with.

    One gives way only to another that agrees with `own` wherever it does, and in a further key.
    What can agree by chance does not count: a value that a search chose, and the places of two
    different methods' entries.
    """
    planned = untuned(own)
    unplaced = without(planned, "entry")
    shared = [
        (planned if other.get("algorithm") == own.get("algorithm") else unplaced).items()
        & untuned(other).items()
        for other in others
    ]
    distinct = set(map(frozenset, shared))
    return [at for at, keys in enumerate(shared) if not any(keys < more for more in distinct)]
