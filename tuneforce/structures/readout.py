"""Turn locations into weights on a structure's DOFs."""

from collections import defaultdict
from collections.abc import Collection
from typing import cast

import numpy as np
from jaxtyping import Float

from tuneforce.errors import InputError, within
from tuneforce.structures.elements import Fibre
from tuneforce.structures.line_loads import PointLoad, point_loads
from tuneforce.structures.locations import (
    CHANNEL_TYPES,
    DIRECTIONS,
    Channel,
    Direction,
    Load,
    Place,
    components,
    unknown_label,
)
from tuneforce.structures.mesh import Mesh
from tuneforce.structures.section_forces import Shares, from_load, reaction_shares, section_shares
from tuneforce.structures.structure import Structure

Physical = Float[np.ndarray, " row"]


def channel_weights(structure: Structure, channel: Channel) -> Physical:
    """What the channel reads of each physical row."""
    return np.sum(list(channel_shares(structure, channel).values()), axis=0)


def channel_shares(structure: Structure, channel: Channel) -> Shares:
    """The same by the member that carries it. Only a section force in a mesh names any."""
    shares: Shares = defaultdict(lambda: np.zeros(structure.expansion.shape[0]))
    for index, place in enumerate(channel.at):
        with within(*_key(channel, index)):
            if place.base is not None or place.members is not None:
                kind = "base" if place.members is None else "members"
                raise InputError(f"`{kind}` places a force. Put a sensor at a node or a DOF.")
            if (channel.type == "load") != (place.force is not None):
                raise InputError("A channel of type `load`, and no other, reads a `force`.")
            is_force = CHANNEL_TYPES[channel.type].is_section_force
            in_member = channel.type in ("strain", "stress") or is_force
            if place.force is not None:
                own: Shares = {None: np.zeros(structure.expansion.shape[0])}
            elif channel.type == "reaction" and _is_on_support(structure, place):
                own = _reaction(structure, place)
            elif in_member and _is_bare_node(structure, channel):
                raise InputError(
                    f"A node has no {channel.type}. Name an element, as in `{{element: 3}}`."
                    + " At a support, use `reaction`." * is_force
                )
            elif is_force and place.element is not None:
                if channel.type == "reaction":
                    raise InputError("A reaction is at a node. Name one, with a `direction`.")
                own = section_shares(_mesh_of(structure, place), channel.type, place)
            else:
                own = {None: _weights(structure, place, channel.type)}
            for label, weights in own.items():
                shares[label] += place.weight * weights
    return shares


def tilt_weights(structure: Structure, channel: Channel) -> Physical:
    """What an accelerometer reads of the rows by gravity: θ · (g × n), for its axis n."""
    weights, mesh = np.zeros(structure.expansion.shape[0]), structure.mesh
    if mesh is None or mesh.gravity is None or not channel.feels_gravity:
        return weights
    for place in channel.at:
        own = _weights(structure, place, channel.type).reshape(-1, 6)
        turning = np.cross(mesh.gravity, own[:, :3].sum(axis=0))
        if place.element is not None and place.direction is not None:
            member = mesh.members[str(place.element)]
            index, position = member.find(place.along)
            row = turning @ member.elements[index].motion(position)[3:]
            weights[mesh.rows(*member.nodes[index : index + 2])] += place.weight * row
        elif place.element is None:
            first = 6 * int(np.argmax(abs(own).sum(axis=1)))
            weights[first + 3 : first + 6] += place.weight * turning
    return weights


