"""From the IR of a kernel's functions to one object file."""

from collections.abc import Sequence
from functools import cache

from llvmlite import binding as llvm

from compiler.platforms import Target
from compiler.support import support_ir


def object_file(symbol: str, parts: Sequence[bytes], target: Target) -> bytes:
    """Link the bitcode of the parts, optimise it as a whole, and export only `symbol`."""
    machine = _machine(target)
    module = _retargeted(llvm.parse_assembly(support_ir(target)), machine)
    for part in parts:
        module.link_in(_retargeted(llvm.parse_bitcode(part), machine))
    for function in module.functions:
        if not function.is_declaration and function.name != symbol:
            function.linkage = "internal"
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=3))
    builder.getModulePassManager().run(module, builder)
    return bytes(machine.emit_object(module))


def assembled(text: str, target: Target) -> bytes:
    """Return the object file of some IR, as it stands."""
    machine = _machine(target)
    return bytes(machine.emit_object(_retargeted(llvm.parse_assembly(text), machine)))


def _retargeted(module: llvm.ModuleRef, machine: llvm.TargetMachine) -> llvm.ModuleRef:
    module.triple = machine.triple
    module.data_layout = str(machine.target_data)
    return module


@cache
def _machine(target: Target) -> llvm.TargetMachine:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    return llvm.Target.from_triple(target.platform.triple).create_target_machine(
        target.processor, target.features, opt=3, reloc="pic", codemodel="small"
    )
