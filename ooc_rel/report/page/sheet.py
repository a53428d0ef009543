"""The canvas of a map: as tall as the network needs, with names placed so that they do not overlap.

Its unit is the typographic point, as for text and dots, so that all three can be compared.
"""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple
from unicodedata import east_asian_width

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from numpy.typing import NDArray

from ooc_rel.report.page.charts import INK
from ooc_rel.report.page.layout import Points

_INCH = 72
_WIDTH, _MAP_WIDTH = 720, 636  # the rest is for the colour bar
_MARGIN = 28  # holds the largest dot with a name above it
_LEAST_HEIGHT, _MOST_HEIGHT = 170, 600  # the colour bar needs the first; a screen shows the second
_BAR_WIDTH, _TALLEST_BAR = 10, 320
_CLEARANCE = 2.5
_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])  # the best first
_DOT_COST = 1000  # of covering a dot, against 1 for a spot on a link
_LEADERS = np.array([8, 14, 21, 30, 42, 56, 72, 90, 110, 140])  # the lengths that a leader line may have
_BEARINGS = np.exp(2j * np.pi * np.arange(24) / 24).view(float).reshape(-1, 2)
_LEADER_COST = 25  # of each point of its length: more keeps names near, and less takes them to open ground
_MOST_DOTS_COUNTED = 3  # beyond these, a name on a dense map hides no more that could be read
_CROSSING_DOTS = 2  # covering so many dots is as bad as a leader line that crosses another
_HIDING_COST = 20 * _DOT_COST  # of covering a listed part or a leader line, or of leading through a name
_MOST_LINKS_AVOIDED, _SPOTS_A_LINK = 400, 40  # among more links a name finds no gap anyway
_MOST_DOTS_AVOIDED = 2000  # more place a name little better, and take longer
_LEADER_STYLE: dict[str, Any] = {
    "color": INK,
    "lw": 0.6,
    "zorder": 5.5,
    "marker": "o",
    "ms": 1.5,
    "markevery": [0],
}
_NAME_STYLE: dict[str, Any] = {"ha": "center", "va": "center", "color": INK, "zorder": 6, "parse_math": False}
_NAME_STYLE["bbox"] = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.6}


class Name(NamedTuple):
    """The name of a node, or of a pinned spot. One that a table lists is never left out."""

    node: int
    text: str
    font: FontProperties
    is_listed: bool = False

    def half_size(self) -> Points:
        # The font that measures has no wide characters. A browser draws each as a square.
        narrow = "".join(letter for letter in self.text if east_asian_width(letter) not in "WF")
        with warnings.catch_warnings(action="ignore"):
            width, _, _ = text_to_path.get_text_width_height_descent(narrow, self.font, ismath=False)
        size = self.font.get_size_in_points()
        return np.array([width + size * (len(self.text) - len(narrow)), size]) / 2


def _overlaps(centres: Points, half_size: Points, others: Points, reach: Points | float) -> Points:
    """For a box at each of the `centres`, how many of the `others` reach into it."""
    counts: Points = (np.abs(centres[:, None] - others) < half_size + reach).all(axis=2).sum(axis=1)
    return counts


