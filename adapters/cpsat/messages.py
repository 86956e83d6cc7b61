"""Between a `CpModel` and protobuf's own messages.

In ortools 9.15, `model.proto` is a wrapper in which merely reading a field can change the
model. So nothing here reads constraints from it: they are read from a serialised copy.
"""

import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from google.protobuf import text_format
from ortools.sat import cp_model_pb2
from ortools.sat.python import cp_model


class FutureModel(cp_model.CpModel):
    """A model from a file with fields that this ortools does not know. `message` keeps them."""

    message: Any


def is_protobuf(proto: Any) -> bool:
    return hasattr(proto, "SerializeToString")


def serialised(model: Any) -> bytes:
    proto = model.message if isinstance(model, FutureModel) else model.proto
    if is_protobuf(proto):
        return bytes(proto.SerializeToString())
    # A new file in a folder of its own: ext4 flushes one that is rewritten, which takes 3 ms.
    with suppress(OSError), tempfile.TemporaryDirectory(prefix="cpshave-") as folder:
        if model.export_to_file(str(path := Path(folder, "model.pb"))):
            return path.read_bytes()
    # With nowhere to write, text is the only way out of the wrapper. It is slow.
    return bytes(text_format.Parse(str(proto), cp_model_pb2.CpModelProto()).SerializeToString())


def message_of(model: Any) -> Any:
    return cp_model_pb2.CpModelProto.FromString(serialised(model))


def model_from(message: Any) -> Any:
    """Return a `CpModel` with the content of `message`."""
    known = cp_model_pb2.CpModelProto()
    known.CopyFrom(message)
    known.DiscardUnknownFields()
    model = cp_model.CpModel()
    if known.ByteSize() != message.ByteSize():
        model = FutureModel()
        model.message = message
    if is_protobuf(model.proto):
        model.proto.CopyFrom(known)
    else:  # The wrapper parses only text. Rows are most of the bulk, and can go in directly.
        rows = {
            i: list(c.table.values) for i, c in enumerate(known.constraints) if c.HasField("table")
        }
        for index in rows:
            known.constraints[index].table.ClearField("values")
        if not model.proto.parse_text_format(str(known)):
            raise AssertionError("ortools refused the text of its own message")
        for index, values in rows.items():
            model.proto.constraints[index].table.values.extend(values)
    for name in ("rebuild_constant_map", "rebuild_var_and_constant_map"):  # It varies by release.
        if hasattr(model, name):
            getattr(model, name)()
    return model


def merge_text(model: Any, text: str) -> None:
    if is_protobuf(model.proto):
        text_format.Merge(text, model.proto)
    elif not model.proto.merge_text_format(text):
        raise AssertionError("ortools refused generated text")


def refill(field: Any, items: Sequence[Any]) -> None:
    if hasattr(field, "clear"):
        field.clear()
    else:
        del field[:]
    field.extend(items)


def set_domains(proto: Any, changed: Mapping[int, tuple[int, ...]]) -> None:
    variables = proto.variables
    for x, ends in changed.items():
        refill(variables[x].domain, ends)


def clear_table(constraint: Any) -> None:
    """Leave a constraint of no kind, which is true. Others refer to constraints by position."""
    if is_protobuf(constraint):
        constraint.Clear()
    else:
        constraint.clear_table()
        constraint.enforcement_literal.clear()
