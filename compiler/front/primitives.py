"""The instructions behind each `@primitive`, and behind the operators on words."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.extending import lower_builtin, type_callable

from compiler.front.kinds import INT64, VECTOR, WORD
from compiler.front.memory import address, call, tagged
from compiler.support import GIVE_WAY
from cpshave.native import atomics, bits, foreign, word
from cpshave.runtime.arrays import Form

_BOOL, _INT32, _POINTER = ir.IntType(1), ir.IntType(32), ir.IntType(8).as_pointer()


def _define(function: Callable[..., object], instruction: str, arity: int = 2) -> None:
    typers = {
        1: lambda a: WORD if a == WORD else None,
        2: lambda a, b: WORD if a == b == WORD else None,
    }
    type_callable(function)(lambda _: typers[arity])
    lower_builtin(function, *[WORD] * arity)(
        lambda _, builder, __, operands: getattr(builder, instruction)(*operands)
    )


for _name, _instruction in (("and", "and_"), ("or", "or_"), ("xor", "xor")):
    _define(getattr(operator, f"__{_name}__"), _instruction)
    _define(getattr(operator, f"__i{_name}__"), _instruction)
_define(operator.invert, "not_", arity=1)


def _word_at(builder: ir.IRBuilder, words: ir.Value, row: ir.Value) -> ir.Value:
    first_part = address(builder, word.WORDS, words, [row, INT64(0)])
    return builder.bitcast(first_part, VECTOR.as_pointer())


def _load(builder: ir.IRBuilder, words: ir.Value, row: ir.Value) -> ir.Value:
    return tagged(builder.load(_word_at(builder, words, row), align=8), "uint64")


def _save(builder: ir.IRBuilder, words: ir.Value, row: ir.Value, value: ir.Value) -> None:
    tagged(builder.store(value, _word_at(builder, words, row), align=8), "uint64")


def _some(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    mask = builder.bitcast(builder.icmp_unsigned("!=", value, VECTOR(None)), ir.IntType(word.PARTS))
    return builder.icmp_unsigned("!=", mask, mask.type(0))


def _lanes_in(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    counts = call(builder, "llvm.ctpop.v8i64", VECTOR, value)
    return call(builder, "llvm.vector.reduce.add.v8i64", INT64, counts)


def _repeated(builder: ir.IRBuilder, part: ir.Value) -> ir.Value:
    first = builder.insert_element(VECTOR(None), part, _INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT32, word.PARTS)(None))


def _plus(builder: ir.IRBuilder, *operands: ir.Value) -> ir.Value:
    total = builder.add(*(builder.bitcast(each, ir.IntType(word.LANES)) for each in operands))
    return builder.bitcast(total, VECTOR)


def _high_product(builder: ir.IRBuilder, *factors: ir.Value) -> ir.Value:
    wide = ir.IntType(128)
    product = builder.mul(*(builder.zext(factor, wide) for factor in factors))
    return builder.trunc(builder.lshr(product, wide(64)), INT64)


def _prefetch(builder: ir.IRBuilder, array: ir.Value, index: ir.Value) -> None:
    item = builder.bitcast(address(builder, Form("uint64"), array, [index]), _POINTER)
    read, keep, data = map(_INT32, (0, 3, 1))
    call(builder, "llvm.prefetch.p0", ir.VoidType(), item, read, keep, data)


def _atomically(operation: str) -> Callable[..., ir.Value]:
    return lambda builder, cells, index, value: builder.atomic_rmw(
        operation, address(builder, Form("int64"), cells, [index]), value, "acq_rel"
    )


def _call_foreign(
    builder: ir.IRBuilder, function: ir.Value, context: ir.Value, number: ir.Value
) -> None:
    prototype = ir.FunctionType(ir.VoidType(), [_POINTER, _INT32])
    callee = builder.inttoptr(function, prototype.as_pointer())
    builder.call(callee, [builder.inttoptr(context, _POINTER), builder.trunc(number, _INT32)])


# Each takes the builder, and then the primitive's own arguments.
EMITTERS: dict[object, Callable[..., Any]] = {
    word.load: _load,
    word.save: _save,
    word.zero: lambda builder: VECTOR(None),
    word.some: _some,
    word.lanes_in: _lanes_in,
    word.repeated: _repeated,
    word.shifted_up: lambda builder, value, by: builder.shl(value, _repeated(builder, by)),
    word.shifted_down: lambda builder, value, by: builder.lshr(value, _repeated(builder, by)),
    word.plus: _plus,
    bits.popcount: lambda builder, value: builder.ctpop(value),
    bits.lowest: lambda builder, value: builder.cttz(value, _BOOL(0)),
    bits.highest: lambda builder, value: builder.sub(INT64(63), builder.ctlz(value, _BOOL(0))),
    bits.signed: lambda builder, value: value,
    bits.high_product: _high_product,
    bits.prefetch: _prefetch,
    atomics.fetch_add: _atomically("add"),
    atomics.swap: _atomically("xchg"),
    atomics.give_way: lambda builder: call(builder, GIVE_WAY, ir.VoidType()),
    foreign.call_foreign: _call_foreign,
}