def direct_reading(structure: Structure, channel: Channel, load: Load) -> float:
    """What a section force has of a load that acts on its own finite element or support."""
    total = float(sum(place.weight for place in channel.at if place.force == load.name))
    mesh = structure.mesh
    for place in channel.at if CHANNEL_TYPES[channel.type].is_section_force else ():
        for source in (source for source in load.at if source.base is None):
            weight = place.weight * source.weight
            if channel.type == "reaction" and _is_on_support(structure, place):
                moved = _weights(structure, place, "reaction")
                moved *= np.diff(structure.expansion.indptr) == 0
                moved = mesh.linkage @ moved if mesh else moved
                total -= weight * moved @ _weights(structure, source, "force")
            elif mesh is not None and place.element is not None:
                total += weight * _on_own_element(mesh, channel.type, place, source)
    return total


def _on_own_element(mesh: Mesh, kind: str, place: Place, source: Place) -> float:
    label = str(place.element)
    index, cut = mesh.members[label].find(place.along)
    if source.members is not None:
        points = list(point_loads(mesh, source, cut))
    elif str(source.element) == label and source.direction is not None:
        points = [PointLoad(label, *mesh.members[label].find(source.along), 1.0)]
    else:
        return 0.0
    along = _along_element(mesh, source, "force")
    own = (point for point in points if point[:2] == (label, index))
    return sum(point.size * from_load(mesh, kind, place, point.position, along) for point in own)


def _is_on_support(structure: Structure, place: Place) -> bool:
    """Any other place of a reaction is one of the weighted DOFs that give it."""
    if structure.mesh is not None or place.element is not None:
        return place.node is not None
    return not (_weights(structure, place, "reaction") @ structure.expansion).any()


def _reaction(structure: Structure, place: Place) -> Shares:
    moved, mesh = _weights(structure, place, "reaction"), structure.mesh
    if mesh is None:
        reactions = structure.reactions
        return {None: moved if reactions is None else structure.expansion @ (moved @ reactions)}
    shares: Shares = defaultdict(lambda: np.zeros(mesh.size))
    for row in np.flatnonzero(moved).tolist():
        for label, weights in reaction_shares(mesh, *structure.row_names[row]).items():
            shares[label] += moved[row] * weights
    return shares


def load_weights(structure: Structure, load: Load) -> tuple[Float[np.ndarray, " free"], Physical]:
    """The load on the free coordinates, and the acceleration that the base gives each row."""
    pattern, carried = np.zeros(structure.size), np.zeros(structure.expansion.shape[0])
    for index, place in enumerate(load.at):
        with within(*_key(load, index)):
            if place.force is not None:
                raise InputError("`force` names a point of a calibration. Give a node or a DOF.")
            if place.base is None:
                pattern += place.weight * (
                    _weights(structure, place, "force") @ structure.expansion
                )
                continue
            for name, share in _base_shares(structure, place.base).items():
                pattern -= place.weight * share * structure.base_inertia[name]
                carried += place.weight * share * structure.base_motion(name)
    if not pattern.any():
        raise InputError(
            "This force moves nothing: it acts on a support, or its weights cancel. "
            "Put it where the structure is free.",
            load.key,
        )
    return pattern, carried


def _key(owner: Load | Channel, index: int) -> tuple[str | int, ...]:
    return (*owner.key, index) if len(owner.at) > 1 else owner.key


def _is_bare_node(structure: Structure, channel: Channel) -> bool:
    first, *others = channel.at
    return bool(structure.mesh) and not others and first.node is not None and first.weight == 1


def _weights(structure: Structure, place: Place, quantity: str) -> Physical:
    weights = np.zeros(structure.expansion.shape[0])
    if place.dof is not None:
        count = len(structure.numbering)
        if not 1 <= place.dof <= count:
            raise InputError(
                f"DOF {place.dof} is out of range: the structure has {count} DOFs, counted from 1."
            )
        weights[structure.numbering[place.dof - 1]] = 1
    elif place.node is not None:
        if not structure.rows:
            raise InputError(
                "This structure has no nodes. Use `dof`, or name its rows with a DOF map in "
                "`structure.dofs`."
            )
        if (rows := structure.rows.get(str(place.node))) is None:
            raise InputError(unknown_label("node", place.node, structure.rows))
        for name, share in _shares(place.direction, rows, quantity).items():
            weights[rows[name]] = share
    elif place.members is not None:
        _fill_from_members(weights, _mesh_of(structure, place), place)
    else:
        _fill_from_element(weights, _mesh_of(structure, place), place, quantity)
    return weights


