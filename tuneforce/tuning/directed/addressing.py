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
from tuneforce.systems.system import System
from tuneforce.systems.values import Parameter, Slot

# Searched as a triangular factor, so that every candidate is a valid correlation matrix.
CORRELATION = "noise.correlation"
MAX_COORDINATES = 500


@dataclass(frozen=True)
class Request:
    """Values that a `Plan` searches, as an item of a study's `tuning.parameters`.

    Attributes:
        path: A study path, in which `*` stands for any text.
        bounds: The lowest and highest value, in its own unit.
        prior_std: Of a normal prior around the stated value; relative for a positive one.
        shared: All that the path matches get one common value.
    """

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


def _entries(slot: Slot) -> Iterator[tuple[int, list[str]]]:
    """The entries of an array that have an effect, each with the names that it goes by."""
    if len(slot.shape) == 2:
        rows, columns = np.tril_indices(slot.shape[0], -1 if slot.role == "correlation" else 0)
        for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
            yield row * slot.shape[1] + column, [f"{row + 1}.{column + 1}"]
        return
    for entry in range(slot.size):
        # Parts go by their labels alone, which are often numbers too.
        number = [str(entry + 1)] if slot.per or not slot.labels else []
        yield entry, [*slot.labels[entry : entry + 1], *number]


def _catalogue(system: System) -> Iterator[tuple[list[str], Match]]:
    """Everything that can be searched, with the paths that mean it."""
    slots = [slot for slot in system.layout.slots if slot.role != "derived"]
    for slot in slots:
        path = CORRELATION if slot.role == "correlation" else slot.path
        if not slot.shape:
            # A list of a structure's values goes by its own name too.
            listed = re.sub(r"\.\d+$", "", path) if slot.owner == "structure" else path
            yield [path, listed], Match(path, path, 0)
            continue
        for entry, names in _entries(slot):
            paths = [f"{path}.{name}" for name in names]
            yield [path, *paths], Match(paths[0], slot.path, entry)
    # Without a term's number, a path means that value of every term, by one common factor.
    alike: dict[str, list[str]] = {}
    for slot in (slot for slot in slots if slot.owner == "force"):
        alike.setdefault(f"forces.{slot.subject}.prior.{slot.name}", []).append(slot.path)
    for path, (first, *others) in alike.items():
        yield [path], Match(first, first, 0, tuple(others))


def matches(system: System, path: str) -> list[Match]:
    """What a path means, each value once. `*` stands for any text."""
    catalogue = list(_catalogue(system))
    found = [match for paths, match in catalogue if any(fits(path, known) for known in paths)]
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


def fits(pattern: str, path: str) -> bool:
    return fnmatch.fnmatchcase(path, re.sub(r"[\[?]", r"[\g<0>]", pattern))


def _check(request: Request, match: Match, slot: Slot) -> None:
    if slot.role == "correlation" and (request.bounds or request.shared or request.prior_std):
        raise InputError(
            f"{CORRELATION} is searched as a whole valid matrix, so it takes no bounds, prior or "
            "shared. Remove those keys, or state the correlation to hold it."
        )
    if request.bounds and not -math.inf < request.bounds[0] < request.bounds[-1] < math.inf:
        raise InputError(f"The bounds of {match.name} must be finite, with the lower one first.")
    if request.bounds and slot.positive and request.bounds[0] <= 0:
        raise InputError(
            f"{match.name} is searched by its logarithm, so its lower bound must be above 0."
        )
    if request.bounds and slot.role == "forgetting" and request.bounds[1] > 1:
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
    if (starts > 0).all() or (starts < 0).all():
        return float(np.sign(starts[0]) * np.exp(np.log(abs(starts)).mean()))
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
    _check(request, first, slot)
    others = [match for match in group if match.path != first.path]
    if any(system.layout.find(match.path)[0].shape for match in others):
        raise InputError(f"'{request.path}' spans several arrays. Share a value within one.")
    start, values = _start(system, given, request, group), np.array(system.values)
    for match in group:
        place, *along = match.places(system)
        if along:
            values[along] *= start / values[place]
        values[place] = start
    lower, upper = request.bounds or slot.bounds_around(abs(start) if slot.positive else start)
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
