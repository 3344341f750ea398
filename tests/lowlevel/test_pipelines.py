import gc

import pytest
from numba.core.errors import TypingError

from asyncopt_cli.lowlevel import cache, pipelines
from asyncopt_cli.lowlevel.jit import inline, kernel


def test_a_helper_without_machine_code_of_its_own_can_still_print_and_raise(capsys):
    @inline
    def helper(value):
        print("saw", value)
        if value < 0:
            raise ValueError("negative")
        return value + 1

    @kernel(allocates=True)
    def entry(value):
        return helper(value)

    assert entry(2) == 3
    assert capsys.readouterr().out == "saw 2\n"
    with pytest.raises(ValueError, match="negative"):
        entry(-1)
    assert gc.isenabled()


@pytest.mark.parametrize("library", ["_HelperLibrary", "_KernelLibrary"])
def test_numbas_stock_compiler_takes_over_when_its_internals_differ(library, monkeypatch):
    monkeypatch.setattr(pipelines._Pipeline, "fits", True)
    monkeypatch.setattr(getattr(pipelines, library), "_optimize_final_module", lambda me: me.gone)
    monkeypatch.setattr(cache.KernelCache, "_path", lambda *_: None)

    @inline
    def helper(value):
        return value + 1

    assert kernel(lambda value: 2 * helper(value))(2) == 6
    assert not pipelines._Pipeline.fits
    assert kernel(lambda value: 3 * helper(value))(2) == 9


def test_the_installed_numba_gets_the_lean_compiler_even_after_a_users_mistake():
    with pytest.raises(TypingError):
        kernel(lambda value: value.nothing)(1)
    assert pipelines._Pipeline.fits
