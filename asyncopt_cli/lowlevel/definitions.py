"""A source file as its top-level definitions, and the text of each as one run sees it.

That text leaves out what decides no number: comments, docstrings, layout, annotations, the wording
of messages, and the branches that the run cannot take. Where in doubt, code counts: a run redone
needlessly costs time, and one kept wrongly costs the truth.
"""

import ast
import functools
import keyword
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from asyncopt_cli.lowlevel.imports import is_ours, own_file
from asyncopt_cli.lowlevel.sources import own_source

WHOLE = ""  # in place of a name: all of a module
_MODULE = re.compile(r"asyncopt_cli(\.\w+)+")
# These change the function or class beneath them, and register it for no other.
_PLAIN_DECORATORS = {"inline", "kernel", "compiled", "typed", "_intrinsic", "dataclass"}
_PLAIN_DECORATORS |= {"cache", "lru_cache", "contextmanager"}
_DESCRIPTIONS = {"label", "source", "aliases", "losses"}  # of a class, which only people read


class Name(NamedTuple):
    module: str
    name: str


class Choices(NamedTuple):
    """What is known of the run. Code that only other runs reach does not count."""

    engine: str | None = None
    unused: frozenset[Name] = frozenset()  # classes of which the run has no instance


def _ending(node: ast.AST) -> str:
    """The `c` of `c`, `a.b.c` or `a.b.c(...)`."""
    node = node.func if isinstance(node, ast.Call) else node
    return str(getattr(node, "attr", getattr(node, "id", "")))


def is_private(name: str) -> bool:
    return name.startswith("_") and not name.endswith("_")


def _defined(node: ast.stmt) -> list[str]:
    """The names that a statement defines, if it does nothing else."""
    match node:
        case ast.FunctionDef() | ast.ClassDef():
            plain = {*map(_ending, node.decorator_list)} <= _PLAIN_DECORATORS
            return [node.name] if plain else []
        case ast.AnnAssign(target) | ast.Assign([target]):
            parts = target.elts if isinstance(target, ast.Tuple) else [target]
            names = [part.id for part in parts if isinstance(part, ast.Name)]
            return names if len(names) == len(parts) else []
    return []


def _imported(node: ast.Import | ast.ImportFrom) -> Iterator[tuple[str, Name]]:
    for each in node.names:
        if isinstance(node, ast.ImportFrom):
            yield each.asname or each.name, Name(node.module or "", each.name)
        else:
            yield each.asname or each.name.partition(".")[0], Name(each.name, WHOLE)


class Module:
    """One of this package's files. `effects` are its statements that do more than define names."""

    def __init__(self, name: str) -> None:
        path = own_file(name)
        self.name = name
        self.definitions: dict[str, list[ast.stmt]] = {}
        self.imports: dict[str, Name] = {}
        self.effects: list[ast.stmt] = []
        pending = ast.parse(own_source(name, path).text).body if path else []
        for node in pending:
            if isinstance(node, ast.Import | ast.ImportFrom):
                self.imports.update(_imported(node))
            elif isinstance(node, ast.If) and _ending(node.test) == "TYPE_CHECKING":
                pending += [*node.body, *node.orelse]
            elif names := _defined(node):
                for each in names:
                    self.definitions.setdefault(each, []).append(node)
            elif not _is_message(node):
                self.effects.append(node)
        # numba calls private methods of the classes that extend it.
        self.calls_its_own_methods = not any("numba" in m for m, _ in self.imports.values())


parsed = functools.cache(Module)


def origin(of: Name) -> Name:
    """Where a name is defined, through any imports."""
    if not (is_ours(of.module) and of.name):
        return of
    if own_file(below := f"{of.module}.{of.name}"):
        return Name(below, WHOLE)
    imports = parsed(of.module).imports
    return origin(imports[of.name]) if of.name in imports else of


def _is_message(node: object) -> bool:
    """A docstring, or a line of the log."""
    match node:
        case ast.Expr(ast.Constant()):
            return True
        case ast.Expr(ast.Call(ast.Attribute(logger, "debug" | "info" | "warning"))):
            return _ending(logger) in ("log", "getLogger")
    return False


class Text:
    """A syntax tree as words. Unlike `ast.dump`, they are the same in every version of Python."""

    def __init__(self) -> None:
        self.words: list[str] = []
        self.mentions: set[str] = set()  # the private names among them
        self.sets_engine = False  # whether the code may start an engine that the run did not choose

    def add(self, node: Any) -> None:
        match node:
            case list():
                for item in node:
                    self.add(item)
            case ast.Raise(ast.Call(error)):
                self.add(["Raise", error])
            case ast.ImportFrom(str(module), names) if is_ours(module):
                self.add([f"{each.name} as {each.asname}" for each in names if each.asname])
            case ast.AST() if not _is_message(node):
                self.sets_engine |= isinstance(node, ast.keyword) and node.arg == "engine"
                self.words.append(type(node).__name__)
                for field, value in ast.iter_fields(node):
                    if value is not None and value != [] and field not in ("annotation", "returns"):
                        self.words.append(field)
                        self.add(value)
                self.words.append("end")
            case ast.AST():
                pass
            case _:
                self.words.append(repr(node))
                if isinstance(node, str) and is_private(node):
                    self.mentions.add(node)


