"""A spec as plain data, which takes overrides and knows where each value came from."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from asyncopt_cli.errors import InputError
from asyncopt_cli.spec.objects import Objects
from asyncopt_cli.spec.terms import listed
from asyncopt_cli.spec.yaml_text import Location, Reader, spec_text


@dataclass
class Document:
    """A spec's raw keys and values. Its relative paths start from the folder of `path`."""

    path: Path
    data: dict[str, Any]
    lines: dict[Location, int] = field(default_factory=dict)
    overridden: dict[Location, str] = field(default_factory=dict)
    objects: Objects = field(default_factory=Objects)
    written: dict[str, Any] | None = None  # `data` before the first override

    def _nearest(self, location: Location) -> Location:
        """Where the value at `location` was written, or else its nearest parent."""
        at: Location = ()
        value: Any = self.data
        for part in location:  # a lone value is located as if it were a list of one
            if isinstance(value, dict | list) and part in _keys(value):
                at, value = (*at, part), value[part]  # type: ignore[index]
        return at

    def respell(self, location: Location, old: str, new: str) -> bool:
        """Replace a word at `location`, or in the list there. False if it is not there."""
        *above, last = self._nearest(location)
        holder: Any = self.data
        for part in above:
            holder = holder[part]
        before = holder[last]
        words = [new if word == old else word for word in listed(before)]
        holder[last] = words if isinstance(before, list) else words[0]
        return bool(holder[last] != before)

    def error(self, location: Location, cause: object) -> InputError:
        """An error that names the line of the value at `location`, or of its nearest parent."""
        at = self._nearest(location)
        for changed, origin in reversed(self.overridden.items()):
            if at[: len(changed)] == changed or (at not in self.lines and changed[: len(at)] == at):
                return InputError(f"{self.path}, {origin}: {cause}")
        line = f", line {self.lines[at]}" if at in self.lines else ""
        return InputError(f"{self.path}{line}: {cause}")

    def assign(self, assignment: str) -> None:
        """Apply a `KEY=VALUE` from the command line."""
        key, equals, text = assignment.partition("=")
        origin = f"--set {assignment}"
        if not equals or not all(key.strip().split(".")):
            raise InputError(f"{origin}: write KEY=VALUE, as in --set stop.epochs=20")
        self.override(key.strip(), Reader(origin, numbered=False).read(text), origin)

    def override(self, key: str, value: Any, origin: str) -> None:
        """Set a dotted key. A number picks an item of a list, and a word applies to every item."""

        def changed(old: Any, parts: Sequence[str], at: Location) -> Any:
            if not parts:
                self.overridden[at] = origin
                return self.objects.plain(
                    value, tuple(part for part in at if isinstance(part, str))
                )
            head, rest = parts[0], parts[1:]
            if head.isdecimal():
                items = list(old) if isinstance(old, list) else [old]
                if (i := int(head)) >= len(items):
                    raise InputError(f"{origin}: the items are numbered 0 to {len(items) - 1}")
                items[i] = changed(items[i], rest, (*at, i))
                return items
            if isinstance(old, list):
                return [changed(item, parts, (*at, i)) for i, item in enumerate(old)]
            if isinstance(old, str) and at[0] in ("dataset", "algorithm") and len(at) <= 2:
                old = {"name": old}
            keys = old if isinstance(old, dict) else {}
            return keys | {head: changed(keys.get(head), rest, (*at, head))}

        self.written = self.data if self.written is None else self.written
        self.data = changed(self.data, key.split("."), ())


def _keys(value: dict[str, Any] | list[Any]) -> Container[object]:
    return value if isinstance(value, dict) else range(len(value))


def read_document(path: Path) -> Document:
    reader = Reader(str(path))
    data = reader.read(spec_text(path))
    if not isinstance(data, Mapping):
        found = "it is empty" if data is None else "it has no `key: value` lines"
        raise InputError(f"{path} is not a spec: {found}. `asyncopt init` writes one")
    del reader.lines[()]
    return Document(path, dict(data), reader.lines)
