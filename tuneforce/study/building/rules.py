"""From a rule, such as `nodes: all`, to its places."""

from collections.abc import Iterator
from typing import Any

from tuneforce.errors import InputError
from tuneforce.structures.elements import Spring
from tuneforce.structures.structure import Structure
from tuneforce.study.schema.location import Rule


def rule_places(rule: Rule, structure: Structure) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each place's label, and the place as a study states it."""
    is_tilt = getattr(rule, "type", None) == "tilt"
    details = {key: getattr(rule, key, None) for key in ("direction", "position", "fibre")}
    details = {key: value for key, value in details.items() if value is not None}
    suffix = rule.direction.lstrip("-") if isinstance(rule.direction, str) else ""
    if rule.dofs is not None:
        dofs = range(1, len(structure.numbering) + 1) if rule.dofs == "all" else rule.dofs
        yield from ((str(dof), {"dof": dof}) for dof in dofs)
        return
    labels = rule.elements or rule.nodes
    if rule.nodes_of and structure.mesh:
        run = structure.mesh.run(rule.nodes_of).values()
        labels = list(dict.fromkeys(node for member in run for node in member.nodes if node))
    if labels == ["all"]:
        labels = list(structure.member_labels if rule.elements else structure.rows)
        if rule.elements and structure.mesh and (rule.direction or is_tilt):
            # A spring has no points that could move or turn.
            members = structure.mesh.members
            labels = [n for n in labels if not isinstance(members[n].elements[0], Spring)] or labels
    if not labels:
        kind = "elements" if rule.elements else "nodes"
        raise InputError(f"This structure has no {kind}. Write `dofs: all`, or list the places.")
    moving: dict[str, list[str]] = {}
    for node, direction in structure.translations():
        moving.setdefault(node, []).append(direction)
    for label in labels:
        if rule.elements:
            yield label + suffix, {"element": label} | details
        elif details or is_tilt or label not in structure.rows:
            yield label + suffix, {"node": label} | details
        else:
            for direction in moving.get(label, ()):
                yield label + direction, {"node": label, "direction": direction}
