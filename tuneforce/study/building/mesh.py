"""From the `truss` and `frame` blocks to a mesh."""

from collections.abc import Sequence

import numpy as np

from tuneforce.errors import InputError
from tuneforce.structures.beam import Beam, local_axes
from tuneforce.structures.elements import Bar, Spring
from tuneforce.structures.locations import DIRECTIONS, TRANSLATIONS
from tuneforce.structures.mesh import Member, Mesh, PointMass
from tuneforce.structures.mistakes import unknown_label, within
from tuneforce.structures.readout import components
from tuneforce.study.building.cross_sections import Taper
from tuneforce.study.building.supports import held_directions
from tuneforce.study.schema import members
from tuneforce.study.schema.structure import Frame, Truss

_PLANE = ("x", "y", "rz")


def build_mesh(block: Truss | Frame) -> Mesh:
    """The nodes inside a divided element `7` are labelled `7.1`, `7.2` and so on."""
    builder = _Builder(block)
    if isinstance(block, Frame):
        builder.add_segments(block.beam or [])
    for label, point in block.nodes.items():
        with within("structure", "nodes", label):
            builder.add_node(label, point)
    for label, element in block.elements.items():
        with within("structure", "elements", label):
            builder.add_element(label, element)
    for label, spring in block.springs.items():
        with within("structure", "springs", label):
            builder.add_spring(label, spring)
    return builder.finish()


