"""The hash of the code that decides a run's numbers, which goes into its identity.

Of this package it covers the functions, classes and constants that the run can reach, wherever
their files are. A user's files count whole.
"""

import ast
import functools
import hashlib
from collections.abc import Iterable, Iterator

from asyncopt_cli.lowlevel.definitions import WHOLE, Choices, Name, OwnText, Text, origin, parsed
from asyncopt_cli.lowlevel.imports import is_installed, is_ours, library_files, statements
from asyncopt_cli.lowlevel.sources import Source, module_file, sources_behind

# These decide no number. The data is hashed by its content, and the machine by its name.
_NO_BEARING = tuple(
    f"asyncopt_cli.{name}."
    for name in (
        *("arrays", "errors", "spelling", "data", "system", "execution.run.crashes"),
        *("lowlevel.cache", "lowlevel.sources", "lowlevel.class_hash", "lowlevel.portable"),
    )
)
_TOOLCHAIN = ("numpy", "scipy", "numba", "llvmlite")  # recorded with each run, but not in its id


def hashed(parts: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]


def _bears(name: Name) -> bool:
    return (
        "." in name.module
        and is_ours(name.module)
        and not f"{name.module}.".startswith(_NO_BEARING)
    )


@functools.cache
def _texts(name: Name, choices: Choices) -> list[OwnText]:
    module = parsed(name.module)
    everything = [node for nodes in module.definitions.values() for node in nodes]
    own = module.definitions.get(name.name, []) if name.name else everything
    return [OwnText(module, choices, node) for node in (*own, *module.effects)]


def _stamp(name: Name, choices: Choices) -> str:
    """Tells a definition from others of its name, without saying which file it is in."""
    if not is_ours(name.module):
        return str(name)
    texts = _texts(name, choices) if _bears(name) else []
    return hashed(word for text in texts for word in text.words)


def _reach(
    roots: Iterable[Name], mentions: Iterable[str], choices: Choices
) -> tuple[set[Name], list[OwnText]]:
    """These names of the package and all that they use in turn, with the texts of them all."""
    names, texts, mentioned = set[Name](), list[OwnText](), {*mentions}
    wanted, waiting = {*map(origin, roots)}, list[tuple[str, OwnText]]()
    while True:
        fresh = {*filter(_bears, wanted - names)}
        found = [text for name in fresh for text in _texts(name, choices)]
        found += [text for method, text in waiting if method in mentioned]
        waiting = [each for each in waiting if each[0] not in mentioned]
        if not fresh and not found:
            return names, texts
        names, texts, wanted = names | fresh, texts + found, set()
        for text in found:
            wanted.update(text.uses, text.receives)
            mentioned |= text.mentions
            waiting += text.private
        for module, name in fresh:
            if name == WHOLE:  # with what it passes on from other modules
                wanted.update(map(origin, parsed(module).imports.values()))


@functools.cache
def _own_hash(roots: frozenset[Name], mentions: frozenset[str], choices: Choices) -> str:
    reached, texts = _reach(roots, mentions, choices)
    texts = [text for text in texts if text.words]
    engine = None if any(text.sets_engine for text in texts) else choices.engine
    if (sound := Choices(engine, choices.unused.difference(reached))) != choices:
        return _own_hash(roots, mentions, sound)  # the code makes what the run did not choose
    stamp = functools.cache(lambda name: _stamp(name, choices))
    return hashed(sorted({hashed([*text.words, *map(stamp, text.uses)]) for text in texts}))


@functools.cache
def library_hash(top: str) -> str:
    """Of a large installed package that a user's code imports, so that an upgrade counts."""
    files = () if top in _TOOLCHAIN or is_ours(top) else library_files(top)
    return hashed(hashlib.sha256(file.read_bytes()).hexdigest() for file in files) if files else ""


@functools.cache
def _user_text(source: Source) -> Text:
    text = Text()
    try:
        text.add(ast.parse(source.text))
    except SyntaxError:  # in a helper that is never imported
        text.add(source.text)
    return text


class Code:
    """Gathers the code behind some classes and functions."""

    def __init__(self) -> None:
        self.names: set[Name] = set()  # of this package
        self.mentions: set[str] = set()  # private names in a user's code
        self._parts: set[str] = set()
        self.sets_engine = False

    def add_module(self, module: str) -> None:
        """Add a user's module, with its helpers and what they all take from this package."""
        top, file = module.partition(".")[0], module_file(module)
        for source in sources_behind(module):
            if is_ours(source.module):
                continue
            foreign = is_installed(source.path) and source.module.partition(".")[0] != top
            if foreign and "asyncopt_cli" not in source.text:
                self._parts.add(source.digest)  # it may be long, and is seldom edited
            else:
                self._parts.update(self._of_file(source, named=source.path != file))

    def _of_file(self, source: Source, named: bool) -> Iterator[str]:
        text = _user_text(source)
        self.sets_engine |= text.sets_engine
        self.mentions |= text.mentions
        yield hashed([source.module if named else "", *text.words])
        for module, taken in statements(source.text, ""):
            self.add_import(module, taken)

    def add_import(self, module: str, taken: Iterable[str] = ()) -> None:
        if is_ours(module):
            self.names.update(Name(module, each.strip("*")) for each in taken or [WHOLE])
        elif library := library_hash(module.partition(".")[0]):
            self._parts.add(library)

    def digest(self, choices: Choices) -> str:
        choices = choices._replace(engine=None) if self.sets_engine else choices
        own = _own_hash(frozenset(self.names), frozenset(self.mentions), choices)
        return hashed([own, *sorted(self._parts)])
