"""Trusses and frames, put together piece by piece."""

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, Literal

import numpy as np

from tuneforce.errors import InputError
from tuneforce.findings import Finding
from tuneforce.structures.assembly import assemble
from tuneforce.structures.beam import Beam, local_axes
from tuneforce.structures.elements import Bar, Spring
from tuneforce.structures.locations import (
    DIRECTIONS,
    TRANSLATIONS,
    Direction,
    Label,
    as_direction,
    components,
    unknown_label,
)
from tuneforce.structures.mesh import Member, Mesh, PointMass
from tuneforce.structures.prestress import check_stable, prestressed
from tuneforce.structures.sections import Section, Taper
from tuneforce.structures.structure import Structure
from tuneforce.structures.supports import held_directions
from tuneforce.structures.validation import as_count, as_size, one_of

_PLANE = ("x", "y", "rz")
_GRAVITY = 9.80665
# In m/s. Sound is faster in the softest rubber, and slower in any material whose modulus is in MPa.
_SLOWEST_SOUND = 20


class Frame:
    """Beams, bars, springs and masses between nodes, in SI units. A truss is a frame of bars.

    Each element adds  k = ∫ Bᵀ D B dx  to K and  m = ∫ Nᵀ ρ N dx  to M, where N gives the motion
    of its axis and B its strains. N solves the static equations of a uniform beam, which without
    shear gives Hermite's cubics (Friedman and Kosmatka, Computers & Structures 47, 1993).
    Add nodes before what refers to them, and then call `assemble`.

    Args:
        dimensions: 2, with the directions x, y and rz, or 3.
        theory: "timoshenko" adds shear flexibility and rotary inertia to the beams.
        mass_matrix: "lumped" puts half of each element's mass at each end.
        directions: The only directions in which nodes move, such as ("y", "rz").
        gravity: The direction in which it pulls, such as "-y". The structure's weight then
            softens or stiffens it, and an accelerometer also reads gravity times its tilt.
    """

    def __init__(
        self,
        dimensions: int = 2,
        *,
        theory: Literal["euler_bernoulli", "timoshenko"] = "euler_bernoulli",
        mass_matrix: Literal["consistent", "lumped"] = "consistent",
        directions: Sequence[str] | None = None,
        gravity: Direction | None = None,
    ) -> None:
        self.dimensions = one_of("dimensions", dimensions, (2, 3))
        self._timoshenko = (
            one_of("theory", theory, ("euler_bernoulli", "timoshenko")) == "timoshenko"
        )
        self._lumped = one_of("mass_matrix", mass_matrix, ("consistent", "lumped")) == "lumped"
        possible = _PLANE if dimensions == 2 else DIRECTIONS
        chosen = {one_of("directions", name, possible) for name in directions or possible}
        self.directions = tuple(name for name in possible if name in chosen)
        self._points: dict[str, np.ndarray] = {}
        self._members: dict[str, Member] = {}
        self._masses: dict[str, PointMass] = {}
        self._sections: set[Section] = set()
        self._links: dict[str, str] = {}
        self._static_loads: dict[str, np.ndarray] = {}
        self._tensions: dict[str, float] = {}
        self._gravity: Any = None
        if gravity is not None:
            self._gravity = tuple(_GRAVITY * self._vector(gravity, "gravity"))
        # Where the row of segments has come to, and where it was heading.
        self._segment_end, self._heading = 1, np.eye(3)[0]

    def add_node(self, label: Label, coordinates: Sequence[float] | np.ndarray) -> None:
        if (label := str(label)) in self._points:
            raise InputError(f"There are two nodes labelled `{label}`. Rename this one.")
        if np.shape(coordinates) != (self.dimensions,):
            raise InputError(
                f"Node `{label}` has {np.size(coordinates)} coordinates, but the structure has "
                f"{self.dimensions} dimensions. Give every node as many."
            )
        if np.asarray(coordinates).dtype.kind not in "iuf" or not np.isfinite(coordinates).all():
            raise InputError(f"The coordinates of node `{label}` must be finite numbers.")
        self._points[label] = np.append(coordinates, [0.0] * (3 - self.dimensions))

    def add_bar(
        self,
        label: Label,
        nodes: Sequence[Label],
        section: Section,
        *,
        group: str | None = None,
        axial_force: float = 0.0,
    ) -> None:
        """A pin-ended bar between two nodes. Members of one `group` share a stiffness factor.

        `axial_force` is a static tension in N, such as a cable's, beyond that from the loads.
        """
        ends, span = self._span(label, nodes)
        bar = Bar(span, self._taper(section, None, beam=False).at(0.0), self._lumped)
        self._members[str(label)] = Member(ends, (bar,), group, section.name)
        self._tensions[str(label)] = _finite("axial_force", axial_force)

    def add_beam(
        self,
        label: Label,
        nodes: Sequence[Label],
        section: Section,
        *,
        end_section: Section | None = None,
        divisions: int = 1,
        orientation: Direction | None = None,
        group: str | None = None,
        hinges: Sequence[Label] = (),
        axial_force: float = 0.0,
    ) -> None:
        """A beam between two nodes, which may taper to `end_section`.

        The nodes inside a beam `7` of several `divisions` are `7.1`, `7.2` and so on. In 3D,
        `orientation` is where the section's height points: by default z, or x for a beam along z.
        It is joined rigidly, but at those of its nodes that `hinges` lists. `axial_force` is as
        for a bar.
        """
        (first, last), span = self._span(label, nodes)
        taper, count = self._taper(section, end_section), as_count("divisions", divisions)
        beams = [self._beam(span / count, orientation, taper, k, count) for k in range(count)]
        hinged = {one_of("hinges", str(node), (first, last)) for node in hinges}
        beams[0] = replace(beams[0], hinged=(first in hinged, False))
        beams[-1] = replace(beams[-1], hinged=(beams[-1].hinged[0], last in hinged))
        self._tensions[str(label)] = _finite("axial_force", axial_force)
        inner = [f"{label}.{k}" for k in range(1, count)]
        for k, node in enumerate(inner, start=1):
            self.add_node(node, (self._points[first] + span * k / count)[: self.dimensions])
        self._members[str(label)] = Member((first, *inner, last), tuple(beams), group, section.name)

    def add_segment(
        self,
        length: float,
        elements: int,
        section: Section,
        *,
        end_section: Section | None = None,
        direction: Direction | None = None,
        orientation: Direction | None = None,
        group: str | None = None,
    ) -> None:
        """A straight run of equal beams, from where the last segment ended or from the origin.

        Their nodes and elements count from 1. `direction` is by default that of the last, or x.
        """
        taper, count = self._taper(section, end_section), as_count("elements", elements)
        if direction is not None:
            self._heading = self._vector(direction, "direction")
        step, first = self._heading * as_size("length", length) / count, self._segment_end
        if first == 1:
            self.add_node(1, np.zeros(self.dimensions))
        for k in range(count):
            point = self._points[str(first)] + (k + 1) * step
            self.add_node(first + k + 1, point[: self.dimensions])
            ends = self._ends(first + k, (first + k, first + k + 1))
            beam = self._beam(step, orientation, taper, k, count)
            self._members[ends[0]] = Member(ends, (beam,), group, section.name)
        self._segment_end += count

    def add_spring(
        self,
        label: Label,
        nodes: Sequence[Label],
        stiffness: float = 0.0,
        *,
        damper: float = 0.0,
        direction: Direction | None = None,
        group: str | None = None,
    ) -> None:
        """A spring and a dashpot between two nodes, or from a list of one node to the ground.

        They are in N/m and N s/m, or N m/rad and N m s/rad. By default they act along their line.
        """
        ends = self._ends(label, nodes)
        if not len(set(ends)) == len(ends) in (1, 2):
            raise InputError("A spring joins two different nodes, or one node and the ground.")
        line = tuple(self._points[ends[-1]] - self._points[ends[0]])
        if direction is None and not any(line):
            raise InputError("This spring has no length to point along. Add a `direction`.")
        axis = components(line if direction is None else as_direction(direction))
        if not any(axis[DIRECTIONS.index(name)] for name in self.directions):
            raise InputError(f"This spring holds nothing: use one of {', '.join(self.directions)}.")
        rates = as_size("stiffness", stiffness, zero=True), as_size("damper", damper, zero=True)
        self._members[str(label)] = Member((None, *ends)[-2:], (Spring(axis, *rates),), group)

    def add_mass(
        self,
        node: Label,
        mass: float,
        *,
        inertia: float | Sequence[float] = 0.0,
        group: str | None = None,
        offset: Sequence[float] | None = None,
    ) -> None:
        """A mass in kg, with one moment of inertia in kg m² or three about x, y and z.

        Those are about its own centre, which lies at `offset` from the node, in m.
        """
        if (node := self._known(node)) in self._masses:
            raise InputError(f"Node `{node}` has a mass already. Give their sum.")
        if np.shape(inertia) not in ((), (1,), (3,)):
            raise InputError("Give one moment of inertia, or three about x, y, z.")
        x, y, z = (as_size("inertia", value, zero=True) for value in np.broadcast_to(inertia, 3))
        arm: Any = np.zeros(3) if offset is None else self._components(offset, "offset")
        size = as_size("mass", mass, zero=True)
        self._masses[node] = PointMass(size, (x, y, z), group, tuple(arm))

    def add_link(self, node: Label, leader: Label) -> None:
        """A rigid, massless link: the node moves with the leader as one body."""
        node, leader = self._known(node), self._known(leader)
        leader = self._links.get(leader, leader)
        if node in self._links or node == leader:
            raise InputError(f"Node `{node}` is linked twice, or in a ring. Remove one link.")
        self._links = {k: leader if v == node else v for k, v in self._links.items()}
        self._links[node] = leader

    def add_static_load(self, node: Label, force: Sequence[float]) -> None:
        """A constant force in N. It is not estimated: its axial forces change the stiffness."""
        node = self._known(node)
        self._static_loads[node] = self._static_loads.get(node, 0) + self._components(
            force, "force"
        )

    def assemble(self, supports: Any = None, damping: Any = None) -> Structure:
        """The structure, whose DOFs count node by node as x, y, z, rx, ry, rz, without held ones.

        Args:
            supports: By node, or by a range such as "9-20": the directions held, "pinned" or
                "fixed". Without any, the structure is free.
            damping: As for `Structure.from_matrices`. Dashpots add to it.
        """
        if not self._members:
            raise InputError("The frame has no elements. Add a beam, a bar or a spring.")
        mesh = Mesh(
            nodes={node: tuple(p[: self.dimensions].tolist()) for node, p in self._points.items()},
            directions=self.directions,
            members=dict(self._members),
            supports=held_directions(supports or {}, dict.fromkeys(self._points, self.directions)),
            masses=dict(self._masses),
            links=dict(self._links),
            gravity=self._gravity,
        )
        for node in mesh.links.keys() & mesh.supports.keys():
            raise InputError(
                f"Node `{node}` follows `{mesh.links[node]}`, so no support can hold it. Turn the "
                "link round, or use a spring.",
                ("structure", "links"),
            )
        if self._gravity or self._static_loads or any(self._tensions.values()):
            structure = assemble(self._prestressed(mesh, supports or {}), damping)
            check_stable(structure)
        else:
            structure = assemble(mesh, damping)
        soft = [
            Finding(
                "units",
                f"{section.title} has a `young_modulus` of {section.young_modulus:g} Pa, too "
                "little for any material of its `density`. Units are SI: steel has 210e9 Pa and "
                "7850 kg/m³.",
            )
            for section in sorted(self._sections, key=repr)
            if section.young_modulus < _SLOWEST_SOUND**2 * section.density
        ]
        return replace(structure, findings=(*soft, *structure.findings))

    def _prestressed(self, mesh: Mesh, supports: Any) -> Mesh:
        """A beam that moves only across its axis still carries its loads along it."""
        every = _PLANE if self.dimensions == 2 else DIRECTIONS
        held = held_directions(supports, dict.fromkeys(self._points, every))
        whole = replace(mesh, directions=every, supports=held)
        loaded = prestressed(whole, self._static_loads, self._tensions)
        return replace(loaded, directions=mesh.directions, supports=mesh.supports)

    def _components(self, vector: Any, key: str) -> np.ndarray:
        if np.shape(vector) != (self.dimensions,):
            raise InputError(f"The {key} needs {self.dimensions} components, one for each axis.")
        return np.array([*(_finite(key, value) for value in vector), 0.0][:3])

    def _known(self, node: Label) -> str:
        if str(node) not in self._points:
            raise InputError(unknown_label("node", node, self._points))
        return str(node)

    def _ends(self, label: Label, nodes: Sequence[Label]) -> tuple[str, ...]:
        if str(label) in self._members:
            raise InputError(f"There are two elements labelled `{label}`. Rename this one.")
        return tuple(self._known(node) for node in (nodes if np.ndim(nodes) else [str(nodes)]))

    def _span(self, label: Label, nodes: Sequence[Label]) -> tuple[tuple[str, ...], np.ndarray]:
        if len(ends := self._ends(label, nodes)) != 2:
            raise InputError(f"Element `{label}` needs two nodes, but has {len(ends)}.")
        if np.linalg.norm(span := self._points[ends[1]] - self._points[ends[0]]) < 1e-30:
            raise InputError(f"Element `{label}` has no length: its nodes are at the same point.")
        return ends, span

    def _vector(self, direction: Direction, key: str) -> np.ndarray:
        vector = components(as_direction(direction))
        if vector[self.dimensions :].any():
            axes = ", ".join(TRANSLATIONS[: self.dimensions])
            raise InputError(f"`{key}` must be one of {axes}, or a vector of these.")
        return vector[:3]

    def _taper(self, start: Section, end: Section | None, beam: bool = True) -> Taper:
        taper, needs = Taper(start, end or start), ["inertia"]
        if self.dimensions == 3:
            needs += ["lateral_inertia", "torsion_constant"]
        if self._timoshenko:
            needs += ["shear_area", "lateral_shear_area"][: self.dimensions - 1]
        start.require(needs if beam else ())
        self._sections |= {taper.start, taper.end}
        return taper

    def _beam(
        self, span: np.ndarray, orientation: Direction | None, taper: Taper, index: int, count: int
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
        axes = local_axes(span, towards)
        return Beam(length, axes, taper.piece(index, count), self._timoshenko, self._lumped)


def _finite(name: str, value: Any) -> float:
    size = as_size(name, abs(value) if isinstance(value, Real) else value, zero=True)
    return math.copysign(size, value)
