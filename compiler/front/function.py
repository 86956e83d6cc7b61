"""From one Python function to LLVM IR, through Numba."""

import dis
import re
from functools import cache, wraps
from typing import Any

import numba
from llvmlite import binding as llvm
from numba import types
from numba.core.errors import NumbaError
from numba.extending import lower_builtin, type_callable

from compiler import BuildError
from compiler.front.kinds import kind_of
from compiler.front.memory import call
from compiler.front.primitives import EMITTERS
from compiler.program import callees
from compiler.support import CHECK_INDEX, GIVE_WAY
from cpshave.native.sources import Role, Source

_DECLARATION = re.compile(r'^declare (.*?@"?([^"(]+)"?\(.*)$', re.MULTILINE)
# Numba's C wrapper reports an exception with these, and no kernel raises one.
_RAISING = {
    *("NRT_Free", "Py_DecRef", "PyBytes_FromStringAndSize", "PyUnicode_FromString"),
    *("PyErr_Clear", "PyErr_SetNone", "PyErr_SetString", "PyErr_WriteUnraisable"),
    *("numba_do_raise", "numba_gil_ensure", "numba_gil_release", "numba_unpickle"),
    "numba_runtime_build_excinfo_struct",
}

for _name in (CHECK_INDEX, GIVE_WAY):
    llvm.add_symbol(_name, 1)  # Numba insists on linking what it makes. That never runs.


def _signature(source: Source) -> Any:
    *parameters, result = map(kind_of, source.function.__annotations__.values())
    return result(*parameters)


@cache
def _declare(source: Source) -> None:
    """Teach Numba a call to `source`, without showing it the body."""
    signature = _signature(source)

    @wraps(source.function)
    def typer(*_: Any) -> Any:
        return signature

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        if source.role != Role.PRIMITIVE:
            result = context.get_value_type(signature.return_type)
            return call(builder, source.symbol, result, *arguments)
        value = EMITTERS[source.handle](builder, *arguments)
        return None if signature.return_type == types.none else value

    type_callable(source.handle)(lambda _: typer)
    lower_builtin(source.handle, *signature.args)(emit)
    llvm.add_symbol(source.symbol, 1)


def _refusal(source: Source, reason: object) -> BuildError:
    function = source.function
    return BuildError(f"cannot compile {function.__module__}.{function.__name__}: {reason}")


def module_of(source: Source) -> llvm.ModuleRef:
    """Return a module in which the function has its symbol, and the C calling convention."""
    if any(step.opname == "RAISE_VARARGS" for step in dis.get_instructions(source.function)):
        raise _refusal(source, "compiled code cannot `assert` or `raise`")
    for callee in callees(source):
        _declare(callee)
    try:
        compiled = numba.cfunc(_signature(source), error_model="numpy")(source.function)
    except NumbaError as error:
        raise _refusal(source, error) from None
    outside = {CHECK_INDEX, GIVE_WAY, *(callee.symbol for callee in callees(source))}

    def defined(declaration: re.Match[str]) -> str:
        if declaration[2] in outside or declaration[2].startswith("llvm."):
            return declaration[0]
        if declaration[2] not in _RAISING:
            raise _refusal(source, f"it needs {declaration[2]}, which the library does not have")
        return f"define internal {declaration[1]} {{ unreachable }}"

    # Numba keeps the function apart from its C wrapper, which would leave a call at every step.
    text = compiled.inspect_llvm().replace("{ noinline }", "{ alwaysinline }")
    module = llvm.parse_assembly(_DECLARATION.sub(defined, text))
    entry = module.get_function(compiled.native_name)
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != entry.name:
            value.linkage = "internal"
    entry.name = source.symbol
    if source.role == Role.INLINE:
        entry.add_function_attribute("alwaysinline")
    return module
