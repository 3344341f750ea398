"""A user's file with helpers beside it, edited while one process runs."""

import sys

import pytest

from asyncopt_cli.lowlevel import sources
from asyncopt_cli.lowlevel.sources import files_to_send, import_file

METHOD = """
from asyncopt_cli.lowlevel.jit import kernel
from my_tools.scaling import scaled

@kernel
def answer(value):
    return scaled(value)

def rate():
    from my_tools.rates import RATE
    return RATE
"""
SCALING = """
from asyncopt_cli.lowlevel.jit import inline
from . import rates

@inline
def scaled(value):
    return rates.RATE * value
"""


@pytest.fixture(autouse=True)
def _forget_helpers(monkeypatch, tmp_path):
    monkeypatch.setattr(sources._helpers, "folders", {})
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "kernels"))
    yield
    for name in [name for name in sys.modules if name.startswith(("my_", "asyncopt_method_"))]:
        del sys.modules[name]


def written(folder, rate):
    (folder / "my_tools").mkdir(parents=True, exist_ok=True)
    (folder / "my_tools/scaling.py").write_text(SCALING)
    (folder / "my_tools/rates.py").write_text(f"RATE = {rate}")
    (folder / "method.py").write_text(METHOD)
    return folder / "method.py"


def test_an_edited_helper_is_recompiled_and_an_unedited_one_is_not(tmp_path):
    first = import_file(written(tmp_path, 2))
    assert first.answer(10) == 20
    assert import_file(written(tmp_path, 2)) is first
    assert import_file(written(tmp_path, 3)).answer(10) == 30
    again = import_file(written(tmp_path, 2)).answer
    assert (again(10), sum(again.stats.cache_hits.values())) == (20, 1)


def test_two_folders_may_name_their_helpers_alike(tmp_path):
    modules = [import_file(written(tmp_path / str(rate), rate)) for rate in (2, 3)]
    assert [each.scaled(10) for each in modules] == [20, 30]
    assert [each.rate() for each in modules] == [2, 3]
    assert files_to_send(modules[1].__name__) == {
        "my_tools/rates.py": b"RATE = 3",
        "my_tools/scaling.py": SCALING.encode(),
    }


def test_a_neighbour_beats_the_path_but_shadows_no_library(tmp_path, monkeypatch):
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "elsewhere/my_rate.py").write_text("RATE = 1")
    monkeypatch.syspath_prepend(tmp_path / "elsewhere")
    for name in ("my_rate", "colorsys", "scipy"):
        (tmp_path / f"{name}.py").write_text("RATE = 2")
    (tmp_path / "method.py").write_text(
        "import colorsys, scipy\ndef rate():\n    import my_rate\n    return my_rate.RATE"
    )
    module = import_file(tmp_path / "method.py")
    assert module.rate() == 2
    assert not hasattr(module.colorsys, "RATE")
    assert list(files_to_send(module.__name__)) == ["my_rate.py"]
