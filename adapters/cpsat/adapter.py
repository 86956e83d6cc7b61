"""The adapter of CP-SAT models and their files. It imports ortools only once it has one."""

import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from cpshave.api.hosts import Answer, BaseAdapter
from cpshave.model.domain import Domain
from cpshave.model.model import Model
from cpshave.runtime.control import Control
from cpshave.runtime.errors import InputError, UnsupportedError
from cpshave.runtime.files import has_extension, read_bytes, read_text, whole_file
from cpshave.runtime.plugins import DROP_INS, resolved

_TEXT = (".pb.txt", ".pbtxt", ".textproto")


class CpSatAdapter(BaseAdapter):
    uses_model_solver = True
    extensions = (".pb", *_TEXT)

    def accepts(self, source: object) -> bool:
        if isinstance(source, Path):
            return has_extension(source, *self.extensions)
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
        except InputError:
            raise
        except (message.Error, text_format.Error, ValueError, RecursionError) as error:
            raise InputError(
                f"{path}: cut short, or not a CP-SAT model: {str(error)[:200]}"
            ) from error
        if not proto.variables and not proto.constraints:
            raise InputError(f"{path}: holds no CP-SAT variable or constraint")
        host = messages.model_from(proto)
        _validate(host, f"{path}: ")
        return host

    def save(self, host: Any, path: Path) -> None:
        from cpshave.adapters.cpsat import messages

        text = has_extension(path, *_TEXT, ".txt")
        if text and isinstance(host, messages.FutureModel):
            raise UnsupportedError(
                f"cannot write {path}: text would drop the fields of a newer ortools"
            )
        content = str(messages.message_of(host)).encode() if text else messages.serialised(host)
        with whole_file(path) as stream:
            stream.write(content)

    def subject(self, host: Any, model: Model) -> Any:
        from cpshave.adapters.cpsat.subject import CpSatSubject

        return CpSatSubject(host, model)

    def usage(self, host: Any, model: Model) -> Any:
        from cpshave.adapters.cpsat.usage import usage_of

        return usage_of(host, model)

    def recipe(self, host: Any) -> Callable[[], Any]:
        from cpshave.adapters.cpsat import messages

        return partial(messages.model_from, messages.message_of(host))  # A model has no pickle.

    def content(self, host: Any) -> list[bytes]:
        from cpshave.adapters.cpsat import messages

        return [messages.serialised(host)]

    def to_model(self, host: Any, control: Control) -> Model:
        from cpshave.adapters.cpsat import importer, messages

        _validate(host)  # First, since tightening could make an invalid model valid.
        return importer.import_model(messages.serialised(host), control)

    def tighten_from(
        self, host: Any, declared: Sequence[Domain], domains: Sequence[Domain] | None
    ) -> Any:
        from cpshave.adapters.cpsat import messages

        future = isinstance(host, messages.FutureModel)
        copy = messages.message_of(host) if future else host.clone()
        proto = copy if future else copy.proto
        if domains is None:  # An empty domain would be invalid, not infeasible.
            proto.constraints.add().bool_or.literals.extend([])
        pairs = enumerate(zip(declared, domains or (), strict=False))
        changed = {x: new.ends for x, (old, new) in pairs if new is not old and new != old}
        messages.set_domains(proto, changed)
        if future:
            return messages.model_from(copy)
        # A divisor that has become the constant 0 is invalid, even where it is not enforced.
        fixes = any(ends[0] == ends[-1] for ends in changed.values())
        return host.clone() if fixes and copy.validate() else copy

    def with_clauses(
        self, tightened: Any, model: Model, domains: Sequence[Domain], control: Control
    ) -> Any:
        from cpshave.adapters.cpsat.clauses import with_clauses

        written = with_clauses(tightened, model, domains, control)
        return written.host if written else tightened

    def solve(self, host: Any, **settings: Any) -> Answer:
        from cpshave.adapters.cpsat.answers import run

        return run(host, **settings)

    def solve_within(
        self, host: Any, declared: Sequence[Domain], domains: Sequence[Domain], control: Control
    ) -> Answer:
        from cpshave.adapters.cpsat.answers import run_within

        return run_within(host, {x: d for x, d in enumerate(domains) if d != declared[x]}, control)

    def by_drop_in(self, host: Any, consistency: str, **settings: Any) -> Answer:
        drop_in = resolved(DROP_INS["cpsat"])(consistency=consistency)
        return self.solve(host, drop_in=drop_in, **settings)


def _validate(host: Any, place: str = "") -> None:
    from cpshave.adapters.cpsat.host import shortfall

    if lack := shortfall():
        raise UnsupportedError(lack)
    if problem := host.validate():
        raise InputError(
            f"{place}CP-SAT finds the model invalid: {' '.join(problem.split())[:300]}"
        )
