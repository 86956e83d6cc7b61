"""Writing an instance back with other domains. Its constraints stay as they were."""

import re
from collections import defaultdict
from copy import copy
from xml.etree.ElementTree import Element, SubElement

from cpshave.adapters.xcsp.document import is_version2
from cpshave.adapters.xcsp.literals import domain_text
from cpshave.adapters.xcsp.names import Names
from cpshave.model.constraints import Constraint, scope_of
from cpshave.model.domain import BOOLEAN, Domain
from cpshave.model.model import Model
from cpshave.model.sums import Sums

# Without <values>, a precedence ranks the declared ones. For the others, solvers such as ACE insist
# on domains that are alike, or Boolean, or all the indices of a list.
KEEP_DECLARATIONS = frozenset({
    "precedence",
    "allEqual", "binPacking", "cardinality", "channel", "circuit", "clause", "count", "element",
    "maximumArg", "mdd", "minimumArg", "nValues", "regular", "stretch",
})  # fmt: skip
# ACE reads these by patterns that fail once an operand is fixed, or lacks a value that they name.
_LOGIC = re.compile(
    r"\b(?:if|iff|imp|not|and|or|xor)\s*\(|[(,]\s*(?:eq|ne|[lg][te]|(?:not)?in)\s*\("
)


def rewritten(root: Element, names: Names, model: Model, infeasible: bool) -> Element:
    """Return a copy of `root`, which shares what it does not change."""
    root = copy(root)
    if is_version2(root):
        _version2(root, model, infeasible)
    else:
        _version3(root, names, model, infeasible)
    return root


def _own_copy(root: Element, tag: str, after: str = "") -> Element:
    """Replace a section by a shallow copy, or insert an empty one `after` another."""
    old = root.find(tag)
    new = Element(tag) if old is None else copy(old)
    at = [child.tag for child in root].index(after if old is None else tag)
    root[at + (old is None) : at + 1] = [new]
    return new


def _values(model: Model, x: int, domain: Domain) -> str:
    if x in model.labels:
        return f" {' '.join(model.labels[x][k] for k in domain)} "
    return f" {domain_text(domain)} "


def _declared_domains(root: Element, original: Model, model: Model) -> list[Domain]:
    """Return the domains to declare. Unary tables then forbid what they have too many."""
    texts = (part.text or "" for part in root.iter() if part.tag not in ("supports", "conflicts"))
    if _LOGIC.search(" ".join(texts)):
        return list(original.domains)
    declared = [
        old if old == BOOLEAN or x in model.labels else new
        for x, (old, new) in enumerate(zip(original.domains, model.domains, strict=True))
    ]
    for constraint in original.constraints:
        if _depends_on_declarations(constraint, original):
            for x in scope_of(constraint):
                declared[x] = original.domains[x]
    return declared


def _depends_on_declarations(constraint: Constraint, model: Model) -> bool:
    if isinstance(constraint, Sums):
        return False
    kind = model.origins[constraint.origin].kind
    if kind == "allDifferent":  # ACE makes a table of a short one, and fails on unequal domains.
        return len(scope_of(constraint)) <= 4
    return kind in KEEP_DECLARATIONS


def _version3(root: Element, names: Names, model: Model, infeasible: bool) -> None:
    variables = _own_copy(root, "variables")
    declared = _declared_domains(root, names.model, model)
    for at, old in enumerate(variables):
        name = old.attrib["id"].strip()
        cells = names.arrays[name].ravel().tolist() if old.tag == "array" else [model.indices[name]]
        if max(cells) in model.labels:  # Symbols are ranked as they are first declared.
            continue
        new = variables[at] = Element(old.tag, {k: v for k, v in old.items() if k != "as"})
        new.tail = old.tail
        by_values = defaultdict(list)
        for x in cells:
            if x >= 0:
                by_values[_values(model, x, declared[x])].append(str(model.names[x]))
        if len(by_values) == 1 and min(cells) >= 0:
            new.text = next(iter(by_values))
        else:
            for values, members in by_values.items():
                SubElement(new, "domain", {"for": " ".join(members)}).text = values
    constraints = _own_copy(root, "constraints", after="variables")
    tables = [(x, "supports", own) for x, own in enumerate(model.domains) if own != declared[x]]
    if infeasible and model.names:  # The reference parser takes no empty table, and no constant.
        tables += [(0, kind, Domain.of([declared[0].low])) for kind in ("supports", "conflicts")]
    elif infeasible:
        SubElement(constraints, "intension").text = " eq(0,1) "
    for x, kind, listed in tables:
        table = SubElement(constraints, "extension", note="added by presolve")
        table.tail = "\n"
        SubElement(table, "list").text = f" {model.names[x]} "
        SubElement(table, kind).text = _values(model, x, listed)


def _version2(root: Element, model: Model, infeasible: bool) -> None:
    numbers = {domain: number for number, domain in enumerate(dict.fromkeys(model.domains))}
    domains = _own_copy(root, "domains")
    variables = _own_copy(root, "variables")
    domains[:], variables[:] = [], []
    domains.set("nbDomains", str(len(numbers)))
    for domain, number in numbers.items():
        entry = SubElement(domains, "domain", name=f"D{number}", nbValues=str(domain.size))
        entry.text, entry.tail = domain_text(domain), "\n"
    for name, domain in zip(model.names, model.domains, strict=True):
        SubElement(variables, "variable", name=str(name), domain=f"D{numbers[domain]}").tail = "\n"
    if infeasible and model.names:
        taken, name = {element.get("name") for element in root.iter()}, "infeasible"
        while name in taken or f"{name}Relation" in taken:
            name += "_"
        relations = _own_copy(root, "relations", after="variables")
        constraints = _own_copy(root, "constraints", after="relations")
        SubElement(
            relations,
            "relation",
            name=f"{name}Relation",
            arity="1",
            nbTuples="0",
            semantics="supports",
        )
        SubElement(
            constraints,
            "constraint",
            name=name,
            arity="1",
            scope=str(model.names[0]),
            reference=f"{name}Relation",
        )
        relations.set("nbRelations", str(len(relations)))
        constraints.set("nbConstraints", str(len(constraints)))
