"""`cp_model.proto` as we know it, field by field, and the one account of who reads a variable.

A field that is not listed here comes from a later release. It may change what its constraint
means, and may mention any variable.
"""

from functools import cache
from typing import Any, NamedTuple

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from ortools.sat import cp_model_pb2

from cpshave.adapters.cpsat.wire_kernels import EIGHT_BYTES, SIZED, VARINT

# A star marks a field that holds variables or literals. `intervals` needs none: it holds the
# positions of other constraints, which read their own variables.
_FIELDS = {
    "CpModelProto": "name variables constraints objective floating_point_objective "
    "search_strategy solution_hint *assumptions",
    "IntegerVariableProto": "name domain",
    "CpObjectiveProto": "*vars coeffs offset scaling_factor domain scaling_was_exact "
    "integer_before_offset integer_after_offset integer_scaling_factor",
    "FloatObjectiveProto": "*vars coeffs offset maximize",
    "DecisionStrategyProto": "*variables exprs variable_selection_strategy "
    "domain_reduction_strategy",
    "PartialVariableAssignment": "*vars values",
    "ConstraintProto": "name *enforcement_literal bool_or bool_and at_most_one exactly_one "
    "bool_xor int_div int_mod int_prod lin_max linear all_diff element circuit routes table "
    "automaton inverse reservoir interval no_overlap no_overlap_2d cumulative",
    "LinearExpressionProto": "*vars coeffs offset",
    "BoolArgumentProto": "*literals",
    "LinearArgumentProto": "target exprs",
    "LinearConstraintProto": "*vars coeffs domain",
    "AllDifferentConstraintProto": "exprs",
    "ElementConstraintProto": "*index *target *vars linear_index linear_target exprs",
    "CircuitConstraintProto": "tails heads *literals",
    "RoutesConstraintProto": "tails heads *literals demands capacity dimensions",
    "NodeExpressions": "exprs",
    "TableConstraintProto": "*vars values exprs negated",
    "AutomatonConstraintProto": "starting_state final_states transition_tail transition_head "
    "transition_label *vars exprs",
    "InverseConstraintProto": "*f_direct *f_inverse",
    "ReservoirConstraintProto": "min_level max_level time_exprs level_changes *active_literals",
    "IntervalConstraintProto": "start end size",
    "NoOverlapConstraintProto": "intervals",
    "NoOverlap2DConstraintProto": "x_intervals y_intervals",
    "CumulativeConstraintProto": "capacity intervals demands",
}
_Proto = descriptor_pb2.FieldDescriptorProto
_ENDINGS = {
    **dict.fromkeys([_Proto.TYPE_INT32, _Proto.TYPE_INT64], VARINT),
    **dict.fromkeys([_Proto.TYPE_BOOL, _Proto.TYPE_ENUM], VARINT),
    **dict.fromkeys([_Proto.TYPE_STRING, _Proto.TYPE_MESSAGE], SIZED),
    _Proto.TYPE_DOUBLE: EIGHT_BYTES,
}


class Field(NamedTuple):
    tag: int
    message: str  # The type of its messages, if it holds any.
    holds_variables: bool


@cache
def fields_of(message: str) -> dict[str, Field]:
    """Return the fields that both we and the installed ortools know, by name."""
    known, fields = _FIELDS.get(message, "").split(), {}
    for field in _installed()[message].field:
        if {field.name, f"*{field.name}"}.intersection(known) and field.type in _ENDINGS:
            ending = SIZED if field.label == _Proto.LABEL_REPEATED else _ENDINGS[field.type]
            inner = field.type_name.rpartition(".")[2] if field.type == _Proto.TYPE_MESSAGE else ""
            fields[field.name] = Field(field.number << 3 | ending, inner, field.name not in known)
    return fields


def outline_of(data: bytes) -> Any:
    """Parse a serialised model, all but its constraints."""
    return _outline_class().FromString(data)


def _schema() -> Any:
    return descriptor_pb2.FileDescriptorProto.FromString(cp_model_pb2.DESCRIPTOR.serialized_pb)


@cache
def _installed() -> dict[str, Any]:
    return {m.name: m for outer in _schema().message_type for m in (outer, *outer.nested_type)}


@cache
def _outline_class() -> Any:
    schema, pool = _schema(), descriptor_pool.DescriptorPool()
    (model,) = (message for message in schema.message_type if message.name == "CpModelProto")
    del model.field[[field.name for field in model.field].index("constraints")]
    pool.Add(schema)
    return message_factory.GetMessageClass(
        pool.FindMessageTypeByName(f"{schema.package}.{model.name}")
    )
