"""The adapter of CP-SAT models and their files. It imports ortools only once it has one."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cpshave.control import Control
from cpshave.errors import InputError, UnsupportedError
from cpshave.files import has_extension, read_bytes, read_text, whole_file
from cpshave.hosts import Answer
from cpshave.model.domain import Domain
from cpshave.model.model import Model
from cpshave.model.public import Network, network_of

_TEXT = (".pb.txt", ".pbtxt", ".textproto")


class CpSatAdapter:
    solves_with_cpsat = True

    def accepts(self, source: object) -> bool:
        if isinstance(source, Path):
            return has_extension(source, ".pb", *_TEXT)
        cp_model = sys.modules.get("ortools.sat.python.cp_model")
        return cp_model is not None and isinstance(source, cp_model.CpModel)

    def load(self, path: Path) -> Any:
        from google.protobuf import message, text_format
        from ortools.sat import cp_model_pb2

        from cpshave.adapters.cpsat import messages

        proto = cp_model_pb2.CpModelProto()
        try:
            if has_extension(path, *_TEXT):
                text_format.Parse(read_text(path).replace("\r\n", "\n").replace("\r", "\n"), proto)
            else:
                proto.ParseFromString(read_bytes(path))
        except (message.Error, text_format.Error, ValueError, RecursionError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(
                f"{path}: cut short, or not a CP-SAT model: {str(error)[:200]}"
            ) from error
        if not proto.variables and not proto.constraints:
            raise InputError(f"{path}: holds no CP-SAT variable or constraint")
        model = messages.model_from(proto)
        _validate(model, f"{path}: ")
        return model

    def save(self, model: Any, path: Path) -> None:
        from cpshave.adapters.cpsat import messages

        text = has_extension(path, *_TEXT, ".txt")
        if text and isinstance(model, messages.FutureModel):
            raise UnsupportedError(
                f"cannot write {path}: text would drop the fields of a newer ortools"
            )
        content = str(messages.message_of(model)).encode() if text else messages.serialised(model)
        with whole_file(path) as stream:
            stream.write(content)

    def to_network(self, model: Any) -> Network:
        from cpshave.adapters.cpsat import importing, messages

        _validate(model)  # First, since tightening could make an invalid model valid.
        return network_of(importing.import_model(messages.serialised(model)))

    def tighten(self, model: Any, domains: Sequence[Domain] | None) -> Any:
        from cpshave.adapters.cpsat import messages

        future = isinstance(model, messages.FutureModel)
        copy = messages.message_of(model) if future else model.clone()
        proto = copy if future else copy.proto
        if domains is None:  # An empty domain would be invalid, not infeasible.
            proto.constraints.add().bool_or.literals.extend([])
        for variable, domain in zip(proto.variables, domains or (), strict=False):
            if tuple(variable.domain) != domain.ends:
                messages.set_domain(variable, domain.ends)
        if future:
            return messages.model_from(copy)
        # A divisor that has become the constant 0 is invalid, even where it is not enforced.
        return model.clone() if domains and copy.validate() else copy

    def with_clauses(self, tightened: Any, model: Model, domains: Sequence[Domain]) -> Any:
        """Replace tables by clauses, in a model that `tighten` has just returned."""
        from cpshave.adapters.cpsat.clauses import replace_tables

        replace_tables(tightened, model, domains, Control())
        return tightened

    def solve(self, model: Any, **settings: Any) -> Answer:
        from cpshave.adapters.cpsat.running import run

        return run(model, **settings)


def _validate(model: Any, place: str = "") -> None:
    if problem := model.validate():
        raise InputError(
            f"{place}CP-SAT finds the model invalid: {' '.join(problem.split())[:300]}"
        )
