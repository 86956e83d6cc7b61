"""The steps of an explanation."""

from typing import TYPE_CHECKING, Any

from cpshave.api.question import Question
from cpshave.runtime.errors import InputError

if TYPE_CHECKING:
    from cpshave.consistency.reduction import Reduction
    from cpshave.explanation.story import Explanation

NOTHING: Any = object()  # None can be a variable's name, or its value.


def answer(
    question: Question, variable: Any, value: Any, reduction: "Reduction | None" = None
) -> "Explanation":
    """`reduction` is what a presolve has made of the model."""
    source, options, control = question.source, question.options, question.control
    model, target = source.model, None
    if variable is not NOTHING:
        x = model.index_of(variable)
        if value is NOTHING:
            raise InputError(f"explain needs a value of {model.names[x]} as well")
        target = x, model.number_of(x, value)
    elif value is not NOTHING:
        raise InputError(f"explain needs the variable that is to be {value!r}")
    with control.phase("startup"):
        from cpshave.explanation import choices, reasons
    subject = source.adapter.subject(source.host, model)
    if question.choices:
        find = question.portfolio().find
        return choices.explain_choices(subject, question.choices, target, find, options, control)
    if reduction is None:
        return reasons.explain(subject, target, options, control)
    return reasons.explain_presolved(subject, target, options, reduction, control)
