"""Reading and writing arrays and records in compiled code.

LLVM is told two things that let it keep values in registers: the cells of an argument never
change, and arrays of different dtypes never overlap.
"""

import operator
from collections.abc import Sequence
from itertools import takewhile
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_builtin, lower_getattr_generic, type_callable

from compiler.front.kinds import INT64, ArrayType, RecordType, kind_of
from compiler.support import CHECK_INDEX
from cpshave.native.layout import cells_in
from cpshave.runtime.arrays import Form

_TEXT = ir.IntType(8).as_pointer()
_READ_AS = {"bool": types.boolean, "uint64": types.uint64, "float64": types.float64}


def call(builder: ir.IRBuilder, name: str, result: ir.Type, *arguments: ir.Value) -> ir.Value:
    """Call a function that is defined elsewhere."""
    prototype = ir.FunctionType(result, [argument.type for argument in arguments])
    function = builder.module.globals.get(name) or ir.Function(builder.module, prototype, name)
    return builder.call(function, arguments)


def _cell(builder: ir.IRBuilder, cells: ir.Value, position: int) -> ir.Value:
    value = builder.load(builder.gep(cells, [INT64(position)], inbounds=True))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def _length(builder: ir.IRBuilder, form: Form, array: ir.Value, axis: int) -> ir.Value:
    fixed = form.columns and axis == form.rank - 1
    return INT64(form.columns) if fixed else _cell(builder, array, 1 + axis)


def _stored_as(form: Form) -> ir.Type:
    bits = 8 * np.dtype(form.dtype).itemsize
    return ir.DoubleType() if form.dtype == "float64" else ir.IntType(bits)


def address(
    builder: ir.IRBuilder, form: Form, array: ir.Value, indices: Sequence[ir.Value]
) -> ir.Value:
    position = INT64(0)
    for axis, index in enumerate(indices):
        length = _length(builder, form, array, axis)
        _check(builder, index, length)
        position = builder.add(builder.mul(position, length, flags=["nsw"]), index, flags=["nsw"])
    data = builder.inttoptr(_cell(builder, array, 0), _stored_as(form).as_pointer())
    return builder.gep(data, [position], inbounds=True)


def _check(builder: ir.IRBuilder, index: ir.Value, length: ir.Value) -> None:
    module = builder.module
    if "function_name" not in module.globals:
        text = module.name.partition("$")[0].encode() + b"\0"
        content = ir.Constant(ir.ArrayType(ir.IntType(8), len(text)), bytearray(text))
        name = ir.GlobalVariable(module, content.type, "function_name")
        name.initializer = content
        name.linkage = "internal"
    name = builder.bitcast(module.globals["function_name"], _TEXT)
    call(builder, CHECK_INDEX, ir.VoidType(), index, length, name)


def tagged(access: ir.Instruction, dtype: str) -> ir.Instruction:
    module = access.module
    kind = module.add_metadata([dtype, module.add_metadata(["cpshave"]), INT64(0)])
    access.set_metadata("tbaa", module.add_metadata([kind, kind, INT64(0)]))
    return access


def _read_as(array: ArrayType) -> types.Type:
    return _READ_AS.get(array.form.dtype, types.int64)


def _index_for(array: ArrayType) -> types.Type:
    return types.int64 if array.form.rank == 1 else types.UniTuple(types.int64, array.form.rank)


def _is_indexed(array: types.Type, index: types.Type) -> bool:
    rank = len(index) if isinstance(index, types.BaseTuple) else 1
    return isinstance(array, ArrayType) and array.form.rank == rank


def _item(builder: ir.IRBuilder, form: Form, array: ir.Value, index: ir.Value) -> ir.Value:
    if form.rank == 1:
        return address(builder, form, array, [index])
    indices = [builder.extract_value(index, axis) for axis in range(form.rank)]
    return address(builder, form, array, indices)


@type_callable(operator.getitem)
def _type_read(_: Any) -> Any:
    return lambda array, index: (
        _read_as(array)(array, _index_for(array)) if _is_indexed(array, index) else None
    )


@lower_builtin(operator.getitem, ArrayType, types.Any)
def _read(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
    form = signature.args[0].form
    item = _item(builder, form, *arguments)
    if form.atomic:
        return builder.load_atomic(item, "monotonic", 8)
    value = tagged(builder.load(item), form.dtype)
    if form.dtype == "bool":
        return builder.icmp_unsigned("!=", value, value.type(0))
    if value.type in (INT64, ir.DoubleType()):
        return value
    return (builder.zext if form.dtype.startswith("u") else builder.sext)(value, INT64)


@type_callable(operator.setitem)
def _type_write(_: Any) -> Any:
    return lambda array, index, value: (
        types.none(array, _index_for(array), _read_as(array)) if _is_indexed(array, index) else None
    )


@lower_builtin(operator.setitem, ArrayType, types.Any, types.Any)
def _write(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
    form, value = signature.args[0].form, arguments[2]
    item = _item(builder, form, *arguments[:2])
    if value.type != (stored := _stored_as(form)):
        value = (builder.zext if form.dtype == "bool" else builder.trunc)(value, stored)
    if form.atomic:
        builder.store_atomic(value, item, "monotonic", 8)
    else:
        tagged(builder.store(value, item), form.dtype)


@type_callable(len)
def _type_len(_: Any) -> Any:
    return lambda array: types.int64 if isinstance(array, ArrayType) else None


@lower_builtin(len, ArrayType)
def _len(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
    return _cell(builder, arguments[0], 1)


@infer_getattr
class _Fields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> types.Type | None:
        return kind_of(record.fields[name]) if name in record.fields else None


@lower_getattr_generic(RecordType)
def _field(
    context: Any, builder: ir.IRBuilder, record: RecordType, cells: ir.Value, name: str
) -> ir.Value:
    before = takewhile(lambda other: other != name, record.fields)
    position = sum(cells_in(record.fields[other]) for other in before)
    if record.fields[name] is int:
        return _cell(builder, cells, position)
    if record.fields[name] is bool:
        return builder.trunc(_cell(builder, cells, position), ir.IntType(1))
    return builder.gep(cells, [INT64(position)], inbounds=True)
