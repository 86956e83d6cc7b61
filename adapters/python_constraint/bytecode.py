"""Reading a function that only does arithmetic, so that it need not be called on every tuple.

Its instructions are run on syntax trees in place of numbers, down both sides of each jump. An
instruction that is not known here ends the attempt, so a new Python can lose speed, but no meaning.
"""

import ast
import builtins
import dis
import math
from collections.abc import Hashable, Sequence
from types import FunctionType, NoneType
from typing import Any

_MOST_INSTRUCTIONS = 1000  # On all paths together. Their number can double with each `or`.
_MOST_STORES = 8  # On one path. The size of a tree can double with each.
_BUILT_INS = ("abs", "min", "max", "pow", "int", "bool", "sum", "all", "any", "range")
_IGNORED = ("RESUME", "NOP", "PRECALL", "PUSH_NULL", "COPY_FREE_VARS", "NOT_TAKEN", "EXTENDED_ARG")
_OPERATORS = {
    symbol: ast.parse(f"a {symbol} b", mode="eval").body
    for symbol in ("+", "-", "*", "/", "//", "%", "**", "==", "!=", "<", "<=", ">", ">=")
}


def tree_of(function: Any, scope: Sequence[Hashable]) -> ast.expr | None:
    """Return what is true just where `function` is. The numbers that it captures are as of now."""
    if type(function) is not FunctionType:
        return None
    code, defaults = function.__code__, function.__defaults__ or ()
    missing = code.co_argcount - len(scope)
    if code.co_exceptiontable or not 0 <= missing <= len(defaults):
        return None
    try:
        arguments: list[Any] = [ast.Name(name) for name in scope]  # type: ignore[arg-type]
        arguments += map(_constant, defaults[len(defaults) - missing :])
        return _Reader(function).run(0, [], dict(zip(code.co_varnames, arguments, strict=False)), 0)
    except (LookupError, ValueError, RecursionError):
        return None


class _Reader:
    def __init__(self, function: Any) -> None:
        self._instructions = list(dis.get_instructions(function))
        self._places = {step.offset: at for at, step in enumerate(self._instructions)}
        self._globals = function.__builtins__ | function.__globals__
        cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        self._captured = {name: cell.cell_contents for name, cell in cells}
        self._steps = 0

    def run(self, at: int, stack: list[Any], names: dict[str, Any], stores: int) -> ast.expr:
        while (step := self._next(at)).opname not in ("RETURN_VALUE", "RETURN_CONST"):
            name, at = step.opname, at + 1
            if name == "JUMP_FORWARD":
                at = self._places[step.argval]
            elif name == "STORE_FAST" and stores < _MOST_STORES:
                value = stack.pop()
                rest = self.run(at, stack, names | {step.argval: value}, stores + 1)
                # It is computed even if it is never read, and may divide by zero.
                return ast.BoolOp(ast.And(), [ast.Compare(value, [ast.Eq()], [value]), rest])
            elif "JUMP" in name and ("_IF_TRUE" in name or "_IF_FALSE" in name):
                test, kept = stack[-1], stack[:] if name.endswith("OR_POP") else stack[:-1]
                jumped = self.run(self._places[step.argval], kept, names, stores)
                stayed = self.run(at, stack[:-1], names, stores)
                return _either(test, *((jumped, stayed) if "TRUE" in name else (stayed, jumped)))
            elif name not in _IGNORED:
                self._apply(step, stack, names)
        return stack[-1] if step.opname == "RETURN_VALUE" else _constant(step.argval)

    def _next(self, at: int) -> dis.Instruction:
        self._steps += 1
        if self._steps > _MOST_INSTRUCTIONS:
            raise ValueError("it is too long, or has a loop")
        return self._instructions[at]

    def _apply(self, step: dis.Instruction, stack: list[Any], names: dict[str, Any]) -> None:
        value = step.argval
        match step.opname:
            case "LOAD_FAST" | "LOAD_FAST_BORROW":
                stack.append(names[value])
            case "LOAD_FAST_LOAD_FAST" | "LOAD_FAST_BORROW_LOAD_FAST_BORROW":
                stack += [names[name] for name in value]
            case "LOAD_CONST" | "LOAD_SMALL_INT":
                stack.append(_constant(value))
            case "LOAD_GLOBAL":
                stack.append(_constant(self._globals[value]))
            case "LOAD_DEREF":
                stack.append(_constant(self._captured[value]))
            case "COPY":
                stack.append(stack[-value])
            case "SWAP":
                stack[-1], stack[-value] = stack[-value], stack[-1]
            case "POP_TOP":
                stack.pop()
            case "TO_BOOL" if "JUMP" in self._instructions[self._places[step.offset] + 1].opname:
                pass
            case "TO_BOOL":
                stack[-1] = ast.UnaryOp(ast.Not(), ast.UnaryOp(ast.Not(), stack[-1]))
            case "UNARY_NOT" | "UNARY_NEGATIVE":
                stack[-1] = ast.UnaryOp(
                    ast.Not() if "NOT" in step.opname else ast.USub(), stack[-1]
                )
            case "BINARY_OP":
                sample: Any = _OPERATORS[step.argrepr.removesuffix("=")]
                stack[-2:] = [ast.BinOp(stack[-2], sample.op, stack[-1])]
            case "COMPARE_OP":
                sample = _OPERATORS[value]
                stack[-2:] = [ast.Compare(stack[-2], sample.ops, stack[-1:])]
            case "CONTAINS_OP":
                stack[-2:] = [
                    ast.Compare(stack[-2], [ast.NotIn() if value else ast.In()], stack[-1:])
                ]
            case "BUILD_TUPLE" | "BUILD_LIST" if value:
                stack[-value:] = [ast.Tuple(stack[-value:])]
            case "CALL" if value and isinstance(called := stack[-value - 1], _BuiltIn):
                stack[-value - 1 :] = [ast.Call(ast.Name(called), stack[-value:], [])]
            case unknown:
                raise LookupError(unknown)


class _BuiltIn(str):
    """The name of a built-in function, on the stack."""


def _constant(value: Any) -> Any:
    if type(value) in (int, bool, str, NoneType) or (type(value) is float and math.isfinite(value)):
        return ast.Constant(value)
    if type(value) is tuple:
        return ast.Tuple(list(map(_constant, value)))
    if type(value) is frozenset:
        return ast.Set(list(map(_constant, value)))
    for name in _BUILT_INS:
        if value is getattr(builtins, name):
            return _BuiltIn(name)
    raise ValueError("it is no plain value")


def _either(test: ast.expr, chosen: ast.expr, otherwise: ast.expr) -> ast.expr:
    """Only the truth of the result counts. Clauses filter better than a conditional does."""
    if chosen is test:
        chosen = ast.Constant(True)
    if otherwise is test:
        otherwise = ast.Constant(False)
    for constant, other, reached in (
        (otherwise, chosen, test),
        (chosen, otherwise, ast.UnaryOp(ast.Not(), test)),
    ):
        if isinstance(constant, ast.Constant) and constant.value:
            return ast.BoolOp(ast.Or(), [ast.UnaryOp(ast.Not(), reached), other])
        if isinstance(constant, ast.Constant):
            return ast.BoolOp(ast.And(), [reached, other])
    return ast.IfExp(test, chosen, otherwise)
