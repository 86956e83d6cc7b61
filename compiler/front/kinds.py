"""Numba's types for our annotations. An array or a record is one pointer, as `layout.py` has it."""

from typing import Any, get_args

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import models, register_model

from cpshave.native.layout import fields_of, form_of
from cpshave.native.word import PARTS, Word
from cpshave.runtime.arrays import Form

INT64 = ir.IntType(64)
VECTOR = ir.VectorType(INT64, PARTS)


class WordType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Word")


class ArrayType(types.Type):
    def __init__(self, form: Form) -> None:
        self.form = form
        super().__init__(name="Array_" + "_".join(map(str, form)))


class RecordType(types.Type):
    def __init__(self, record: type) -> None:
        self.fields = fields_of(record)
        super().__init__(name=f"{record.__module__}.{record.__name__}")


@register_model(WordType)
class _WordModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: WordType) -> None:
        super().__init__(manager, kind, VECTOR)


@register_model(ArrayType)
@register_model(RecordType)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: types.Type) -> None:
        super().__init__(manager, kind, INT64.as_pointer())


WORD = WordType()
_SIMPLE = {
    None: types.none,
    bool: types.boolean,
    int: types.int64,
    float: types.float64,
    np.uint64: types.uint64,
    Word: WORD,
}


def kind_of(annotation: Any) -> types.Type:
    if form := form_of(annotation):
        return ArrayType(form)
    if fields_of(annotation):
        return RecordType(annotation)
    if items := get_args(annotation):
        return types.Tuple(list(map(kind_of, items)))
    return _SIMPLE[annotation]
