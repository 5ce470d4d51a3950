"""From LLVM's text to machine code for this processor. It is freed with the last follower that uses it."""

import contextlib
import functools
from collections.abc import Iterator

from llvmlite import binding as llvm

from ghc_ray.jit import cache


def compiled(text: str) -> llvm.ExecutionEngine:
    """Compile LLVM's text, or load its machine code from the cache."""
    cache.note(key := cache.key_of(text))
    return _engine(text, key)


@functools.lru_cache(64)  # problems that differ only in their data often have the same text
def _engine(text: str, key: str) -> llvm.ExecutionEngine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, name, features = cache.processor()
    machine = llvm.Target.from_triple(triple).create_target_machine(name, features, opt=3, jit=True)
    if (code := cache.load(key)) is None:
        with _without_guessing(triple):
            cache.save(key, code := machine.emit_object(_optimised(text, machine)))
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine


@contextlib.contextmanager
def _without_guessing(triple: str) -> Iterator[None]:
    """Keep LLVM from turning a maximum in a loop into a branch, as it does on x86.

    With a search's data, no processor can predict that branch.
    """
    if not triple.startswith("x86"):
        yield
        return
    llvm.set_option("", "-x86-cmov-converter=false")
    try:
        yield
    finally:
        llvm.set_option("", "-x86-cmov-converter=true")


def _optimised(text: str, machine: llvm.TargetMachine) -> llvm.ModuleRef:
    module = llvm.parse_assembly(text, llvm.create_context())
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.loop_interleaving = options.loop_unrolling = True
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    return module
