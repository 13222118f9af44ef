"""A structure projected on a fixed basis: what every later step works with."""

from dataclasses import replace
from typing import Any, Self, cast

import numpy as np
from jaxtyping import Array, Bool, Float

from tuneforce.compilation.precision import library_for
from tuneforce.pytree import pytree, static


@pytree
class Dependence:
    """How a model's arrays follow one physical value: polynomials in its relative change x.

    The last axis holds the coefficients of x, x², and so on. `shapes` are kept with the model's.
    """

    mass: Float[Array, "mode mode power"]
    damping: Float[Array, "mode mode power"]
    stiffness: Float[Array, "basis basis power"]
    loads: Float[Array, "basis force power"]


@pytree
class ModalModel:
    """The equations  M q'' + C q' + K q = loads f,  with readings  shapes q  or its derivatives.

    The basis holds `mode` mass-normalised modes, in rising frequency, and then massless residual
    vectors of unit stiffness that carry the static response of the truncated modes. As built,
    `mass` is the identity and `stiffness` is diagonal, with exact zeros for rigid modes;
    perturbed copies are full. Channels are the sensors followed by the virtual sensors.
    """

    mass: Float[Array, "mode mode"]
    damping: Float[Array, "mode mode"]
    stiffness: Float[Array, "basis basis"]
    loads: Float[Array, "basis force"]
    shapes: Float[Array, "channel basis"]
    # What a channel reads of a force directly: an accelerometer riding on a shaken base.
    feedthrough: Float[Array, "channel force"]
    # Each named member's or group's share of `stiffness` and `mass`.
    stiffness_parts: Float[Array, "part basis basis"]
    mass_parts: Float[Array, "part mode mode"]
    part_names: tuple[str, ...] = static()
    # Per channel: 2 for acceleration, 1 for velocity, and 0 for all that a static load moves.
    derivatives: tuple[int, ...] = static()
    # What accelerometers read of q itself, as gravity times their tilt. None where none does.
    tilts: Float[Array, "channel basis"] | None = None
    # 1 for each section force, and each part's share of its shape. None where there is none.
    section_forces: Float[Array, " channel"] | None = None
    force_parts: Float[Array, "channel part basis"] | None = None
    # The parts that are springs to the ground or between members, and so only roughly known.
    spring_parts: tuple[str, ...] = static(default=())
    # Each point mass's share of `mass`, by its node.
    point_masses: Float[Array, "mass mode mode"] | None = None
    mass_names: tuple[str, ...] = static(default=())
    # For each clamp: its moment's influence function, and what the channels read if it turns.
    clamp_influence: Float[Array, "clamp basis"] | None = None
    clamp_shapes: Float[Array, "channel clamp"] | None = None
    clamp_names: tuple[str, ...] = static(default=())
    pin_rotations: Float[Array, "pin basis"] | None = None
    pin_names: tuple[str, ...] = static(default=())
    has_rigid_modes: bool = static(default=False)
    # What the dashpots put on the residual vectors per velocity of each mode: a shaft's drag.
    residual_damping: Float[Array, "basis mode"] | None = None
    dependences: tuple[Dependence, ...] = ()
    shape_slopes: Float[Array, "channel value power basis"] | None = None

    @property
    def mode_count(self) -> int:
        return self.mass.shape[-1]

    @property
    def state_count(self) -> int:
        return 2 * self.mode_count

    @property
    def eigenvalues(self) -> Float[np.ndarray, " mode"]:
        """ω² of the model as built. Not under `jit`."""
        return np.diag(self.stiffness)[: self.mode_count]

    @property
    def is_made_of_parts(self) -> bool:
        """Whether its parts hold most of every elastic mode's stiffness. Not under `jit`."""
        shares = np.diagonal(self.stiffness_parts, axis1=1, axis2=2).sum(axis=0)
        return bool(np.all(shares[: self.mode_count] >= self.eigenvalues / 2))

    @property
    def feels_statics(self) -> Bool[np.ndarray, " channel"]:
        """The channels that a static deformation shows in. Not under `jit`."""
        tilted = False if self.tilts is None else np.any(self.tilts, axis=1)
        return np.asarray((np.array(self.derivatives) == 0) | tilted)

    def of_channels(self, rows: np.ndarray) -> Self:
        kept = {name: array[rows] for name, array in self._by_channel().items()}
        return replace(self, **kept, derivatives=tuple(self.derivatives[row] for row in rows))

    def of_loads(self, columns: np.ndarray) -> Self:
        own = tuple(replace(each, loads=each.loads[:, columns]) for each in self.dependences)
        kept = {name: getattr(self, name)[:, columns] for name in ("loads", "feedthrough")}
        return replace(self, **kept, dependences=own)

    def with_channels_of(self, other: "ModalModel") -> Self:
        """With the channels of another model on the same basis after its own."""
        counts = len(self.derivatives), len(other.derivatives)
        own = self._by_channel(), other._by_channel()
        library = library_for([self, other])
        joined: dict[str, Any] = {
            name: library.concatenate(
                [
                    arrays.get(name, np.zeros((count, *like.shape[1:])))
                    for count, arrays in zip(counts, own, strict=True)
                ]
            )
            for name, like in (own[0] | own[1]).items()
        }
        return replace(self, **joined, derivatives=self.derivatives + other.derivatives)

    def with_static_channels(self, shapes: Any) -> Self:
        """With further channels that read `shapes q`."""
        blank = dict.fromkeys(self._by_channel(), cast(Any, None))
        blank |= {"shapes": shapes, "feedthrough": np.zeros((len(shapes), self.loads.shape[1]))}
        return self.with_channels_of(replace(self, **blank, derivatives=(0,) * len(shapes)))

    def with_tilts_apart(self) -> Self:
        """With twice the channels: without the tilts, and then those alone."""
        return replace(self, tilts=None).with_static_channels(self.tilts)

    def with_gains(self, gains: Float[np.ndarray, " channel"]) -> Self:
        scaled = self._by_channel()
        scaled.pop("section_forces", None)
        return replace(self, **{name: (gains * array.T).T for name, array in scaled.items()})

    def on_basis(self, basis: Float[np.ndarray, "basis basis"], parts: bool = True) -> Self:
        """All but the three matrices in new coordinates p, with q = basis p. Not under `jit`."""
        modes = basis[: self.mode_count, : self.mode_count]
        changes = {
            "loads": lambda loads: basis.T @ loads,
            "residual_damping": lambda drag: basis.T @ drag @ modes,
            **dict.fromkeys(("shapes", "tilts"), lambda rows: rows @ basis),
        }
        if parts:
            changes |= dict.fromkeys(("force_parts", "shape_slopes"), changes["shapes"])
            changes |= dict.fromkeys(("mass_parts", "point_masses"), lambda x: modes.T @ x @ modes)
            changes["stiffness_parts"] = lambda shares: basis.T @ shares @ basis
            changes["clamp_influence"] = lambda rows: np.linalg.solve(basis, rows.T).T
            changes["pin_rotations"] = lambda rows: rows @ basis
        arrays = {name: getattr(self, name) for name in changes}
        return replace(
            self, **{k: changes[k](np.asarray(x)) for k, x in arrays.items() if x is not None}
        )

    def in_equilibrium_with(self, before: "ModalModel") -> Self:
        """Of a model whose stiffness alone was changed: let its section forces follow.

        A section force s = w q is also gᵀ K q, with the influence function g = K⁻¹ wᵀ. Since K q
        is the load less the inertia, keeping g keeps the equilibrium for any new K.
        """
        if self.section_forces is None or self.stiffness is before.stiffness:
            return self
        shapes = before.influence(before.shapes) @ self.stiffness
        is_force = self.section_forces[:, None] > 0
        return replace(self, shapes=library_for(self).where(is_force, shapes, self.shapes))

    def influence(self, rows: Any) -> Any:
        """rows K⁻¹, for rows that read nothing of a rigid mode."""
        library = library_for([self, rows])
        rigid = library.diag(1.0 * (library.diag(self.stiffness) == 0))
        return library.linalg.solve(self.stiffness + rigid, rows.T).T

    def _by_channel(self) -> dict[str, Any]:
        names: tuple[str, ...] = ("shapes", "feedthrough", "tilts", "section_forces", "force_parts")
        names += ("clamp_shapes", "shape_slopes")
        return {name: array for name in names if (array := getattr(self, name)) is not None}
