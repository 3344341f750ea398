"""What changes the hash of a run's code: edits to this package, and to a user's files and cells."""

import ast
import importlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from asyncopt_cli import run
from asyncopt_cli.execution.plan.run_code import run_code_hash
from asyncopt_cli.execution.run import loop
from asyncopt_cli.lowlevel import code_hash, definitions, imports, sources
from asyncopt_cli.lowlevel.class_hash import class_hash
from asyncopt_cli.methods.registry import lookup
from asyncopt_cli.system.paths import PACKAGE

RUNS = {
    "threads": ("asaga", "threads", "logistic"),
    "simulated": ("asaga", "simulated", "logistic"),
    "server": ("ringmaster", "simulated", "squared"),
    "mpi": ("ringmaster", "mpi", "squared"),
    "model": ("ringmaster", "simulated", None),
}
PROGRAM = f"""
from asyncopt_cli.execution.plan.run_code import LOSSES, run_code_hash
from asyncopt_cli.methods.registry import lookup
assert "novel" in LOSSES and lookup("novel")
print(*(run_code_hash(lookup(method), *rest) for method, *rest in {[*RUNS.values()]}))
"""


def hashes():
    return {key: run_code_hash(lookup(method), *rest) for key, (method, *rest) in RUNS.items()}


def defining(name):
    """The one file of the package with this class or function."""
    pattern = re.compile(rf"^(class|def) {name}\b", re.M)
    (file,) = (file for file in PACKAGE.rglob("*.py") if pattern.search(file.read_text("utf-8")))
    return file


def test_a_copy_with_a_new_loss_a_new_method_new_keys_and_new_words_keeps_every_run(tmp_path):
    copy = tmp_path / "copy" / PACKAGE.name
    shutil.copytree(PACKAGE, copy)
    shutil.copytree(PACKAGE.parent / "datasets", copy / "shipped/datasets", ignore=_data)
    for name, file in (("Huber", "problem/losses/novel.py"), ("Hogwild", "methods/novel.py")):
        text = defining(name).read_text("utf-8").replace(name, "Novel")
        (copy / file).write_text(text.replace(f'"{name.lower()}"', '"novel"'), "utf-8")
    for file, old, new in [
        ("problem/losses/table.py", r"= \(Logistic, ", "= (Novel, Logistic, "),
        (
            "problem/losses/table.py",
            "\nfrom ",
            "\nfrom asyncopt_cli.problem.losses.novel import Novel\\g<0>",
        ),
        ("problem/spec.py", '"huber"', '"huber", "novel"'),
        ("methods/base/method.py", r"\Z", "\ndef novel():\n    return 1\n"),
        ("methods/base/method.py", "is serial", "runs on one core"),
        ("methods/lockfree/asaga.py", '"""', '# a comment\n"""Reworded. '),
        ("methods/lockfree/asaga.py", 'label = "', 'label = "The '),
        ("spelling.py", "did you mean", "perhaps"),
        ("engines/settings.py", "    seed: int", "    novel: int = 3\n    seed: int"),
        ("engines/settings.py", "    jitter: float", "    novel: int = 3\n    jitter: float"),
    ]:
        text, found = re.subn(old, new, (copy / file).read_text("utf-8"), count=1)
        assert found, old
        (copy / file).write_text(text, "utf-8")
    (tmp_path / "link").symlink_to(copy.parent)
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "link")}
    found = subprocess.check_output([sys.executable, "-P", "-c", PROGRAM], env=environment)
    assert found.decode().split() == [*hashes().values()]


def _data(_, names):
    return set(names) - {"catalogue.yaml"}


@pytest.fixture(scope="module")
def unedited():
    return hashes()


