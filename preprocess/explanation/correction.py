"""A correction set: few constraints whose removal makes the whole model feasible.

Mostly one of the clash will do. If not, there are more clashes, and a larger set is shrunk. What is
dropped by preference is no part of the structure, and comes from a rule that reads little, and late
in the model: a deadline or a day off, rather than what the model is made of.
"""

from collections import Counter
from contextlib import suppress

from cpshave.explanation.oracle import Oracle
from cpshave.runtime.control import Stopped
from cpshave.solver.shrinking import Shrinking, flat, grouped

_MOST_TRIED_ALONE = 8


def find_correction_set(oracle: Oracle, clash: list[int], budget: float) -> list[int]:
    """Return the smallest set that was proved to work, or none.

    Once its rules are known, `budget` is left to make it smaller.
    """
    subject, rules = oracle.subject, oracle.subject.rules
    if oracle.control.should_stop():
        return []
    sizes, scopes, best = Counter(rules), subject.scopes(clash), list[int]()
    lengths = {rules[origin]: len(scopes[origin]) for origin in clash}
    structural = {rules[origin] for origin in subject.structural(clash)}

    def cures(removed: list[int]) -> bool | None:
        nonlocal best
        verdict = oracle.is_infeasible(set(subject.origins).difference(removed))
        if verdict is False:
            best = removed
        return None if verdict is None else not verdict

    def is_given(origin: int) -> bool:
        return origin in subject.assumptions or origin in subject.intervals

    def reluctance(origin: int) -> tuple[bool, bool, int, int]:
        rule = rules[origin]
        return is_given(origin), rule in structural, sizes[rule] * lengths.get(rule, 1), -origin

    ranked = sorted(clash, key=reluctance)
    leaders = [rule[0] for rule in grouped(ranked, rules.__getitem__)]
    alone = [origin for origin in dict.fromkeys(leaders + ranked) if not is_given(origin)]
    larger = [clash, subject.alike(clash), list(subject.origins)]
    sides = [origin for origin in clash if not any(reluctance(origin)[:2])]
    if sides and structural:  # Side rules outside the clash may have to go too.
        larger.insert(0, subject.alike(sides))
    with suppress(Stopped):
        if (alone and cures(alone[:1])) or not any(map(cures, larger)):
            return best
        one_may_do = best is clash
        groups = grouped(sorted(best, key=reluctance, reverse=True), rules.__getitem__)
        Shrinking(groups).run(lambda kept: cures(flat(kept)))
        with oracle.control.roughly(budget):
            Shrinking(best).run(cures)
            if one_may_do and len(best) > 1:
                any(cures([origin]) for origin in alone[1:_MOST_TRIED_ALONE])
    return sorted(best)
