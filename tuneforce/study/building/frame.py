"""From the `truss`, `frame` and `tower` blocks to a frame."""

from collections.abc import Mapping
from typing import Any

from tuneforce.errors import InputError, within
from tuneforce.structures.frame import Frame
from tuneforce.structures.locations import TRANSLATIONS, components, unknown_label
from tuneforce.structures.sections import Section
from tuneforce.structures.tower import tower
from tuneforce.study.schema import structure as schema


def build_frame(block: schema.Truss | schema.Frame | schema.Tower) -> Frame:
    frame = _tower(block) if isinstance(block, schema.Tower) else _members(block)
    for label, spring in block.springs.items():
        with within("structure", "springs", label):
            frame.add_spring(label, **dict(spring))
    for node, mass in block.masses.items():
        with within("structure", "masses", node):
            frame.add_mass(node, **dict(mass))
    for node, leader in block.links.items():
        with within("structure", "links", node):
            frame.add_link(node, leader)
    for node, force in block.static_loads.items():
        with within("structure", "static_loads", node):
            frame.add_static_load(node, force)
    return frame


def _tower(block: schema.Tower) -> Frame:
    options = {key: getattr(block, key) for key in ("diameter", "young_modulus", "gravity")}
    frame = tower(block.height, block.mass_per_length, block.bending_stiffness, **options)
    _add_nodes(frame, block.nodes)
    return frame


def _add_nodes(frame: Frame, nodes: Mapping[str, list[float]]) -> None:
    for label, point in nodes.items():
        with within("structure", "nodes", label):
            frame.add_node(label, point)


def _members(block: schema.Truss | schema.Frame) -> Frame:
    dimensions, is_truss = _dimensions(block), block.type == "truss"
    is_flat = block.gravity is None or not components(block.gravity)[dimensions:].any()
    with within("structure", "directions" if is_flat else "gravity"):
        frame = Frame(
            dimensions,
            theory=getattr(block, "theory", "euler_bernoulli"),
            mass_matrix=block.mass_matrix,
            directions=block.directions or (TRANSLATIONS[:dimensions] if is_truss else None),
            gravity=block.gravity,
        )
    sections = {name: Section(**dict(keys), name=name) for name, keys in block.sections.items()}
    for index, segment in enumerate(getattr(block, "beam", None) or ()):
        with within("structure", "beam", index):
            frame.add_segment(**_with_sections(segment, sections))
    _add_nodes(frame, block.nodes)
    for label, element in block.elements.items():
        with within("structure", "elements", label):
            keys = _with_sections(element, sections)
            if keys.pop("type", "bar") == "beam":
                frame.add_beam(label, hinges=keys.pop("hinges") or (), **keys)
            elif keys.get("divisions", 1) > 1 or keys.get("end_section"):
                raise InputError("A bar is one uniform element. Only beams divide and taper.")
            else:
                options = {key: keys[key] for key in ("group", "axial_force")}
                frame.add_bar(label, element.nodes, keys["section"], **options)
    return frame


def _with_sections(element: Any, sections: Mapping[str, Section]) -> dict[str, Any]:
    """The element's keys, with sections in place of their names."""
    if element.section is None and len(sections) > 1:
        raise InputError(f"Name a `section`: one of {', '.join(sections)}.")
    keys = dict(element) | {"section": element.section or next(iter(sections))}
    for key in ("section", "end_section"):
        if name := keys.get(key):
            if name not in sections:
                raise InputError(unknown_label("section", name, sections))
            keys[key] = sections[name]
    return keys


def _dimensions(block: schema.Truss | schema.Frame) -> int:
    if block.type == "frame" and block.dimensions:
        return block.dimensions
    if block.nodes or block.type == "truss":
        return len(next(iter(block.nodes.values())))
    directions = [segment.direction for segment in block.beam or () if segment.direction]
    return 3 if any(components(direction)[2] for direction in directions) else 2