@pytest.mark.parametrize(
    ("name", "redone"),
    [
        ("Asaga", "threads simulated"),
        ("Hogwild", ""),
        ("Logistic", "threads simulated"),
        ("Squared", "server mpi"),
        ("Threads", "threads"),
        ("Simulator", "simulated"),
        ("SimulatedCluster", "server model"),
        ("serve_driver", "mpi"),  # which runs in another process
        ("as_measures", "model"),
        ("Stopwatch", "threads simulated server mpi model"),
    ],
)
def test_an_edit_redoes_the_runs_that_use_it_and_no_others(name, redone, unedited, monkeypatch):
    module = ".".join(defining(name).relative_to(PACKAGE.parent).with_suffix("").parts)
    (body,) = (node.body for node in definitions.parsed(module).definitions[name])
    texts = code_hash._texts
    with monkeypatch.context() as patch:
        patch.setattr(code_hash, "_own_hash", code_hash._own_hash.__wrapped__)
        patch.setattr(
            code_hash, "_texts", lambda n, c: (texts.__wrapped__ if n[0] == module else texts)(n, c)
        )
        body.insert(0, ast.parse("edited = 1").body[0])
        try:
            found = hashes()
        finally:
            del body[0]
    assert [key for key in RUNS if found[key] != unedited[key]] == redone.split()


@pytest.mark.parametrize("key", ["threads", "simulated", "server"])
def test_every_function_that_a_run_calls_is_in_its_hash(key, monkeypatch):
    """Python's profiler says what ran. It cannot see into kernels, which the same rules find."""
    method, engine, loss = RUNS[key]
    called, hashed, reach, real = set(), set(), code_hash._reach, loop.run

    def note(frame, *_):
        module, written = frame.f_globals.get("__name__", ""), frame.f_code.co_filename[0] != "<"
        if imports.is_ours(module) and written:
            called.add((module, frame.f_code.co_qualname))

    def profiled(method, problem, settings, stop, optimum, *_, **__):
        real(method, problem, settings, stop, optimum)  # compiles
        sys.setprofile(note)
        try:
            return real(method, problem, settings, stop, optimum)
        finally:
            sys.setprofile(None)

    def spy(*arguments):
        names, texts = reach(*arguments)
        hashed.update(names, (word for text in texts for word in text.words))
        return names, texts

    spec = {"dataset": {"name": "rcv1-like", "rows": 200, "features": 300}, "engine": engine}
    spec |= {"algorithm": method, "problem": {"loss": loss}, "cores": 2, "stop": {"epochs": 2}}
    with monkeypatch.context() as patch:
        patch.setattr(loop, "run", profiled)
        patch.setattr("asyncopt_cli.execution.plan.run_code.class_hash", lambda *_, **__: "")
        assert list(run(spec).runs["status"]) == ["budget"]
    monkeypatch.setattr(code_hash, "_reach", spy)
    monkeypatch.setattr(code_hash, "_own_hash", code_hash._own_hash.__wrapped__)
    run_code_hash(lookup(method), engine, loss)
    assert len(called) > 30
    for module, qualname in called:
        parts = [part for part in qualname.split(".") if not part.startswith("<")]
        if parts and code_hash._bears(name := definitions.Name(module, parts[0])):
            assert {name, repr(parts[-1])} - hashed <= {"'__post_init__'"}, qualname


def test_a_users_method_that_starts_another_engine_counts_them_all(tmp_path):
    text = (
        "from asyncopt_cli.methods.lockfree.asaga import Asaga\nclass Mine(Asaga):\n  name = 'm'\n"
    )
    for extra, alike in (("", False), ("  twin = dict(engine='threads')", True)):
        (tmp_path / "mine.py").write_text(text + extra)
        mine = lookup(str(tmp_path / "mine.py"))
        assert (class_hash(mine, engine="simulated") == class_hash(mine)) == alike


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A folder on Python's path, whose modules are forgotten afterwards."""
    monkeypatch.setattr(sources._helpers, "folders", {})
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    for each in (tmp_path, tmp_path / "site-packages"):
        each.mkdir(exist_ok=True)
        monkeypatch.syspath_prepend(each)
    yield tmp_path
    forget()


