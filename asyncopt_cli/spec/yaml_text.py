"""Read YAML as plain data, within limits, and note the line that each value came from."""

import json
import re
from pathlib import Path
from typing import Any, TypeAlias

import yaml

from asyncopt_cli.errors import InputError
from asyncopt_cli.spec.objects import MAX_NESTING, MAX_VALUES

Location: TypeAlias = tuple[str | int, ...]

MAX_BYTES = 1 << 20

_CORE = "tag:yaml.org,2002:"
_TAGS = {_CORE + t for t in ("map", "seq", "str", "int", "float", "bool", "null", "timestamp")}
_INTEGER = re.compile(r"[-+]?[0-9][0-9_]{0,99}")
_FLOAT = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_INFINITY = re.compile(r"[-+]?\.?inf", re.I)


class Reader:
    """Builds the data from PyYAML's nodes, for the lines, the limits and YAML 1.2's numbers."""

    def __init__(self, origin: str, numbered: bool = True) -> None:
        self.origin, self.numbered = origin, numbered
        self.lines: dict[Location, int] = {}
        self.values = 0

    def error(self, line: int, cause: str) -> InputError:
        place = f", line {line + 1}" if self.numbered else ""
        return InputError(f"{self.origin}{place}: {cause}")

    def read(self, text: str) -> Any:
        try:
            root = yaml.compose(text, yaml.SafeLoader)
        except yaml.MarkedYAMLError as error:
            raise self.syntax_error(error, text) from None
        except yaml.reader.ReaderError as error:
            line = text.count("\n", 0, error.position)
            raise self.error(line, "this is not a text file: it has a control character") from None
        except RecursionError:
            raise self.error(0, f"values are nested more than {MAX_NESTING} deep") from None
        return None if root is None else self.value(root, ())

    def syntax_error(self, error: yaml.MarkedYAMLError, text: str) -> InputError:
        line = error.problem_mark.line if error.problem_mark else 0
        if "\t" in "".join(text.split("\n")[line : line + 1]):
            return self.error(line, "YAML allows no tab here; indent with spaces")
        began = error.context_mark.line if error.context_mark else line
        context = f" ({error.context} from line {began + 1})" if began != line else ""
        return self.error(line, f"this is not valid YAML: {error.problem}{context}")

    def value(self, node: yaml.Node, at: Location) -> Any:
        line = node.start_mark.line
        self.lines.setdefault(at, line + 1)
        self.values += 1
        if self.values > MAX_VALUES:
            raise self.error(line, f"with its aliases, the spec has over {MAX_VALUES:,} values")
        if len(at) > MAX_NESTING:
            raise self.error(line, f"values are nested more than {MAX_NESTING} deep")
        if node.tag not in _TAGS:
            tag = node.tag.replace(_CORE, "!!")
            raise self.error(line, f"the tag {tag} is not allowed; a spec holds plain values")
        if isinstance(node, yaml.SequenceNode):
            return [self.value(item, (*at, i)) for i, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self.mapping(node, at)
        return _scalar(node)

    def mapping(self, node: yaml.MappingNode, at: Location) -> dict[str, Any]:
        own: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        for key, item in node.value:
            line = key.start_mark.line
            if not isinstance(key, yaml.ScalarNode):
                raise self.error(line, "a key must be a word")
            name, location = key.value, (*at, key.value)
            if name in own:
                first = self.lines[location]
                raise self.error(line, f"{name} is given twice, first on line {first}; keep one")
            if name.isdecimal() and item.value == "" and own:
                raise self.error(line, f"a comma cuts off {name}; write decimals as in 0.5")
            self.lines[location] = line + 1
            value = self.value(item, location)
            if key.tag != _CORE + "merge":
                own[name] = value
                continue
            for base in value if isinstance(value, list) else [value]:
                if not isinstance(base, dict):
                    raise self.error(line, "<< merges mappings only")
                inherited = base | inherited
        return inherited | own


def _scalar(node: Any) -> Any:
    text: str = node.value
    if node.style is not None:
        return text
    if node.tag == _CORE + "null":
        return None
    if node.tag == _CORE + "bool":
        return text.lower() in ("true", "yes", "on")
    if _INTEGER.fullmatch(text):
        return int(text.replace("_", ""))
    if _INFINITY.fullmatch(text):
        return float(text.replace(".", ""))
    return float(text) if _FLOAT.fullmatch(text) else text


def spec_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"cannot read the spec {path}: {error.strerror}. `asyncopt init` writes one"
        ) from None
    if len(raw) > MAX_BYTES:
        raise InputError(
            f"{path} is over the {MAX_BYTES >> 20} MiB that a spec may take. "
            "If it is a data file, name it under `dataset` in a spec"
        )
    try:
        text = raw.decode(json.detect_encoding(raw))  # YAML marks its encodings as JSON does
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8 text; save it as UTF-8") from None
    # Text pasted from a web page is often indented with no-break spaces.
    text = re.sub(r"\r\n?", "\n", text).rstrip("\x1a")
    return re.sub(r"(?m)(?:^|(?<=[:,-]))[ \xa0]+", lambda run: " " * len(run[0]), text)
