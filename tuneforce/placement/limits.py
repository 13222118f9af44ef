"""Which layouts are allowed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from tuneforce.placement.prediction import Layout


@dataclass(frozen=True)
class Limits:
    """A layout holds `required` and some of `optional`: `count` in all, or at most that many if
    there is a budget."""

    costs: Float[np.ndarray, " candidate"]
    required: Layout
    optional: Layout
    count: int
    budget: float | None = None

    def cost(self, layout: Layout) -> float:
        return float(self.costs[list(layout)].sum())

    def affords(self, layout: Layout) -> bool:
        # Prices such as 0.1 do not add up exactly.
        within = self.budget is None or self.cost(layout) <= self.budget * (1 + 1e-9)
        return within and len(layout) <= self.count

    def allows(self, layout: Layout) -> bool:
        enough = len(layout) == self.count if self.budget is None else len(layout) > 0
        inside = set(self.required) <= set(layout) <= {*self.required, *self.optional}
        return enough and inside and self.affords(layout)

    def larger(self, layout: Layout) -> list[Layout]:
        """With one more sensor, affordable or not."""
        return [tuple(sorted((*layout, new))) for new in self.optional if new not in layout]

    def smaller(self, layout: Layout) -> list[Layout]:
        return [without(layout, old) for old in layout if old not in self.required]

    def layouts(self) -> Iterator[Layout]:
        """Every layout that is allowed."""
        least = self.count if self.budget is None else 1

        def grown(chosen: Layout, start: int) -> Iterator[Layout]:
            if len(chosen) >= least:
                yield tuple(sorted(chosen))
            if len(chosen) < self.count:
                last = len(self.optional) - max(least - len(chosen) - 1, 0)
                for place in range(start, last):
                    if self.affords(larger := (*chosen, self.optional[place])):
                        yield from grown(larger, place + 1)

        return grown(self.required, 0)


def without(layout: Layout, sensor: int) -> Layout:
    return tuple(other for other in layout if other != sensor)