class _Builder:
    def __init__(self, block: Truss | Frame) -> None:
        self.block = block
        self.frame = block if isinstance(block, Frame) else None
        self.dimensions = _dimensions(block)
        self.points: dict[str, np.ndarray] = {}
        self.members: dict[str, Member] = {}
        possible = _PLANE if self.dimensions == 2 else DIRECTIONS
        natural = tuple(name for name in possible if self.frame or name in TRANSLATIONS)
        for name in set(block.directions or ()) - set(natural):
            raise InputError(
                f"A {self.dimensions}D {block.type} does not move in {name}. "
                f"Choose among {', '.join(natural)}.",
                ("structure", "directions"),
            )
        self.directions = tuple(name for name in natural if name in (block.directions or natural))

    def add_node(self, label: str, coordinates: Sequence[float] | np.ndarray) -> None:
        if label in self.points:
            raise InputError(f"There are two nodes labelled `{label}`. Rename this one.")
        if len(coordinates) != self.dimensions:
            raise InputError(
                f"Node `{label}` has {len(coordinates)} coordinates, but the structure has "
                f"{self.dimensions} dimensions. Give every node as many."
            )
        self.points[label] = np.append(coordinates, [0.0] * (3 - self.dimensions))

    def add_segments(self, segments: Sequence[members.Segment]) -> None:
        if segments:
            self.add_node("1", np.zeros(self.dimensions))
        direction = np.eye(3)[0]
        for index, segment in enumerate(segments):
            with within("structure", "beam", index):
                if segment.direction is not None:
                    direction = self._vector(segment.direction, "direction")
                taper, first = self._taper(segment, beam=True), len(self.points)
                step = direction * segment.length / segment.elements
                for k in range(segment.elements):
                    ends = (str(first + k), str(first + k + 1))
                    point = self.points[str(first)] + (k + 1) * step
                    self.add_node(ends[1], point[: self.dimensions])
                    beam = self._beam(step, segment.orientation, taper, k, segment.elements)
                    self.members[ends[0]] = Member(ends, (beam,), segment.group, taper.name)

    def add_element(self, label: str, element: members.TrussElement) -> None:
        start, end = self._ends(label, element.nodes)
        if np.linalg.norm(span := end - start) < 1e-30:
            raise InputError(f"Element `{label}` has no length: its nodes are at the same point.")
        framed = element if isinstance(element, members.FrameElement) else None
        if framed is None or framed.type == "bar":
            if framed and (framed.divisions > 1 or framed.end_section):
                raise InputError("A bar is one uniform element. Only beams divide and taper.")
            taper = self._taper(element, beam=False)
            bar = Bar(span, taper.at(0.0), self.block.mass_matrix == "lumped")
            self.members[label] = Member(tuple(element.nodes), (bar,), element.group, taper.name)
            return
        taper, count = self._taper(framed, beam=True), framed.divisions
        inner = [f"{label}.{k}" for k in range(1, count)]
        for k, node in enumerate(inner, start=1):
            self.add_node(node, (start + span * k / count)[: self.dimensions])
        beams = [
            self._beam(span / count, framed.orientation, taper, k, count) for k in range(count)
        ]
        nodes = (element.nodes[0], *inner, element.nodes[1])
        self.members[label] = Member(nodes, tuple(beams), element.group, taper.name)

    def add_spring(self, label: str, spring: members.Spring) -> None:
        points = self._ends(label, spring.nodes)
        if len(set(spring.nodes)) < len(spring.nodes):
            raise InputError("A spring joins two different nodes, or one node and the ground.")
        line = tuple(points[-1] - points[0])
        if spring.direction is None and not any(line):
            raise InputError("This spring has no length to point along. Add a `direction`.")
        axis = components(spring.direction or line)
        if not any(axis[DIRECTIONS.index(name)] for name in self.directions):
            raise InputError(f"This spring holds nothing: use one of {', '.join(self.directions)}.")
        nodes = (None, *spring.nodes)[-2:]
        element = Spring(axis, spring.stiffness, spring.damper)
        self.members[label] = Member(nodes, (element,), spring.group)

    def finish(self) -> Mesh:
        masses = {}
        for node, point in self.block.masses.items():
            with within("structure", "masses", node):
                self._point(node)
            x, y, z = np.broadcast_to(point.inertia, 3)
            masses[node] = PointMass(point.mass, (x, y, z), point.group)
        available = dict.fromkeys(self.points, self.directions)
        return Mesh(
            nodes={node: tuple(p[: self.dimensions].tolist()) for node, p in self.points.items()},
            directions=self.directions,
            members=self.members,
            supports=held_directions(self.block.supports, available),
            masses=masses,
        )

    def _point(self, node: str) -> np.ndarray:
        if node not in self.points:
            raise InputError(unknown_label("node", node, self.points))
        return self.points[node]

    def _ends(self, label: str, nodes: Sequence[str]) -> list[np.ndarray]:
        if label in self.members:
            raise InputError(f"There are two elements labelled `{label}`. Rename this one.")
        return [self._point(node) for node in nodes]

    def _vector(self, direction: str | Sequence[float], key: str) -> np.ndarray:
        vector = components(direction if isinstance(direction, str) else tuple(direction))
        if vector[self.dimensions :].any():
            axes = ", ".join(TRANSLATIONS[: self.dimensions])
            raise InputError(f"`{key}` must be one of {axes}, or a vector of these.")
        return vector[:3]

    def _taper(self, element: members.TrussElement | members.Segment, beam: bool) -> Taper:
        needs = ["inertia"] if beam and self.dimensions == 2 else []
        if beam and self.dimensions == 3:
            needs = ["inertia", "lateral_inertia", "torsion_constant"]
        if beam and self.frame and self.frame.theory == "timoshenko":
            needs += ["shear_area", "lateral_shear_area"][: self.dimensions - 1]
        end_name = getattr(element, "end_section", None)
        return Taper.between(self.block.sections, element.section, end_name, needs)

    def _beam(
        self, span: np.ndarray, orientation: str | None, taper: Taper, index: int, count: int
    ) -> Beam:
        length = float(np.linalg.norm(span))
        if self.dimensions == 2:
            if orientation is not None:
                raise InputError("Only a 3D frame has an `orientation`. Remove it.")
            towards = np.array([-span[1], span[0], 0.0])
        elif orientation is not None:
            towards = self._vector(orientation, "orientation")
        else:
            towards = np.eye(3)[2 if np.hypot(*span[:2]) > 1e-3 * length else 0]
        return Beam(
            length,
            local_axes(span, towards),
            taper.piece(index, count),
            timoshenko=bool(self.frame and self.frame.theory == "timoshenko"),
            lumped=self.block.mass_matrix == "lumped",
        )


def _dimensions(block: Truss | Frame) -> int:
    if isinstance(block, Frame) and block.dimensions:
        return block.dimensions
    if block.nodes or isinstance(block, Truss):
        return len(next(iter(block.nodes.values())))
    directions = [segment.direction for segment in block.beam or () if segment.direction]
    return 3 if any(components(direction)[2] for direction in directions) else 2