def _mesh_of(structure: Structure, place: Place) -> Mesh:
    if (mesh := structure.mesh) is None:
        raise InputError(
            "This structure has no elements. Give the reading as a weighted list of DOFs."
        )
    if place.element is not None and str(place.element) not in mesh.members:
        raise InputError(unknown_label("element", place.element, mesh.members))
    return mesh


def _fill_from_members(weights: Physical, mesh: Mesh, place: Place) -> None:
    along = _along_element(mesh, place, "force")
    for label, index, position, size in point_loads(mesh, place):
        member = mesh.members[label]
        row = along @ member.elements[index].motion(position)
        weights[mesh.rows(*member.nodes[index : index + 2])] += size * row


def _along_element(mesh: Mesh, place: Place, quantity: str) -> Float[np.ndarray, "6"]:
    # A bar has no rotational DOFs, yet it turns with its ends.
    turns = {1: (), 2: ("rz",), 3: DIRECTIONS[3:]}[mesh.dimensions]
    shares = _shares(place.direction, dict.fromkeys([*mesh.directions, *turns]), quantity)
    return np.array([shares.get(name, 0.0) for name in DIRECTIONS])


def _fill_from_element(weights: Physical, mesh: Mesh, place: Place, quantity: str) -> None:
    member = mesh.members[str(place.element)]
    index, position = member.find(place.along)
    element, ends = member.elements[index], member.nodes[index : index + 2]
    if quantity in ("strain", "stress"):
        if place.direction is not None:
            raise InputError(f"An element's {quantity} lies along it. Remove `direction`.")
        read = element.strain if quantity == "strain" else element.stress
        row = read(position, cast(Fibre, place.fibre))
    elif place.fibre is not None:
        raise InputError("Only strain and stress are read at a `fibre`. Remove it.")
    elif place.direction is None and quantity != "tilt":
        row, ends = element.elongation(), (member.nodes[0], member.nodes[-1])
    else:
        row = _along_element(mesh, place, quantity) @ element.motion(position)
    weights[mesh.rows(*ends)] = row


def _shares(
    direction: Direction | None, available: Collection[str], quantity: str
) -> dict[str, float]:
    """The weight of each named direction in this one."""
    if quantity == "tilt":
        available = [name for name in available if name.startswith("r")]
        if not available:
            raise InputError(
                "Nothing turns here, so there is no tilt. Name an element, or give the tilt as "
                "a weighted difference of two displacements."
            )
        if isinstance(direction, tuple):
            direction = (0.0, 0.0, 0.0, *direction)
    choices = ", ".join(available)
    if direction is None:
        if len(available) > 1:
            raise InputError(f"Add a `direction`: one of {choices}.")
        return dict.fromkeys(available, 1.0)
    shares = {n: share for n, share in zip(DIRECTIONS, components(direction), strict=True) if share}
    for name in shares:
        if name not in available:
            raise InputError(f"There is no {quantity} in direction {name} here. Use {choices}.")
    return shares


def _base_shares(structure: Structure, direction: Direction) -> dict[str, float]:
    available = structure.base_inertia
    if not available:
        raise InputError(
            "Modal data do not tell how the base loads each mode. Add `structure.participation`."
        )
    if direction == "all" and "all" in available:
        return {"all": 1.0}
    if direction == "all" or "all" in available:
        remedy = (
            "Use `base: all` if every DOF moves with the base, or add a DOF map."
            if "all" in available
            else f"Use one of {', '.join(available)}."
        )
        raise InputError(f"This structure's base cannot move in `{direction}`. {remedy}")
    return _shares(direction, available, "base motion")
