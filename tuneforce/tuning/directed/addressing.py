"""From study paths, with wildcards and names, to the parameters of a search."""

import difflib
import fnmatch
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tuneforce.errors import InputError
from tuneforce.structures.modal_model import ModalModel
from tuneforce.systems.correction import PREFIX
from tuneforce.systems.system import System
from tuneforce.systems.values import Slot
from tuneforce.tuning.parameters import Parameter

FORGETTING = "estimator.forgetting_factor"
# Searched as a triangular factor, so that every candidate is a valid correlation matrix.
CORRELATION, MIXING = "noise.correlation", "noise.mixing"
MAX_COORDINATES = 500

# Without stated bounds, by how a path ends: the factor either way, or for signed values the step.
_REACH = {
    "std": 1e3,
    "frequency_factors": 1.3,
    "stiffness_scale": 2.0,
    "mass_scale": 2.0,
    "stiffness_factors": 3.0,
    "mass_factors": 3.0,
    "gain": 2.0,
    "stiffness_mixing": 0.3,
    "mass_mixing": 0.3,
    MIXING: 10.0,
    "": 30.0,
}


@dataclass(frozen=True)
class Request:
    """Values to search. `shared` gives all that the path matches one common value."""

    path: str
    bounds: Sequence[float] | None = None
    prior_std: float | None = None
    shared: bool = False


class Match(NamedTuple):
    """One coordinate's worth of values: an entry of a slot, and whole slots that move along."""

    name: str
    path: str
    entry: int
    together: tuple[str, ...] = ()

    def places(self, system: System) -> list[int]:
        first = system.layout.find(self.path)[1].start + self.entry
        return [first, *(system.layout.find(path)[1].start for path in self.together)]


def _entries(system: System, slot: Slot) -> Iterator[tuple[int, list[str]]]:
    """The entries of an array that have an effect, each with the names that it goes by."""
    if len(slot.shape) == 2:
        rows, columns = np.tril_indices(slot.shape[0], -1 if slot.path == MIXING else 0)
        for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
            yield row * slot.shape[1] + column, [f"{row + 1}.{column + 1}"]
    elif slot.path in (PREFIX + "stiffness_factors", PREFIX + "mass_factors"):
        assert isinstance(system.structure, ModalModel)
        yield from enumerate([name] for name in system.structure.part_names)
    elif slot.path.startswith("estimator."):
        yield from enumerate([f.name, str(i + 1)] for i, f in enumerate(system.unknown_forces))
    else:
        yield from enumerate([str(i + 1)] for i in range(slot.size))


def _catalogue(system: System) -> Iterator[tuple[list[str], Match]]:
    """Everything that can be searched, with the paths that mean it."""
    for slot in system.layout.slots:
        path = CORRELATION if slot.path == MIXING else slot.path
        if not slot.shape:
            yield [path], Match(path, path, 0)
            continue
        for entry, names in _entries(system, slot):
            paths = [f"{path}.{name}" for name in names]
            yield [path, *paths], Match(paths[0], slot.path, entry)
    for force in system.unknown_forces:
        # Without a term's number, a path means that value of every term, by one common factor.
        stem = f"forces.{force.name}.prior."
        terms = [(prefix, path) for _, prefix in force.terms() for path in system.layout.paths]
        fields = [path.removeprefix(prefix) for prefix, path in terms if path.startswith(prefix)]
        for field in dict.fromkeys(fields):
            first, *others = (p + field for _, p in force.terms() if p + field in system.layout)
            yield [stem + field], Match(first, first, 0, tuple(others))


def matches(system: System, path: str) -> list[Match]:
    """What a path means, each value once. `*` stands for any text."""
    catalogue = list(_catalogue(system))
    found = [match for paths, match in catalogue if any(_fits(path, known) for known in paths)]
    taken: set[int] = set()
    distinct = []
    for match in found:
        if taken.isdisjoint(places := match.places(system)):
            taken.update(places)
            distinct.append(match)
    if distinct:
        return distinct
    known = list(dict.fromkeys(known for paths, _ in catalogue for known in paths))
    nearest = difflib.get_close_matches(path, known[:5000], n=3, cutoff=0)
    raise InputError(f"'{path}' matches no parameter. The nearest are {', '.join(nearest)}.")


