"""For `check`: the variables that a CP-SAT model mentions, and its enforcement literals."""

from typing import Any

import numpy as np

from cpshave.adapters.cpsat import messages
from cpshave.adapters.cpsat.terms import variables_in
from cpshave.adapters.cpsat.wire import Messages
from cpshave.model.constraints import scope_of
from cpshave.model.model import Model
from cpshave.report.findings import Usage
from cpshave.runtime.arrays import joined
from cpshave.runtime.control import Control


def usage_of(host: Any, model: Model) -> Usage:
    if len(model.origins) and model.origins[0].kind == "unread":
        return Usage(range(len(model.names)))
    proto = Messages.model(messages.serialised(host), Control())
    constraints = proto.parts("constraints")[1]
    literals = constraints.numbers("enforcement_literal")
    enforced = np.flatnonzero(literals.lengths)
    enforcement = {
        origin: tuple((max(literal, ~literal), int(literal >= 0)) for literal in own)
        for origin, own in zip(enforced.tolist(), literals.taken(enforced).each(), strict=True)
    }
    if proto.has_unknown().any():
        return Usage(range(len(model.names)), enforcement)
    goals = (proto.parts(name)[1] for name in ("objective", "floating_point_objective"))
    listed = [own for part in (constraints, *goals) for own in part.references()]
    references = joined([*listed, proto.numbers("assumptions").flat], np.int64)
    stated = map(scope_of, model.constraints)  # They have any lone 0, which is not written.
    return Usage(set(variables_in(references).tolist()).union(*stated), enforcement)
