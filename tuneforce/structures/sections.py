"""Cross-sections with their material. The local y axis lies along the height."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Section:
    """`inertia_z` resists bending in the local x-y plane, the only plane of a 2D frame."""

    young_modulus: float
    density: float
    area: float
    inertia_y: float = 0.0
    inertia_z: float = 0.0
    torsion_constant: float = 0.0
    shear_modulus: float = 0.0
    shear_area_y: float = 0.0
    shear_area_z: float = 0.0
    height: float = 0.0
    width: float = 0.0
    # Mass per length that moves with the member and does not stiffen it: water, cables, ice.
    added_mass: float = 0.0

    @property
    def mass_per_length(self) -> float:
        return self.density * self.area + self.added_mass


def tube(diameter: float, thickness: float, poisson_ratio: float) -> dict[str, float]:
    """The geometric fields of a round section, with Cowper's shear coefficient."""
    bore = (1 - 2 * thickness / diameter) ** 2
    area = math.pi / 4 * diameter**2 * (1 - bore)
    inertia = math.pi / 64 * diameter**4 * (1 - bore**2)
    shear = (6 + 6 * poisson_ratio) / (
        7 + 6 * poisson_ratio + (20 + 12 * poisson_ratio) * bore / (1 + bore) ** 2
    )
    return {
        "area": area,
        "inertia_y": inertia,
        "inertia_z": inertia,
        "torsion_constant": 2 * inertia,
        "shear_area_y": shear * area,
        "shear_area_z": shear * area,
        "height": diameter,
        "width": diameter,
    }


def rectangle(width: float, height: float, poisson_ratio: float) -> dict[str, float]:
    """The geometric fields of a solid rectangle, with Cowper's shear coefficient."""
    area = width * height
    short, long = sorted((width, height))
    # Saint-Venant's series; its terms fall with the fifth power.
    series = sum(math.tanh(n * math.pi * long / (2 * short)) / n**5 for n in range(1, 20, 2))
    shear = (10 + 10 * poisson_ratio) / (12 + 11 * poisson_ratio)
    return {
        "area": area,
        "inertia_y": area * width**2 / 12,
        "inertia_z": area * height**2 / 12,
        "torsion_constant": long * short**3 / 3 * (1 - 192 / math.pi**5 * short / long * series),
        "shear_area_y": shear * area,
        "shear_area_z": shear * area,
        "height": height,
        "width": width,
    }