def forget():
    """As in a new process."""
    for name in [name for name in sys.modules if name.startswith("my_")]:
        del sys.modules[name]
    sources.own_source.cache_clear()
    code_hash.library_hash.cache_clear()
    importlib.invalidate_caches()


HELPER = "RATE = 2\ndef scaled(x):\n    return RATE * x\n"
MINE = (
    "from my_helper import scaled\nclass Mine:\n    def step(self, x):\n        return scaled(x)\n"
)


def test_a_file_is_known_by_its_helpers_code_wherever_it_lies(folder):
    def hashed(place, helper):
        (folder / place).mkdir(exist_ok=True)
        (folder / place / "mine.py").write_text(MINE)
        (folder / place / "my_helper.py").write_text(helper)
        return class_hash(sources.import_file(folder / place / "mine.py").Mine)

    first = hashed("a", HELPER)
    assert hashed("a", HELPER.replace("2", "3")) != first
    assert hashed("b", HELPER + "# a comment") == first


@pytest.mark.parametrize("files", [0, 101], ids=["small", "large"])
def test_an_installed_class_is_known_by_the_packages_that_it_imports(folder, files):
    site = folder / "site-packages"
    (site / "my_helper").mkdir()
    (site / "my_method.py").write_text(MINE)
    (site / "my_helper/__init__.py").write_text("from .inner import scaled")
    for number in range(files):
        (site / f"my_helper/unused_{number}.py").touch()

    def hashed(helper):
        (site / "my_helper/inner.py").write_text(helper)
        forget()
        return class_hash(importlib.import_module("my_method").Mine)

    assert hashed(HELPER) == hashed(HELPER) != hashed(HELPER.replace("2", "30"))


def cell(source):
    names = {"__name__": "a_notebook"}
    exec(source, names)
    return names["Mine"]


def test_a_class_from_a_notebook_is_known_by_its_code_and_what_that_refers_to():
    source = (
        "import functools\n"
        "RATE, unused = 2, 0\n"
        "@functools.cache\ndef scaled(x, by):\n    return RATE * x * by\n"
        "class Tool:\n    def use(self, x):\n        return x % 7\n"
        "tool, halved = Tool(), functools.partial(scaled, by=0.5)\n"
        "tool.size = 4\n"
        "class Mine:\n    def step(self, x):\n        'Doubles.'\n"
        "        return halved(x) + self.unused + tool.use(x)\n"
    )

    def hashed(old="", new=""):
        assert old in source
        return class_hash(cell(source.replace(old, new)))

    assert hashed() == hashed("Doubles", "Twice") == hashed("= 2, 0", "= 2, 1  # note\n")
    edits = [("= 2,", "= 3,"), ("* x", "/ x"), (") +", ") -"), ("0.5", "1"), ("7", "8"), ("4", "5")]
    assert len({hashed(), *(hashed(*edit) for edit in edits)}) == 7


def test_a_notebook_is_known_by_the_helper_that_python_holds(folder):
    (folder / "my_helper.py").write_text(HELPER)
    earlier = cell(MINE)
    first = class_hash(earlier)
    (folder / "my_helper.py").write_text(HELPER.replace("* x", "+ 10 * x"))
    assert class_hash(cell(MINE)) == first  # nothing has read the edit
    importlib.reload(sys.modules["my_helper"])
    reloaded = class_hash(cell(MINE))
    assert len({first, reloaded, class_hash(earlier)}) == 3  # which still calls the old function
    forget()
    assert class_hash(cell(MINE)) == reloaded


@pytest.mark.parametrize("edited", ["my_method.py", "my_helper.py"])
def test_an_edit_between_the_import_and_the_run_is_not_taken_for_what_ran(folder, edited):
    (folder / "my_method.py").write_text(MINE)
    (folder / "my_helper.py").write_text(HELPER)
    imported = importlib.import_module("my_method").Mine
    Path(folder, edited).write_text(Path(folder, edited).read_text().replace("return", "return -"))
    ran = class_hash(imported)
    forget()
    assert class_hash(importlib.import_module("my_method").Mine) != ran
