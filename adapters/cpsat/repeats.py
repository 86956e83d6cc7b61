"""Enumeration without repeats. On some enforced constraints CP-SAT lists a solution many times."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def without_repeats(solver: Any, model: Any, callback: Any) -> Iterator[None]:
    """Within the block, `callback` hears of each solution of `model` once."""
    listing = callback is not None and solver.parameters.enumerate_all_solutions
    if not listing or not any(len(c.enforcement_literal) for c in model.proto.constraints):
        yield
        return
    from array import array
    from hashlib import blake2b

    seen: set[bytes] = set()
    count, report, own = len(model.proto.variables), callback.OnSolutionCallback, vars(callback)

    def report_if_new() -> None:
        solution = array("q", list(callback.response_proto.solution)[:count])
        if (digest := blake2b(solution, digest_size=16).digest()) not in seen:
            seen.add(digest)
            report()

    earlier, own["OnSolutionCallback"] = own.get("OnSolutionCallback"), report_if_new
    try:
        yield
    finally:
        del own["OnSolutionCallback"]
        own.update({"OnSolutionCallback": earlier} if earlier else {})
