"""The public surface as a list of facts. A release keeps every fact of the releases before it."""

import enum
import inspect
import json
import typing

import typer

import asyncopt_cli
from asyncopt_cli import Results, extend, open_results, run, solve, sweep
from asyncopt_cli.commands.main import app
from asyncopt_cli.store.speedup import speedups
from asyncopt_cli.store.tables import SCHEMAS

# What docs/new-method.md and docs/server-method.md name on each class.
MEMBERS = {
    "LockFree": "name label source aliases losses penalties engines writes sampling serial "
    "needs_l2 exact options prepare option auto_step theory_step stable_step advance update "
    "count_pass updates_until solution restart",
    "Method": "auto_step solution advance",
    "Problem": "start objective prox loss_gradient",
    "Row": "span entry dot derivative",
    "Slots": "get add replace",
    "ParameterServer": "name label options penalties rule auto_step replies_first sends_change "
    "synchronous",
    "ServerSgd": "options rule auto_step step_for assumes_shared_rows",
    "Message": "gradient worker delay time epoch step rate_ratio",
    "Plan": "n d workers block blocks options l2 prox",
    "Prox": "apply",
}
HELPERS = "descend Option Settings"
UNDOCUMENTED = ("self", "team", "with_loss", "_observer")


def _arguments(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name in UNDOCUMENTED:
            continue
        by_place = each.kind is not each.KEYWORD_ONLY
        yield f"{name}({each.name})" + f" at {place}" * by_place
        if each.default is not each.empty:
            yield f"{name}({each.name}) is optional"


def _defaults(name, function):
    for each in inspect.signature(function).parameters.values():
        if each.default is not each.empty and each.name not in UNDOCUMENTED:
            yield f"{name}({each.name}) defaults to {each.default!r}"


def _members(cls):
    declared = (name for base in cls.__mro__ for name in inspect.get_annotations(base))
    names = {*dir(cls), *declared}
    return {name for name in names if not name.startswith("_")}


def _choices(hint):
    own = [each.value for each in hint] if isinstance(hint, enum.EnumType) else []
    return own + [value for part in typing.get_args(hint) for value in _choices(part)]


def _commands(command, name):
    yield name
    hints = typing.get_type_hints(command.callback) if command.callback else {}
    for place, each in enumerate(command.params):
        positional = each.param_type_name == "argument"
        for flag in [f"argument {place}"] if positional else [*each.opts, *each.secondary_opts]:
            yield f"{name} {flag}"
            yield from (f"{name} {flag} {choice}" for choice in _choices(hints.get(each.name)))
            if not each.required:
                yield f"{name} {flag} is optional"
    for word, below in getattr(command, "commands", {}).items():
        yield from _commands(below, f"{name} {word}")


def _keys(schema, node, at):
    node = schema["$defs"][node["$ref"].rpartition("/")[2]] if "$ref" in node else node
    yield from (f"{at}: {value}" for value in node.get("enum", []))
    for part in [*node.get("anyOf", []), *filter(None, [node.get("items")])]:
        yield from _keys(schema, part, at)
    for key, below in node.get("properties", {}).items():
        yield f"{at}.{key}"
        yield from _keys(schema, below, f"{at}.{key}")


def facts(schema):
    from asyncopt_cli.methods.registry import available

    found = {*_commands(typer.main.get_command(app), "asyncopt"), *_keys(schema, schema, "spec")}
    found |= {f"{name}.{f.name} is {f.type}" for name, table in SCHEMAS.items() for f in table}
    found |= {f"extend.{name}" for name in extend.__all__ if hasattr(extend, name)}
    found |= {f"asyncopt_cli.{n}" for n in asyncopt_cli.__all__ if hasattr(asyncopt_cli, n)}
    found |= {f"extend.{n} is {getattr(extend, n)}" for n in ("X", "D", "GATHERED", "DISCARDED")}
    helpers = [getattr(extend, name) for name in HELPERS.split()]
    for function in (solve, open_results, speedups, *helpers):
        found |= set(_arguments(function.__name__, function))
    for function in (run, sweep, Results.plot, Results.table):
        found |= {*_arguments(function.__qualname__, function)}
        found |= {*_defaults(function.__qualname__, function)}
    for cls in (asyncopt_cli.Result, Results):
        found |= {f"{cls.__name__}.{name}" for name in _members(cls)}
    for cls, names in MEMBERS.items():
        for name in _members(getattr(extend, cls)) & {*names.split()}:
            found.add(f"{cls}.{name}")
            if callable(member := getattr(getattr(extend, cls), name, None)):
                found |= set(_arguments(f"{cls}.{name}", member))
    for name, method in available().items():
        found |= {f"method {each}" for each in (name, *method.aliases)}
        found |= {f"method {name} option {option}" for option in method.options}
        for key in ("losses", "penalties", "engines", "writes", "sampling"):
            found |= {f"method {name} {key} {value}" for value in getattr(method, key)}
    return sorted(found)


if __name__ == "__main__":
    with open("docs/spec.schema.json") as file:
        print(json.dumps(facts(json.load(file)), indent=0))
