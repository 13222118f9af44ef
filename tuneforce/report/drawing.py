"""The structure, with whatever a chapter wants to show on it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from tuneforce.report.channels import Summary
from tuneforce.report.parts import Figure
from tuneforce.report.plots import GREY, INK, RED, Spec, dots, label, line, packed
from tuneforce.report.view import Flat, View

Markers = Mapping[str, Sequence[Mapping[str, Any]]]

_MOST_MEMBERS, _MOST_DETAILED = 10_000, 400
_MOST_LABELS, _MOST_NUMBERED = 30, 40
_NAMES_PER_LABEL = 4
_ARROW_PIXELS, _NUMBERED_PIXELS = 46, 30
# The gaps, in pixels, at which a label may stand: without a leader line, and with one.
_CLOSE, _APART = (3.0, 11.0, 16.0), (20.0, 36.0, 56.0)
_MEMBER, _VEIL = "#8d99a6", "rgba(255,255,255,0.8)"
_SYMBOLS = {"acceleration": "circle", "strain": "diamond", "stress": "diamond", "tilt": "hexagon"}
_SUPPORTS = {"": "arrow-up", "Pinned": "arrow-up", "Roller": "arrow-up-open", "Fixed": "square"}


def can_draw(summary: Summary) -> bool:
    geometry = summary["structure"]["geometry"]
    return bool(geometry) and len(geometry["members"]) <= _MOST_MEMBERS


class Drawing:
    """Starts with the members, masses and supports. Later additions keep clear of earlier ones."""

    def __init__(self, summary: Summary) -> None:
        self._geometry = geometry = summary["structure"]["geometry"]
        self._is_chain = summary["structure"]["type"] == "chain"
        ends = [point for member in geometry["members"].values() for point in member["points"]]
        places = [place for force in summary["forces"].values() for place in force["markers"]]
        self.view = View(
            np.array([*geometry["nodes"].values(), *ends]),
            any(place["vector"][2] and not place["rotation"] for place in places),
        )
        self._labels: list[tuple[Flat, list[str], Spec, tuple[float, ...]]] = []
        self._notes: list[Spec] = []
        self.traces: list[Spec] = []
        self._lines = 0
        self._numbered = False
        self.members(geometry["members"], _MEMBER, 2)
        self._nodes()

    def members(self, names: Iterable[str], shade: str, width: float, **more: Any) -> None:
        paths = [self._path(self._geometry["members"][name]) for name in names]
        if paths:
            x, y = np.concatenate([part for path in paths for part in (path, [[np.nan] * 2])]).T
            plain = {"x": packed(x), "showlegend": False, "hoverinfo": "skip"}
            # Above earlier members, and below the nodes.
            self.traces.insert(self._lines, line("", x, y, shade, width) | plain | more)
            self._lines += 1

    def _path(self, member: Mapping[str, Any]) -> Flat:
        start, end = self.view.flat(member["points"])
        along = (end - start) / self.view.pixel
        length = float(np.linalg.norm(along))
        if member["kind"] == "spring" and length < 1 and (way := member.get("axis")):
            return self._spring_at(start, self.view.flat(way), member["turns"])
        if member["kind"] != "spring" or length < 30:
            return np.array([start, end])
        return self._zigzag(start, end)

    def _spring_at(self, at: Flat, way: Flat, turns: bool) -> Flat:
        """One without length: a spiral if it turns, and else a zigzag that ends in a bar."""
        if turns or not way.any():
            angles = np.linspace(0, 4.5 * np.pi, 60)
            spiral = np.column_stack([np.cos(angles), -np.sin(angles)]) * angles[:, None]
            return at + 1.2 * spiral * self.view.pixel
        way = way / np.linalg.norm(way) * self.view.pixel
        foot, across = at - 40 * way, 9 * np.array([-way[1], way[0]])
        self.view.take((at + foot) / 2, half=(10, 10))
        return np.vstack([self._zigzag(at, foot), foot + across, foot - across])

    def _zigzag(self, start: Flat, end: Flat) -> Flat:
        along = (end - start) / np.linalg.norm(end - start)
        across = np.array([-along[1], along[0]]) * 5 * self.view.pixel
        shares = np.r_[0, 0.3, np.linspace(0.333, 0.667, 6), 0.7, 1]
        return start + np.outer(shares, end - start) + np.outer([0, 0, *[1, -1] * 3, 0, 0], across)

    def _nodes(self) -> None:
        geometry, view = self._geometry, self.view
        nodes, members = geometry["nodes"], geometry["members"]
        grounded = [
            point
            for member in members.values()
            for node, point in zip(member["nodes"], member["points"], strict=True)
            if node is None and (member["points"][0] != member["points"][1] or "axis" not in member)
        ]
        masses = {node: mass for node, mass in geometry["masses"].items() if mass}
        self._spots(
            "Mass",
            [nodes[node] for node in masses],
            [f"{mass:g} kg at node {node}" for node, mass in masses.items()],
            {
                "symbol": "square",
                "size": 19,
                "color": "#d5dce3",
                "line": {"color": GREY, "width": 1},
            },
        )
        self._supports(grounded)
        if len(members) > _MOST_DETAILED:
            return
        ends = np.array([member["points"] for member in members.values()]).reshape(-1, 2, 3)
        self._hinges(ends)
        self._spots("", ends.mean(axis=1), [f"element {name}" for name in members], {"opacity": 0})
        lengths = np.linalg.norm(np.diff(view.flat(ends), axis=1), axis=-1) / view.pixel
        spacing = np.median(lengths) if len(lengths) else np.inf
        self._numbered = len(nodes) <= _MOST_NUMBERED and spacing >= _NUMBERED_PIXELS
        dot = {"size": 4, "opacity": float(spacing >= _NUMBERED_PIXELS / 3)}
        self._spots("", list(nodes.values()), [f"node {n}" for n in nodes], dot)
        for start, end in view.flat(ends):
            steps = int(np.linalg.norm(end - start) / view.pixel / 12) + 2
            for at in np.linspace(start, end, steps):
                view.take(at, half=(3, 3))
        for point in (*(nodes[node] for node in geometry["supports"]), *grounded):
            view.take(view.flat(point), (0, -8), (8, 8))
        for node in masses:
            view.take(view.flat(nodes[node]), half=(10, 10))

    def _hinges(self, ends: np.ndarray) -> None:
        """Just inside the member, so that it shows whose end is released."""
        points, texts = [], []
        for (name, member), pair in zip(self._geometry["members"].items(), ends, strict=True):
            for side in np.flatnonzero(member.get("hinges", ())):
                inwards = pair[1 - side] - pair[side]
                points.append(pair[side] + 9 * self.view.pixel * inwards / np.linalg.norm(inwards))
                texts.append(f"hinge of element {name}")
        marker = {"size": 9, "color": "white", "line": {"color": INK, "width": 1.5}}
        self._spots("Hinge", points, texts, marker)

    def _supports(self, grounded: list[Any]) -> None:
        """A block holds the bending too, a triangle is a pin, and a hollow one rolls."""
        geometry = self._geometry
        least = 2 if geometry["dimensions"] == 3 else 1
        sliding = {"x", "y", "z"} & set(geometry.get("directions", ()))
        spots: dict[str, list[tuple[Any, str]]] = {name: [] for name in _SUPPORTS}
        spots[""] = [(point, "ground") for point in grounded]
        for node, held in geometry["supports"].items():
            is_clamp = sum(direction.startswith("r") for direction in held) >= least
            kind = "Fixed" if is_clamp else "Roller" if sliding - set(held) else "Pinned"
            spots[kind].append((geometry["nodes"][node], f"node {node}: {', '.join(held)}"))
        for name, own in spots.items():
            marker = {"symbol": _SUPPORTS[name], "size": 15, "color": INK}
            self._spots(name, [point for point, _ in own], [text for _, text in own], marker)

    def _spots(self, name: str, points: Any, texts: Sequence[str], marker: Spec) -> None:
        if len(points):
            x, y = self.view.flat(points[:_MOST_DETAILED]).T
            hover: Spec = {"text": [label(t) for t in texts[:_MOST_DETAILED]], "hoverinfo": "text"}
            self.traces.append(
                dots(name, x, y, GREY, marker=marker, showlegend=bool(name), **hover)
            )

    def shares(self, title: str, points: Any, shares: np.ndarray, texts: Sequence[str]) -> None:
        """Spots that are coloured, and sized, by a share from 0 to 1."""
        x, y = self.view.flat(points).T
        marker = {
            "color": (100 * shares).round(1).tolist(),
            "size": (10 + 14 * np.sqrt(shares)).round(1).tolist(),
            "line": {"color": GREY, "width": 1},
            **{"colorscale": [[0, "#ffffff"], [0.1, "#f6d583"], [1, RED]], "cmin": 0, "cmax": 100},
            "colorbar": {
                "title": {"text": f"{label(title)} (%)", "side": "right"},
                "thickness": 12,
            },
        }
        hover: Spec = {"text": [label(text) for text in texts], "hoverinfo": "text"}
        self.traces.append(dots(title, x, y, GREY, marker=marker, showlegend=False, **hover))

    def _note(self, at: Flat, text: str, **more: Any) -> None:
        self._notes.append({"x": float(at[0]), "y": float(at[1]), "text": text, **more})

    def forces(self, forces: Markers) -> None:
        """An arrow for a force, and a ring for a moment."""
        places = [(name, place) for name, found in forces.items() for place in found]
        for name, place in places[:_MOST_DETAILED]:
            at, way = self.view.flat(place["point"]), self.view.flat(place["vector"])
            tail = at
            if place["rotation"] or not way.any():
                self._note(at, "◯", font={"size": 26, "color": RED}, showarrow=False)
            else:
                reach = -_ARROW_PIXELS * way / np.linalg.norm(way)
                # Along a chain the arrow would hide in the springs.
                lift = 24 * self._is_chain
                arrow = {"arrowcolor": RED, "arrowwidth": 2.2, "arrowhead": 2, "yshift": lift}
                self._note(at, "", ax=reach[0], ay=-reach[1], standoff=0 if lift else 8, **arrow)
                self.view.take(at, reach / 2 + [0, lift], abs(reach) / 2 + 4)
                tail = at + (reach + np.array([0, lift])) * self.view.pixel
            if len(places) <= _MOST_LABELS:
                self._labels.append((tail, [name], {"color": RED}, _CLOSE))
        if places:
            self.traces.append(line("Force", [np.nan], [np.nan], RED, 2.2))

    def sensors(
        self, name: str, markers: Markers, quantities: Mapping[str, str], shade: str, hollow: bool
    ) -> None:
        """Those at one point share a label."""
        names, symbols = defaultdict(list), {}
        for sensor, places in markers.items():
            for point in (tuple(place["point"]) for place in places):
                names[point].append(sensor)
                symbols[point] = _SYMBOLS.get(quantities[sensor], "circle") + "-open" * hollow
        outline = {"color": "white", "width": 2 if hollow else 1}
        marker = {"color": shade, "size": 16 if hollow else 11, "line": outline}
        texts = [", ".join(group) for group in names.values()]
        self._spots(name, list(names), texts, marker | {"symbol": list(symbols.values())})
        if len(names) <= _MOST_LABELS:
            for point, group in names.items():
                self.view.take(self.view.flat(point), half=(8, 8))
                more = ["…"] * (len(group) > _NAMES_PER_LABEL)
                shown = group[:_NAMES_PER_LABEL] + more
                self._labels.append((self.view.flat(point), shown, {"color": shade}, _APART))

    def _label(self, at: Flat, names: list[str], font: Spec, gaps: tuple[float, ...]) -> None:
        lines = [label(name) for name in names]
        x, y = self.view.place(at, lines, gaps).tolist()
        leader = {"arrowcolor": font["color"], "arrowwidth": 0.7, "arrowhead": 0, "standoff": 6}
        shifted = {"xshift": x, "yshift": y, "showarrow": False}
        place = shifted if gaps is _CLOSE else {"ax": x, "ay": -y, "bgcolor": _VEIL, **leader}
        self._note(at, "<br>".join(lines), font=font, **place)

    def figure(self, title: str, caption: str = "") -> Figure:
        small = {"size": 10, "color": GREY}
        for node, point in self._geometry["nodes"].items() if self._numbered else ():
            at = self.view.flat(point)
            if self._is_chain:
                self._note(at, label(node), font=small, yshift=-18, showarrow=False)
                self.view.take(at, (0, -18))
            else:
                self._labels.append((at, [node], small, _CLOSE))
        for entry in self._labels:
            self._label(*entry)
        if not self.view.is_plane:
            corner = self.view.low - np.array([75, 30]) * self.view.pixel
            for name, (x, y) in zip("xyz", (42 * self.view.matrix).tolist(), strict=True):
                style = {"arrowhead": 0, "arrowwidth": 1, "arrowcolor": GREY}
                self._note(corner, name, ax=x, ay=-y, font={"color": GREY}, **style)
        layout = self.view.axes(to_scale=not self._is_chain)
        layout |= {"annotations": self._notes, "showlegend": True}
        return Figure(
            title, self.traces, layout, caption, self.view.height, 2 if self.view.is_narrow else 1
        )
