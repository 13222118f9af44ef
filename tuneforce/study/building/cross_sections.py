"""From the sections of a study to cross-sections along a member."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

from tuneforce.errors import InputError
from tuneforce.structures.mistakes import unknown_label
from tuneforce.structures.sections import Section, rectangle, tube
from tuneforce.study.schema import members

# The study's words for the properties that the element names by axis.
_FIELDS = {
    "inertia": "inertia_z",
    "lateral_inertia": "inertia_y",
    "shear_area": "shear_area_y",
    "lateral_shear_area": "shear_area_z",
}


@dataclass(frozen=True)
class Taper:
    """Every stated value of a section, varying linearly from `start` to `end`."""

    name: str
    start: dict[str, float]
    end: dict[str, float]

    @classmethod
    def between(
        cls,
        sections: Mapping[str, members.Section],
        name: str | None,
        end_name: str | None,
        needs: Sequence[str],
    ) -> "Taper":
        """Look both sections up, and check that they give the properties in `needs`."""
        if name is None and len(sections) > 1:
            raise InputError(f"Name a `section`: one of {', '.join(sections)}.")
        name = name or next(iter(sections))
        for label in (name, end_name or name):
            if label not in sections:
                raise InputError(unknown_label("section", label, sections))
        start, end = (sections[n].model_dump(exclude_none=True) for n in (name, end_name or name))
        if differing := sorted(set(start) ^ set(end)):
            raise InputError(
                f"A taper needs sections with the same keys, but only one of `{name}` and "
                f"`{end_name}` has `{differing[0]}`."
            )
        taper = cls(name, start, end)
        for key in needs:
            if not getattr(taper.at(0.0), _FIELDS.get(key, key)):
                raise InputError(
                    f"The beams of this frame need `{key}`. Add it to the section, or give a "
                    "shape: `diameter`, or `width` and `height` without `area`.",
                    ("structure", "sections", name),
                )
        return taper

    def at(self, position: float) -> Section:
        if self.start == self.end:
            return self._uniform
        return _section({k: v + position * (self.end[k] - v) for k, v in self.start.items()})

    def piece(self, index: int, count: int) -> Callable[[float], Section]:
        """The sections along one of `count` equal pieces."""
        return partial(self._within_piece, index, count)

    def _within_piece(self, index: int, count: int, position: float) -> Section:
        return self.at((index + position) / count)

    @cached_property
    def _uniform(self) -> Section:
        return _section(self.start)


def _section(stated: dict[str, float]) -> Section:
    values = {_FIELDS.get(key, key): value for key, value in stated.items()}
    poisson_ratio = values.pop("poisson_ratio")
    values.setdefault("shear_modulus", values["young_modulus"] / (2 + 2 * poisson_ratio))
    shape = {}
    if diameter := values.pop("diameter", None):
        shape = tube(diameter, values.pop("thickness", diameter / 2), poisson_ratio)
    elif "area" not in values:
        shape = rectangle(values["width"], values["height"], poisson_ratio)
    return Section(**(shape | values))