def _fits(pattern: str, path: str) -> bool:
    return fnmatch.fnmatchcase(path, re.sub(r"[\[?]", r"[\g<0>]", pattern))


def default_bounds(path: str, start: float) -> tuple[float, float]:
    if path == FORGETTING:
        return min(0.01, start), max(0.9999, start)
    reach = next(reach for ending, reach in _REACH.items() if path.endswith(ending))
    if path.endswith("mixing"):
        return start - reach, start + reach
    return start / reach, start * reach


def _check(request: Request, match: Match, positive: bool) -> None:
    if match.path == MIXING and (request.bounds or request.shared or request.prior_std):
        raise InputError(
            f"{CORRELATION} is searched as a whole valid matrix, so it takes no bounds, prior or "
            "shared. Remove those keys, or state the correlation to hold it."
        )
    if request.bounds and positive and request.bounds[0] <= 0:
        raise InputError(
            f"{match.name} is searched by its logarithm, so its lower bound must be above 0."
        )
    if request.bounds and match.path == FORGETTING and request.bounds[1] > 1:
        raise InputError("A forgetting factor is at most 1. Lower the upper bound.")


def _start(system: System, given: System, request: Request, group: Sequence[Match]) -> float:
    """Where the search of one coordinate starts: within its bounds, and above zero if it must."""
    positive = system.layout.find(group[0].path)[0].positive
    starts = np.array([np.ravel(system.value(match.path))[match.entry] for match in group])
    if request.prior_std is not None:
        for match in group:
            known = match.path in given.layout
            centre = np.ravel(given.value(match.path))[match.entry] if known else math.nan
            if math.isnan(centre) or (positive and centre == 0):
                raise InputError(
                    f"The prior of {match.name} has no centre. State that value in the study."
                )
    if not positive:
        return float(starts.mean())
    if (starts > 0).all():
        return float(np.exp(np.log(starts).mean()))
    if request.bounds:
        return math.sqrt(request.bounds[0] * request.bounds[1])
    raise InputError(
        f"{group[0].name} is zero, where a search by its logarithm cannot start. Give bounds, or "
        "state a starting value above 0."
    )


def _parameter(
    system: System, given: System, request: Request, group: Sequence[Match]
) -> tuple[System, Parameter]:
    first = group[0]
    slot = system.layout.find(first.path)[0]
    _check(request, first, slot.positive)
    others = [match for match in group if match.path != first.path]
    if any(system.layout.find(match.path)[0].shape for match in others):
        raise InputError(f"'{request.path}' spans several arrays. Share a value within one.")
    start, values = _start(system, given, request, group), np.array(system.values)
    for match in group:
        place, *along = match.places(system)
        if along:
            values[along] *= start / values[place]
        values[place] = start
    lower, upper = request.bounds or default_bounds(first.path, start)
    entries = tuple(match.entry for match in group if match.path == first.path)
    together = (*first.together, *(path for m in others for path in (m.path, *m.together)))
    shared = len(group) > 1
    parameter = Parameter(
        first.path, lower, upper, request.prior_std, None, entries, shared, together
    )
    return replace(system, values=values), parameter  # type: ignore[arg-type]


def address(
    system: System, requests: Sequence[Request], given: System | None = None
) -> tuple[System, list[Parameter], list[str]]:
    """The system at its starting values, one bounded parameter per coordinate, and their names.

    A prior is centred on the value that `given` states. An error's key is the request's index.
    """
    given = system if given is None else given
    parameters, names, taken = list[Parameter](), list[str](), set[int]()
    for index, request in enumerate(requests):
        try:
            found = matches(system, request.path)
            places = {place for match in found for place in match.places(system)}
            if taken & places:
                raise InputError(f"'{request.path}' repeats an earlier parameter. Name each once.")
            taken |= places
            groups = [found] if request.shared else [[match] for match in found]
            if len(parameters) + len(groups) > MAX_COORDINATES:
                raise InputError(
                    f"That makes more than {MAX_COORDINATES} values to search. Name fewer, share "
                    "some, or leave the model to `update: auto`."
                )
            for group in groups:
                system, parameter = _parameter(system, given, request, group)
                parameters.append(parameter)
                names.append(group[0].name)
        except InputError as error:
            raise InputError(str(error), ("tuning", "parameters", index)) from None
    return system, parameters, names
