"""The physical values that `tuning.parameters` names, such as a spring's stiffness."""

import difflib
from dataclasses import replace
from typing import Any

from tuneforce.errors import InputError
from tuneforce.structures.structure import VARIED, Structure
from tuneforce.study.building.structure import build_structure
from tuneforce.study.document.loading import changed
from tuneforce.study.document.paths import follow
from tuneforce.study.document.tree import as_tree, leaves
from tuneforce.study.schema.identified import Identified
from tuneforce.study.schema.root import Study
from tuneforce.systems.components.physical_value import PhysicalValue
from tuneforce.tuning.directed.addressing import fits

# Each costs four more models, and up to three vectors in the basis.
MAX_VALUES = 24
# By the key that holds it, which may be a list.
_UNITS = {
    **dict.fromkeys(("young_modulus", "shear_modulus"), "Pa"),
    **dict.fromkeys(("diameter", "thickness", "width", "height"), "m"),
    **dict.fromkeys(("area", "shear_area", "lateral_shear_area"), "m²"),
    **dict.fromkeys(("inertia", "lateral_inertia", "torsion_constant"), "m⁴"),
    **dict.fromkeys(("added_mass", "mass_per_length"), "kg/m"),
    **{"density": "kg/m³", "bending_stiffness": "N m²", "ratio": ""},
    **{"mass": "kg", "stiffness": "N/m", "damper": "N s/m", "ground_damper": "N s/m"},
}
_TURNING = {"kg": "kg m²", "N/m": "N m/rad", "N s/m": "N m s/rad"}


def _key(place: tuple[Any, ...]) -> str:
    return next(part for part in reversed(place) if isinstance(part, str))


def _offered(study: Study) -> dict[str, tuple[float, str]]:
    """By study path, each positive value that the structure states, and its unit."""
    tree, found = {"structure": as_tree(study.structure)}, {}
    block = tree["structure"]
    for place, value in leaves(tree):
        is_size = isinstance(value, float) and value > 0 and _key(place) in _UNITS
        if not is_size or place[1] in ("correction", "height", "update"):
            continue
        unit = "kg m²" if place[1] == "masses" and _key(place) == "inertia" else _UNITS[_key(place)]
        direction = place[1] == "springs" and block["springs"][place[2]].get("direction")
        if block.get("rotates") or (isinstance(direction, str) and "r" in direction):
            unit = _TURNING.get(unit, unit)
        found[follow(tree, place)[1]] = value, unit
    return found


def named_values(study: Study) -> dict[str, tuple[float, str]]:
    """Those that the study searches or has found, each as given and with its unit."""
    stated = list(study.structure.correction.values or ())
    wanted = [each.path for each in study.tuning.parameters or ()]
    wanted = [p for p in wanted if p.startswith("structure.") and "correction" not in p.split(".")]
    if not (stated or wanted) or isinstance(study.structure, Identified):
        return {}
    offered, found = _offered(study), set[str]()
    for pattern in (*stated, *wanted):
        own = [path for path in offered if fits(pattern, path) or fits(f"{pattern}.*", path)]
        if not own:
            nearest = difflib.get_close_matches(pattern, list(offered)[:5000], n=3, cutoff=0)
            raise InputError(
                f"'{pattern}' is no positive size that the structure states. Name a mass, a "
                "spring, a damping ratio or a section's property"
                + (f", such as {', '.join(nearest)}." if nearest else "."),
                ("structure", "correction") if pattern in stated else ("tuning", "parameters"),
            )
        found.update(own)
    if len(found) > MAX_VALUES:
        raise InputError(
            f"That makes {len(found):,} physical values, and the limit is {MAX_VALUES}. Name "
            "fewer, or search `structure.correction.stiffness_factors`.",
            ("tuning", "parameters"),
        )
    return {path: own for path, own in offered.items() if path in found}


def varied_structure(study: Study) -> Structure:
    """With its variations. A spring that is named leaves its group, whose factor is the others'."""
    named = named_values(study)
    springs = (path for path in named if path.startswith("structure.springs."))
    ungrouped = {
        path.rpartition(".stiffness")[0] + ".group": None
        for path in springs
        if ".stiffness" in path
    }

    def built(changes: dict[str, Any]) -> Structure:
        block = (changed(study, both) if (both := ungrouped | changes) else study).structure
        assert not isinstance(block, Identified)
        return build_structure(block)

    variations = {
        path: tuple(built({path: factor * value}) for factor in VARIED)
        for path, (value, _) in named.items()
    }
    return replace(built({}), variations=variations)


def value_components(study: Study) -> list[PhysicalValue]:
    stated = study.structure.correction.values or {}
    return [
        PhysicalValue(stated.get(path), path, given, number)
        for number, (path, (given, _)) in enumerate(named_values(study).items())
    ]
