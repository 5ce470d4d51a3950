"""Numba's compiler, arranged for loops that are fused from dozens of small functions.

Left to itself, Numba optimises each function with all that it calls, and makes machine code of each. A loop would go
through that once for every level of its calls.
"""

import gc
import inspect
from typing import Any

from llvmlite import binding as llvm
from llvmlite import ir
from numba import types
from numba.core import typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import PassManager
from numba.core.datamodel import DataModelManager
from numba.cpython import slicing
from numba.extending import models, register_model

_FOR_ALLOCATING = [typed_passes.NopythonRewrites]  # it fuses arithmetic on whole arrays
_FOR_INNER_FUNCTIONS = [untyped_passes.InlineClosureLikes, untyped_passes.MakeFunctionToJitFunction]


class _NoEnvironments:
    """A function's environment is a variable in its machine code, and a part has none."""

    def set_env(self, name: str, environment: object) -> None:
        pass


class _PartLibrary(JITCodeLibrary):
    """This library holds one function as Numba wrote it. Only the finished loop is linked and optimised."""

    codegen = _NoEnvironments()

    def _optimize_functions(self, module: llvm.ModuleRef) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._reload_init.update(*(each._reload_init for each in self._linking_libraries))
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def _get_module_for_linking(self) -> llvm.ModuleRef:
        if self._shared_module is None:
            called, module = self._all_called(), self._final_module.clone()
            for part in (each for each in called if isinstance(each, _PartLibrary)):
                module.link_in(part._final_module, preserve=True)
            for other in (each for each in called if not isinstance(each, _PartLibrary)):
                module.link_in(other._get_module_for_linking(), preserve=True)
            for function in module.functions:
                if not function.is_declaration and function.linkage == llvm.Linkage.external:
                    function.linkage = "linkonce_odr"  # other parts of the same loop may bring it too
            self._shared_module: llvm.ModuleRef | None = module
        return self._shared_module

    def _all_called(self) -> list[JITCodeLibrary]:
        """Return the libraries that this part calls through any depth of parts, each once and in a fixed order."""
        called = list(dict.fromkeys(self._linking_libraries))
        for each in called:  # the list grows as it is walked
            if isinstance(each, _PartLibrary):
                called += [other for other in dict.fromkeys(each._linking_libraries) if other not in called]
        return called


class WholeLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: llvm.ModuleRef) -> None:
        """Optimise all but the wrapper that takes the arguments from Python, which is long and seldom called."""
        wrappers = [function for function in module.functions if function.name.startswith("_ZN7cpython")]
        for function in wrappers:
            function.add_function_attribute("noinline")
            function.add_function_attribute("optnone")
        module.data_layout = self._codegen._data_layout
        if not wrappers:
            super()._optimize_functions(module)

    def _optimize_final_module(self) -> None:
        """Optimise the loop, with private copies of the functions that it calls, under names that no other code asks
        for.

        The optimiser changes how a private function takes its arguments. Under its old name, the linker would hand
        it to any later Numba code in the process that calls the original.
        """
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage, function.name = "internal", f"{function.name}.private"
        if any(function.name == "NRT_incref" for function in self._final_module.functions):
            super()._optimize_final_module()
        else:  # Numba optimises twice, the first time only to drop the counting of references
            passes, builder = self._codegen._module_pass_manager()
            passes.run(self._final_module, builder)


class _WholeTuple(models.TupleModel):
    """This model passes a tuple as one value.

    Numba would take it apart at every call, and a loop's data has over a hundred numbers.
    """

    def get_argument_type(self) -> ir.Type:
        return self.get_value_type()

    def as_argument(self, builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
        return value

    from_argument = as_argument


@register_model(types.NamedTuple)
def _model_of_tuple(manager: DataModelManager, kind: types.NamedTuple) -> models.TupleModel:
    is_ours = kind.instance_class.__module__.startswith("ghc_ray.")
    return (_WholeTuple if is_ours else models.TupleModel)(manager, kind)


def _from_the_end_if_negative(builder: ir.IRBuilder, index: ir.Value, size: ir.Value) -> ir.Value:
    """Wrap a negative index by a branch that is hardly ever taken. Numba's own arithmetic delays every load."""
    usual = builder.block
    with builder.if_then(builder.icmp_signed("<", index, index.type(0)), likely=False):
        rare, wrapped = builder.block, builder.add(index, size)
    fixed = builder.phi(index.type)
    fixed.add_incoming(index, usual)
    fixed.add_incoming(wrapped, rare)
    return fixed


class _WithLibrary(Compiler):
    library: type[JITCodeLibrary]

    def define_pipelines(self) -> list[PassManager]:
        """Return Numba's pipeline without the passes that can find nothing to do.

        Each of them goes through the whole function.
        """
        (pipeline,), code = super().define_pipelines(), self.state.func_id.func.__code__
        has_inner_functions = any(map(inspect.iscode, code.co_consts))
        idle = _FOR_ALLOCATING + _FOR_INNER_FUNCTIONS * (not has_inner_functions)
        pipeline.passes = [each for each in pipeline.passes if each[0] not in idle]
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        # Users' functions are compiled inside this call too. Numba holds its lock, so no other thread sees the change.
        released, slicing.fix_index = slicing.fix_index, _from_the_end_if_negative
        was_collecting = gc.isenabled()
        gc.disable()  # Numba makes millions of objects that stay, and going through them took an eighth of its time
        try:
            return super().compile_extra(function)
        finally:
            slicing.fix_index = released
            if was_collecting:
                gc.enable()


class InlinedPipeline(_WithLibrary):
    """This pipeline compiles a function that is only ever inlined, and so needs no machine code of its own."""

    library = _PartLibrary


class CalledPipeline(_WithLibrary):
    """This pipeline compiles a function that is called from Python or by its address."""

    library = WholeLibrary