def _spots_along(curves: Points) -> Points:
    shares = np.linspace(0, 1, _SPOTS_A_LINK // 2)[:, None, None, None]
    return (curves[:, :-1] * shares + curves[:, 1:] * (1 - shares)).reshape(-1, 2)


def _spots_between(start: Points, ends: Points) -> Points:
    """Spots along the line to each of the `ends`, clear of its start."""
    return start + np.linspace(0.2, 1, _SPOTS_A_LINK // 2)[:, None] * (ends - start)[:, None]


def _crosses(lines: Points, others: Points, reach: Points | float) -> NDArray[np.bool_]:
    """Whether each row of spots comes within the `reach` of any of the `others`."""
    counts = _overlaps(lines.reshape(-1, 2), np.ones(2), others, reach)
    return np.asarray(counts.reshape(len(lines), -1).any(axis=1))


class Sheet:
    """A map's canvas. `points` are where the nodes lie on it, and `radii` how far their marks reach.

    It shows all the points, or else as much as holds those in `view`.
    """

    def __init__(self, points: Points, view: Points | None = None) -> None:
        view = points if view is None else view
        extent = np.ptp(view, axis=0)
        room = np.array([_MAP_WIDTH, _MOST_HEIGHT]) - 2 * _MARGIN
        units_a_point = (extent / room).max() or 1.0
        height = max(extent[1] / units_a_point + 2 * _MARGIN, _LEAST_HEIGHT)
        self._size = np.array([_MAP_WIDTH, height])
        self._middle, self._units_a_point = view.min(axis=0) + extent / 2, units_a_point
        self.points = self.placed(points)
        self.radii = np.zeros(len(points))
        self.figure = Figure((_WIDTH / _INCH, height / _INCH))
        box = 0, 0, _MAP_WIDTH / _WIDTH, 1
        self.axes = self.figure.add_axes(box, xlim=(0, _MAP_WIDTH), ylim=(0, height))
        self.axes.set_axis_off()

    def placed(self, points: Points) -> Points:
        """Where points of the network's own plane lie on the canvas."""
        return np.asarray((points - self._middle) / self._units_a_point + self._size / 2)

    def reserve(self, nodes: Iterable[int], areas: Points | float) -> None:
        """Keep names off the marks of these nodes. `areas` are as `scatter` takes them."""
        own = list(nodes)
        self.radii[own] = np.maximum(self.radii[own], np.sqrt(areas) / 2)

    def shows(self, shapes: Points) -> NDArray[np.bool_]:
        """Whether the box around each row of spots reaches onto the canvas."""
        return np.asarray(((shapes.max(axis=1) >= 0) & (shapes.min(axis=1) <= self._size)).all(axis=1))

    def pin(self, spots: Points, radius: float = 0.0) -> int:
        """Add spots for names to avoid or belong to, after the nodes are drawn. Returns the last index."""
        self.points = np.vstack([self.points, spots])
        self.radii = np.append(self.radii, np.full(len(self.points) - len(self.radii), radius))
        return len(self.points) - 1

    def colour_bar(self, scale: ScalarMappable) -> Colorbar:
        share = min(self._size[1] - _MARGIN, _TALLEST_BAR) / self._size[1]
        box = ((_MAP_WIDTH + _CLEARANCE) / _WIDTH, (1 - share) / 2, _BAR_WIDTH / _WIDTH, share)
        return self.figure.colorbar(scale, cax=self.figure.add_axes(box))

    def _places(self, name: Name, half: Points) -> tuple[Points, Points]:
        """Where the middle of the name may go, and how long a leader line each place needs."""
        reach = half + self.radii[name.node] + _CLEARANCE
        offsets, leaders = _SIDES * reach, np.zeros(len(_SIDES))
        if name.is_listed:
            far = _BEARINGS * (reach + _LEADERS[:, None, None])
            offsets = np.vstack([offsets, far.reshape(-1, 2)])
            leaders = np.append(leaders, _LEADERS.repeat(len(_BEARINGS)))
            if len(self.points) > _MOST_LINKS_AVOIDED:  # on a dense map, only a line shows which is meant
                offsets, leaders = offsets[len(_SIDES) :], leaders[len(_SIDES) :]
        centres = self.points[name.node] + offsets
        return centres.clip(half + _CLEARANCE, self._size - half - _CLEARANCE), leaders

    def _dots_covered(self, centres: Points, half: Points) -> Points:
        reach = half + self.radii.max()
        is_near = (self.points > centres.min(axis=0) - reach) & (self.points < centres.max(axis=0) + reach)
        near = np.flatnonzero(is_near.all(axis=1))
        near = near[:: 1 + len(near) // _MOST_DOTS_AVOIDED]
        return _overlaps(centres, half, self.points[near], self.radii[near, None]).clip(0, _MOST_DOTS_COUNTED)

    def write(self, names: Sequence[Name], curves: Points) -> None:
        """Put each name on the clearest side of its node, where it covers no earlier one.

        A listed name that finds no room there gets a leader line. Any other is left out.
        """
        spots = _spots_along(curves if len(curves) <= _MOST_LINKS_AVOIDED else curves[:0])
        kept_clear = self.points[[name.node for name in names if name.is_listed]]
        written, half_sizes = np.empty((0, 2)), np.empty((0, 2))
        for name in names:
            half, point = name.half_size(), self.points[name.node]
            if not self.shows(point[None, None])[0]:
                continue
            centres, leaders = self._places(name, half)
            edges = point.clip(centres - half, centres + half)
            lines = _spots_between(point, edges)
            hidden = _overlaps(centres, half, kept_clear, _CLEARANCE) + _crosses(
                lines, written, half_sizes
            ) * (leaders > 0)
            met = _crosses(lines, kept_clear, 1.0) * (leaders > 0)
            costs = _DOT_COST * (self._dots_covered(centres, half) + _CROSSING_DOTS * met)
            costs += _overlaps(centres, half, spots, 1.0)
            costs = costs + _LEADER_COST * leaders + _HIDING_COST * hidden
            covered = _overlaps(centres, half, written, half_sizes + _CLEARANCE)
            if covered[best := np.lexsort((costs, covered))[0]] and not name.is_listed:
                continue
            written, half_sizes = np.vstack([written, centres[best]]), np.vstack([half_sizes, half])
            if leaders[best]:
                self.axes.plot(*np.array([point, edges[best]]).T, **_LEADER_STYLE)
                kept_clear = np.vstack([kept_clear, lines[best]])
            x, y = centres[best]
            self.axes.text(x, y, name.text, fontproperties=name.font, **_NAME_STYLE)
