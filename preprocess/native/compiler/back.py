"""From the IR of a kernel's functions to one object file."""

from functools import cache

from llvmlite import binding as llvm

from cpshave.native.compiler.front import module_of
from cpshave.native.machine import new_target
from cpshave.native.sources import Role, Source, reached

_target = cache(new_target)


def object_file(kernel: Source) -> bytes:
    module = module_of(kernel).clone()
    parts = [part for part in reached(kernel) if part.role in (Role.ROUTINE, Role.INLINE)]
    for part in parts:
        module.link_in(module_of(part), preserve=True)
    for part in parts:
        module.get_function(part.symbol).linkage = "internal"
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    builder = llvm.create_pass_builder(_target(), options)
    builder.getModulePassManager().run(module, builder)
    return bytes(_target().emit_object(module))
