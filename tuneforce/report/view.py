"""A structure's points on paper, and room for labels beside them."""

from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from tuneforce.report.plots import Spec, axis

Points = Float[np.ndarray, "point 3"]
Flat = Float[np.ndarray, "*point 2"]

# Where x, y and z go on paper. A projection prints and saves as SVG, which a 3-D plot does not.
_PLANE = np.array([[1.0, 0], [0, 1], [0, 0]])
_Z_UP = np.array([[0.91, -0.18], [0.42, 0.38], [0, 0.91]])
_Y_UP = np.array([[0.91, -0.18], [0, 0.91], [-0.42, -0.38]])
# In pixels: the plot's width on a desktop, and what is kept free around the structure.
_WIDTH, _NARROW_WIDTH, _TALLEST = 840, 370, 340
_ROOM = np.array([100, 64])
_TURNS = np.radians([45, 135, -45, -135, 0, 180, 90, -90])
_WAYS = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])


def projection(points: Points, *, moves_in_z: bool = False) -> Float[np.ndarray, "3 2"]:
    extent = np.ptp(points, axis=0)
    if not extent[2] and not moves_in_z:
        return _PLANE
    return _Y_UP if extent[1] and not extent[0] and not extent[2] else _Z_UP


@dataclass
class View:
    """Knows the scale of a drawing, and which parts of it are taken."""

    points: Points
    moves_in_z: bool = False
    # The centre and the half-size of each box, in pixels.
    taken: list[np.ndarray] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.matrix = projection(self.points, moves_in_z=self.moves_in_z)
        flat = self.flat(self.points)
        self.low, self.high = flat.min(axis=0), flat.max(axis=0)
        per_pixel = np.max((self.high - self.low) / [_WIDTH - 2 * _ROOM[0], _TALLEST])
        self.pixel = float(per_pixel) or 0.01

    @property
    def is_plane(self) -> bool:
        return self.matrix is _PLANE

    @property
    def is_narrow(self) -> bool:
        """A tower leaves room for something beside it."""
        return bool((self.high - self.low)[0] / self.pixel + 2 * _ROOM[0] <= _NARROW_WIDTH)

    @property
    def height(self) -> int:
        return int((self.high - self.low)[1] / self.pixel + 2 * _ROOM[1] + 74)

    def flat(self, points: ArrayLike) -> Flat:
        return np.asarray(points, dtype=float) @ self.matrix

    def axes(self, *, to_scale: bool) -> Spec:
        """Only an axis along which a plane structure extends has a scale."""
        low, high = self.low - _ROOM * self.pixel, self.high + _ROOM * self.pixel
        x, y = (
            axis(name, "m", range=[low[k], high[k]], showgrid=False, zeroline=False)
            | {"visible": bool(to_scale and self.is_plane and self.high[k] > self.low[k])}
            for k, name in enumerate("xy")
        )
        return {"xaxis": x, "yaxis": y | {"scaleanchor": "x"}}

    def take(self, at: Flat, offset: ArrayLike = (0, 0), half: ArrayLike = (6, 6)) -> None:
        self.taken.append(np.r_[at / self.pixel + np.asarray(offset), half])

    def place(self, at: Flat, lines: list[str], gaps: tuple[float, ...]) -> Flat:
        """The offset of the nearest label that covers least, at one of these gaps in pixels."""
        half = np.array([3.7 * max(map(len, lines)) + 3, 7.5 * len(lines)])
        corners = np.concatenate([gap * _WAYS for gap in gaps])
        offsets = corners + np.sign(corners.round()) * half
        width = _NARROW_WIDTH if self.is_narrow else _WIDTH
        boxes = np.array(self.taken).reshape(-1, 4)
        apart = abs(at / self.pixel + offsets[:, None] - boxes[:, :2])
        overlap = np.clip(half + boxes[:, 2:] - apart, 0, 2 * np.minimum(half, boxes[:, 2:]))
        beyond = abs(at / self.pixel + offsets - (self.low + self.high) / (2 * self.pixel)) + half
        outside = np.maximum(beyond - [width / 2, (self.height - 74) / 2], 0).sum(axis=1)
        # A label may cross a member, whose boxes are the smallest, sooner than another label.
        cost = (
            overlap.prod(axis=2) @ boxes[:, 3] / 3 + 50 * outside + np.linalg.norm(corners, axis=1)
        )
        best = offsets[np.argmin(cost.round(6))]
        self.take(at, best, half)
        return best
