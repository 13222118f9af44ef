"""The beam element, after Euler-Bernoulli or Timoshenko, uniform or tapered.

Its shape functions solve the static equations of a uniform Timoshenko beam, so it does not lock,
and without shear flexibility they are Hermite's cubics. Its matrices come by quadrature.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Float

from tuneforce.errors import InputError
from tuneforce.structures.elements import Fibre, Matrix, Motion, Row, stretch, translational_mass
from tuneforce.structures.sections import SectionProperties

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_QUADRATURE = tuple(zip((_POINTS + 1) / 2, _WEIGHTS / 2, strict=True))
# Derivative of a cubic's coefficients, which rise in power.
_SLOPE = np.diag([1.0, 2.0, 3.0], k=1)


def local_axes(
    span: Float[np.ndarray, "3"], towards: Float[np.ndarray, "3"]
) -> Float[np.ndarray, "3 3"]:
    """Rows x, y and z: x along the span, and y as near to `towards` as a right angle allows."""
    along = span / np.linalg.norm(span)
    across = towards - (towards @ along) * along
    if np.linalg.norm(across) <= 1e-9 * np.linalg.norm(towards):
        raise InputError("`orientation` lies along the element. Give a vector across it.")
    across = across / np.linalg.norm(across)
    return np.array([along, across, np.cross(along, across)])


@dataclass(frozen=True)
class Beam:
    """`section` gives the cross-section at a position from 0 to 1."""

    length: float
    axes: Float[np.ndarray, "3 3"]
    section: Callable[[float], SectionProperties]
    timoshenko: bool = False
    lumped: bool = False
    # Whether the first and the second end are hinged, and so carry no bending moment.
    hinged: tuple[bool, bool] = (False, False)
    # The static tension at its two ends.
    tension: tuple[float, float] = (0.0, 0.0)

    def geometric_stiffness(self) -> Matrix:
        """∫ N (v'² + w'²) dx, with the tension N linear along the element."""
        total = np.zeros((12, 12))
        for position, weight in _QUADRATURE if any(self.tension) else ():
            slopes = (position ** np.arange(4) @ _SLOPE @ self._cubics)[1:3]
            tension = np.interp(position, (0, 1), self.tension)
            total += weight * tension / self.length * slopes.T @ slopes
        return total

    def stiffness(self) -> Matrix:
        total = np.zeros((12, 12))
        for position, weight in _QUADRATURE:
            s = self.section(position)
            shear = s.shear_modulus * self.timoshenko
            rigidity = [
                s.young_modulus * s.area,
                shear * s.shear_area_y,
                shear * s.shear_area_z,
                s.shear_modulus * s.torsion_constant,
                s.young_modulus * s.inertia_y,
                s.young_modulus * s.inertia_z,
            ]
            strains = self._strains(position)
            total += weight * self.length * (strains.T * rigidity) @ strains
        return total

    def mass(self) -> Matrix:
        if self.lumped:
            mean = sum(weight * self.section(at).mass_per_length for at, weight in _QUADRATURE)
            return translational_mass(mean * self.length, lumped=True)
        total = np.zeros((12, 12))
        for position, weight in _QUADRATURE:
            s = self.section(position)
            rotary = s.density * self.timoshenko
            inertia = [s.mass_per_length] * 3 + [
                s.density * (s.inertia_y + s.inertia_z),
                rotary * s.inertia_y,
                rotary * s.inertia_z,
            ]
            motion = position ** np.arange(4) @ self._cubics
            total += weight * self.length * (motion.T * inertia) @ motion
        return total

    def motion(self, position: float) -> Motion:
        return np.kron(np.eye(2), self.axes.T) @ (position ** np.arange(4) @ self._cubics)

    def elongation(self) -> Row:
        return stretch(self.axes[0])

    def strain(self, position: float, fibre: Fibre) -> Row:
        y, z = _offsets(self.section(position), fibre)
        strains = self._strains(position)
        return strains[0] + z * strains[4] - y * strains[5]

    def stress(self, position: float, fibre: Fibre) -> Row:
        return self.section(position).young_modulus * self.strain(position, fibre)

    def _strains(self, position: float) -> Motion:
        """Stretch, two shears, twist and two curvatures, in local axes."""
        powers = position ** np.arange(4)
        motion = powers @ self._cubics
        strains = powers @ _SLOPE @ self._cubics / self.length
        strains[1] -= motion[5]
        strains[2] += motion[4]
        return strains

    @cached_property
    def _cubics(self) -> Float[np.ndarray, "6 4 12"]:
        """Each local motion as a cubic in position, per global DOF."""
        s = self.section(0.5)
        cubics = np.zeros((6, 4, 12))
        for linear in (0, 3):
            cubics[linear][:2, [linear, linear + 6]] = [[1, 0], [-1, 1]]
        planes = ((1, 5, 1, s.inertia_z, s.shear_area_y), (2, 4, -1, s.inertia_y, s.shear_area_z))
        for deflection, rotation, sign, inertia, shear_area in planes:
            slope = _SLOPE.copy()
            if self.timoshenko and inertia:
                # The section turns less than the axis, by the shear strain of a constant force.
                ratio = s.young_modulus * inertia / (s.shear_modulus * shear_area)
                slope[0, 3] = 6 * ratio / self.length**2
            turn = sign * slope / self.length
            ends = np.linalg.inv([np.eye(4)[0], turn[0], np.ones(4), turn.sum(axis=0)])
            columns = [deflection, rotation, deflection + 6, rotation + 6]
            cubics[deflection][:, columns] = ends
            cubics[rotation][:, columns] = turn @ ends
        return cubics @ self._release() @ np.kron(np.eye(4), self.axes)

    def _release(self) -> Matrix:
        """In local axes, the ends' motion per that of the nodes. A hinged end turns as it must."""
        release = np.eye(12)
        if loose := [6 * end + turn for end in (0, 1) if self.hinged[end] for turn in (4, 5)]:
            stiffness = replace(self, axes=np.eye(3), hinged=(False, False)).stiffness()
            loose = [row for row in loose if stiffness[row, row]]
            release[loose] = -np.linalg.solve(stiffness[np.ix_(loose, loose)], stiffness[loose])
            release[:, loose] = 0
        return release


def _offsets(section: SectionProperties, fibre: Fibre) -> tuple[float, float]:
    if fibre is None:
        raise InputError(
            "The strain in a beam varies over its section, so say where it is read: `fibre: y` "
            "or `-y` for a surface, or the distance from the neutral axis in metres "
            "(0 for the axial strain alone)."
        )
    if not isinstance(fibre, str):
        return fibre
    name, size = ("height", section.height) if fibre[-1] == "y" else ("width", section.width)
    if not size:
        raise InputError(
            f"The surface `{fibre}` is unknown, because the section has no `{name}`. "
            "Add it, or give `fibre` as a distance in metres."
        )
    offset = -size / 2 if fibre[0] == "-" else size / 2
    return (offset, 0.0) if fibre[-1] == "y" else (0.0, offset)
