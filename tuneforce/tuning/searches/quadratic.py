"""A quadratic model of an objective, which L-BFGS updates refine, and its minimum within a box."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np
from jaxtyping import Bool, Float
from scipy.linalg import cho_factor, cho_solve, solve_banded

Vector = Float[np.ndarray, " coordinate"]
Columns = Float[np.ndarray, "coordinate column"]

_MEMORY, _MOST_EXCHANGES = 40, 20
# Powell's damping: one update leaves at least this share of the curvature along its step.
_LEAST_KEPT = 0.2


@dataclass(frozen=True)
class Hessian:
    """blockdiag(dense, tridiagonal) + Σ ± u uᵀ, which is positive definite.

    The first coordinates are few and may all interact. The others may be thousands.
    """

    dense: Float[np.ndarray, "first first"]
    # As `solve_banded` takes it.
    tridiagonal: Float[np.ndarray, "3 other"]
    # Their signs alternate, from +.
    updates: Columns
    # The steps that they come from, each with its change of the gradient.
    memory: tuple[tuple[Vector, Vector], ...] = ()

    @classmethod
    def of(cls, dense: np.ndarray, tridiagonal: np.ndarray | None = None) -> Self:
        tridiagonal = np.zeros((3, 0)) if tridiagonal is None else tridiagonal
        return cls(dense, tridiagonal, np.zeros((len(dense) + tridiagonal.shape[1], 0)))

    @property
    def _signs(self) -> np.ndarray:
        return 1.0 - 2 * (np.arange(self.updates.shape[1]) % 2)

    def __matmul__(self, vector: Vector) -> Vector:
        first, others = vector[: len(self.dense)], vector[len(self.dense) :]
        above, banded, below = self.tridiagonal * others
        banded[:-1] += above[1:]
        banded[1:] += below[:-1]
        updated = self.updates @ (self._signs * (vector @ self.updates))
        return np.concatenate([self.dense @ first, banded]) + updated

    def updated(self, step: Vector, change: Vector) -> Self:
        """After a step that changed the gradient by this much."""
        if len(self.memory) == _MEMORY:
            recent = (*self.memory[_MEMORY // 2 :], (step, change))
            fresh = self.of(self.dense, self.tridiagonal)
            return reduce(lambda model, pair: model.updated(*pair), recent, fresh)
        expected, memory = self @ step, (*self.memory, (step, change))
        assumed, found = step @ expected, step @ change
        if not assumed > 0:
            return self
        if found < _LEAST_KEPT * assumed:
            share = (1 - _LEAST_KEPT) * assumed / (assumed - found)
            change, found = share * change + (1 - share) * expected, _LEAST_KEPT * assumed
        pair = change / np.sqrt(found), expected / np.sqrt(assumed)
        return replace(self, updates=np.column_stack([self.updates, *pair]), memory=memory)

    def solve(self, free: Bool[np.ndarray, " coordinate"], right: Vector) -> Vector:
        """In the free coordinates alone, by Woodbury's identity. The others get zero."""
        split, columns = len(self.dense), np.column_stack([right, self.updates]) * free[:, None]
        first, others = free[:split], free[split:]
        dense = self.dense * (np.outer(first, first) | np.eye(split, dtype=bool))
        solved = np.empty_like(columns)
        solved[:split] = cho_solve(cho_factor(dense), columns[:split], check_finite=False)
        if len(others):
            linked = others & np.roll(others, 1), np.ones_like(others), others & np.roll(others, -1)
            solved[split:] = solve_banded((1, 1), self.tridiagonal * linked, columns[split:])
        inner = columns[:, 1:].T @ solved
        weights = np.linalg.solve(np.diag(self._signs) + inner[:, 1:], inner[:, 0])
        return solved[:, 0] - solved[:, 1:] @ weights

    def gain(self, gradient: Vector, step: Vector) -> float:
        return -float(step @ (gradient + self @ step / 2))

    def best_step(self, gradient: Vector, lower: Vector, upper: Vector) -> Vector:
        """The step within the box that gains most, by a primal-dual active set method.

        That method can cycle, so the best of its iterates is kept.
        """
        at_lower, at_upper = (lower >= 0) & (gradient > 0), (upper <= 0) & (gradient < 0)
        steps = []
        for _ in range(_MOST_EXCHANGES):
            free = ~(at_lower | at_upper)
            step = np.where(at_lower, lower, np.where(at_upper, upper, 0.0))
            step -= self.solve(free, gradient + self @ step)
            steps.append(np.clip(step, lower, upper))
            below, above, slope = step < lower, step > upper, gradient + self @ step
            if (below | above).any():
                at_lower, at_upper = at_lower | below, at_upper | above
            elif (released := (at_lower & (slope < 0)) | (at_upper & (slope > 0))).any():
                at_lower, at_upper = at_lower & ~released, at_upper & ~released
            else:
                break
        return max(steps, key=lambda step: self.gain(gradient, step))