class OwnText(Text):
    """The words of one of this package's definitions under a run's choices, and what it `uses`."""

    def __init__(self, module: Module, choices: Choices, statement: ast.stmt) -> None:
        super().__init__()
        self._module, self._choices, self._local = module, choices, dict[str, Name]()
        self.uses: dict[Name, None] = {}  # in the order of their first use
        self.receives: set[Name] = set()  # the types of its public arguments and fields
        self.private: list[tuple[str, OwnText]] = []  # methods that count once they are mentioned
        if isinstance(statement, ast.AnnAssign) and _ending(statement.annotation) == "TypeAlias":
            self._receive(statement.value)
        else:
            self.add(statement)

    def _named(self, node: ast.AST) -> Name | None:
        match node:
            case ast.Name(name) if found := self._local.get(name, self._module.imports.get(name)):
                return origin(found)
            case ast.Name(name) if name in self._module.definitions:
                return Name(self._module.name, name)
            case ast.Attribute(value, name) if (owner := self._named(value)) and not owner.name:
                return origin(Name(owner.module, name))
            case ast.JoinedStr([ast.FormattedValue(ast.Name("__package__")), ast.Constant(rest)]):
                return Name(self._module.name.rpartition(".")[0] + str(rest), WHOLE)  # a subprocess
            case ast.Constant(str(name)) if _MODULE.fullmatch(name) and own_file(name):
                return Name(name, WHOLE)
        return None

    def _receive(self, annotation: Any) -> None:
        match annotation:
            case ast.Subscript(kind) if _ending(kind) == "Literal":
                pass
            case ast.Constant(str(text)):
                words = text.split(".")  # a forward reference, unless it is help text or the like
                named = all(word.isidentifier() and not keyword.iskeyword(word) for word in words)
                self._receive(ast.parse(text) if named else None)
            case ast.AST() if name := self._named(annotation):
                self.receives |= {name} - self._choices.unused
            case ast.AST():
                for part in ast.iter_child_nodes(annotation):
                    self._receive(part)

    def _truth(self, test: ast.expr) -> bool | None:
        """What a condition comes to in this run, if the choices decide it."""
        engine, unused = self._choices
        match test:
            case ast.Compare(ast.Attribute(owner, "engine"), [how], [ast.Constant(value)]):
                if engine and _ending(owner) == "settings" and isinstance(how, ast.Eq | ast.NotEq):
                    return (engine == value) == isinstance(how, ast.Eq)
            case ast.Call(ast.Name("isinstance"), [_, kind]) if self._named(kind) in unused:
                return False
            case ast.UnaryOp(ast.Not(), operand) if (truth := self._truth(operand)) is not None:
                return not truth
            case ast.BoolOp(how, parts):
                decisive, truths = isinstance(how, ast.Or), {*map(self._truth, parts)}
                return decisive if decisive in truths else None if None in truths else not decisive
        return None

    def _bears(self, owner: str, member: ast.stmt) -> bool:
        """Whether a class's member counts. In a file of settings, keys and their checks do not.

        A key's value is in a run's id where it departs from the default, which never changes.
        """
        if isinstance(member, ast.AnnAssign) and not is_private(_ending(member.target)):
            self._receive(member.annotation)
        method = member.name if isinstance(member, ast.FunctionDef) else ""
        if is_private(method) and self._module.calls_its_own_methods:
            self.private.append((method, text := OwnText(self._module, self._choices, member)))
            text.words.append(owner)
            return False
        names = {*_defined(member)}
        if self._module.name.endswith(".settings"):
            key = isinstance(member, ast.AnnAssign) and member.value is not None
            return not key and names != {"__post_init__"}
        return not (isinstance(member, ast.Assign) and names and names <= _DESCRIPTIONS)

    def add(self, node: Any) -> None:
        match node:
            case ast.Name() | ast.Attribute() | ast.JoinedStr() | ast.Constant():
                if name := self._named(node):
                    self.uses[name] = None
                    self.words.append(ast.unparse(node))
                    return
            case ast.Import() | ast.ImportFrom():
                self._local.update(_imported(node))
                return
            case ast.FunctionDef(name, arguments) if not is_private(name):
                for each in (*arguments.posonlyargs, *arguments.args, *arguments.kwonlyargs):
                    self._receive(each.annotation)
            case ast.ClassDef():
                members = [each for each in node.body if self._bears(node.name, each)]
                node = [node.name, node.bases, node.keywords, node.decorator_list, members, "end"]
            case ast.If() | ast.IfExp() if (truth := self._truth(node.test)) is not None:
                node = [node.test, node.body if truth else node.orelse, "end"]
            case ast.Call(ast.Name("isinstance"), [value, kind]):  # which makes no instance
                node = ["isinstance", value, ast.unparse(kind)]
            case ast.Tuple(items) | ast.List(items) if any(map(self._is_unused, items)):
                node = type(node)([each for each in items if not self._is_unused(each)], node.ctx)
            case [ast.stmt(), *_]:
                node = node[: self._reachable(node)]
        super().add(node)

    def _is_unused(self, node: ast.expr) -> bool:
        return self._named(node) in self._choices.unused

    def _reachable(self, block: list[Any]) -> int:
        """How many of a block's statements come before the run has surely returned."""
        for place, node in enumerate(block, 1):
            taken = node.body if isinstance(node, ast.If) and self._truth(node.test) else [None]
            if isinstance(taken[-1], ast.Return):
                return place
        return len(block)
