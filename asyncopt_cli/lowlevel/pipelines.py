"""numba's compiler, less the work that kernels do not need.

numba optimises every function three times and makes machine code of it, and then does all that
again in each caller that inlines it. Here a kernel and its helpers are optimised once, together.
That builds on numba's internals. Where a release has changed them, its stock compiler takes over.
"""

import functools
import gc
import logging
from typing import Any, ClassVar

from llvmlite import binding, ir
from numba.core import cgutils, codegen, compiler, errors

_ENVIRONMENT = "_ZN08NumbaEnv"  # begins the name of a global that points to a function's constants
_WRAPPER = "_ZN7cpython"  # begins the name of the function that unpacks a call from Python

_StockLibrary: Any = getattr(codegen, "JITCodeLibrary", object)
_REPLACED = ("_optimize_functions", "_optimize_final_module", "_finalize_final_module")


class _Library(_StockLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _HelperLibrary(_Library):
    """Hands its code to callers as it was written: a helper never runs on its own."""

    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        stub = self.create_ir_module(self.name)
        self._finalized = True
        self._get_module_for_linking()  # which numba keeps
        # numba fills these globals in next, and a `print` in the helper reads them.
        for variable in self._final_module.global_variables:
            if variable.name.startswith(_ENVIRONMENT):
                pointer = ir.GlobalVariable(stub, cgutils.voidptr_t, variable.name)
                pointer.linkage, pointer.initializer = "common", cgutils.voidptr_t(None)
        self._final_module = binding.parse_assembly(str(stub))
        super()._finalize_final_module()


class _KernelLibrary(_Library):
    def add_ir_module(self, module: Any) -> None:
        # With its dozens of arrays the wrapper is longer than the kernel, and runs once a call.
        for function in module.functions:
            if function.name.startswith(_WRAPPER):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _Pipeline(compiler.Compiler):  # type: ignore[misc]
    library: ClassVar[type[_Library]]
    fits = all(hasattr(_StockLibrary, name) for name in _REPLACED)  # this release of numba

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._stock = functools.partial(compiler.Compiler, *args, **kwargs)

    def compile_extra(self, function: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()  # compiling makes millions of objects, and few of them are garbage
        try:
            return self._lean(function) if self.fits else super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()

    def _lean(self, function: Any) -> Any:
        try:
            self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            return super().compile_extra(function)
        except errors.TypingError:
            raise
        except Exception as error:
            cause = repr(error)
        result = self._stock().compile_extra(function)  # raises if the function was at fault
        _Pipeline.fits = False
        logging.getLogger("asyncopt").debug("Using numba's stock compiler, after %s", cause)
        return result


class HelperPipeline(_Pipeline):
    library = _HelperLibrary


class KernelPipeline(_Pipeline):
    library = _KernelLibrary
