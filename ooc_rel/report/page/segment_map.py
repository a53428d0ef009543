"""Draws a network's segments in colours that tell neighbours apart, and the devices between them."""

from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.path import Path
from numpy.typing import ArrayLike

from ooc_rel.model.devices import BREAKER, DISCONNECTOR, FUSE, TIE, VALVE, Device
from ooc_rel.model.problem import Network, Problem
from ooc_rel.report.page.charts import INK, svg
from ooc_rel.report.page.drawing import MOST_AS_VECTORS, curves_of, mark_nodes, write_names
from ooc_rel.report.page.layout import Points
from ooc_rel.report.page.sheet import Sheet
from ooc_rel.transforms.table import SegmentTable

_COLOURS = to_rgba_array(["#e69f00", "#56b4e9", "#009e73", "#cc79a7", "#7b68ce", "#d55e00", "#a3b02a"])
_LARGEST_SYMBOL, _SMALLEST_SYMBOL = 3.4, 0.55  # points from the middle to the edge
_LEGEND_GREY = "#8895a1"
_MOST_LEGIBLE = 600  # devices on one map
_NODES_IN_CLOSE_UP, _CLOSE_UP_SHAPE = 120, np.array([1.0, 0.6])
_FURTHEST_ALONG = 0.6  # the share of the way to a link's middle at which a device may be drawn


class Symbol(NamedTuple):
    """The outline of a device, on a link that runs along the real axis."""

    title: str
    outline: Sequence[complex]
    fill: str


_SYMBOLS = {
    VALVE: Symbol("valve", [-1 - 0.8j, 1 + 0.8j, 1 - 0.8j, -1 + 0.8j], INK),
    DISCONNECTOR: Symbol("disconnector", [-0.25 - 1.3j, 0.25 - 1.3j, 0.25 + 1.3j, -0.25 + 1.3j], INK),
    FUSE: Symbol("fuse", [-1.1 - 0.55j, 1.1 - 0.55j, 1.1 + 0.55j, -1.1 + 0.55j], "white"),
    BREAKER: Symbol("breaker", [-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j], INK),
    TIE: Symbol("open tie", list(1.25 * np.exp(2j * np.pi * np.arange(16) / 16)), "white"),
}


def colour_numbers(network: Network, segments: SegmentTable) -> list[int]:
    """Colours greedily, those with most neighbours first. Each takes the least used of the colours left."""
    division = segments.division
    neighbours: list[set[int]] = [set() for _ in range(division.size)]
    for device in network.devices:
        one, other = division.of_links[device.link], division.of_nodes[device.node]
        neighbours[one].add(other)
        neighbours[other].add(one)
    numbers, uses = [-1] * division.size, [0] * len(_COLOURS)
    for segment in sorted(range(division.size), key=lambda own: -len(neighbours[own])):
        taken = {numbers[other] for other in neighbours[segment]}
        numbers[segment] = min(range(len(uses)), key=lambda own: (own in taken, uses[own]))
        uses[numbers[segment]] += 1
    return numbers


def _as_points(numbers: ArrayLike) -> Points:
    return np.stack([np.real(np.array(numbers)), np.imag(np.array(numbers))], axis=-1)


def _legend_entry(symbol: Symbol, is_open: bool) -> Line2D:
    marker = Path(_as_points([*symbol.outline, symbol.outline[0]]), closed=True)
    entry = Line2D([], [], color=_LEGEND_GREY, marker=marker, mfc=symbol.fill, mec=INK, label=symbol.title)
    entry.set(markersize=7.5, markeredgewidth=0.7, linestyle="dotted" if is_open else "solid")
    return entry


class SegmentMap:
    """Draws the segments as SVG. The `listed` ones are named, and have wider lines."""

    def __init__(
        self, problem: Problem, points: Points, segments: SegmentTable, listed: Sequence[str]
    ) -> None:
        network, division = problem.network, segments.division
        self._problem, self._points, self._listed = problem, points, listed
        self._of_nodes, self._of_links = np.array(division.of_nodes), np.array(division.of_links)
        self._colours, self._curves = _COLOURS[colour_numbers(network, segments)], curves_of(problem, points)
        self._worst = [segments.names.index(name) for name in listed]
        self._devices = list({device.name: device for device in network.devices}.values())
        ties = [device.link for device in network.devices if device.kind == TIE]
        self._is_tie = np.isin(range(len(network.links)), ties)
        names = network.part_names()[len(network.nodes) :]
        links = {names[link.component]: index for index, link in enumerate(network.links)}
        self._name_spots = np.array(list(map(self._name_spot, self._worst, map(links.get, listed))))

    def _name_spot(self, segment: int, link: int | None) -> Points:
        """The middle of the `link` that the segment is called after, or else any spot in it."""
        if link is not None:
            return np.asarray(self._curves[link, 1])
        spots = [*self._points[self._of_nodes == segment], *self._curves[self._of_links == segment, 1]]
        return np.asarray(spots[0])

    def whole(self) -> str:
        return self._drawn(Sheet(self._points))

    def close_up(self) -> str | None:
        """The place with most of the listed segments, if the whole map is too dense to show each device."""
        if len(self._devices) <= _MOST_LEGIBLE or len(self._points) <= 2 * _NODES_IN_CLOSE_UP:
            return None
        views = []
        for spot in self._name_spots:
            distances = np.abs((self._points - spot) / _CLOSE_UP_SHAPE).max(axis=1)
            reach = np.partition(distances, _NODES_IN_CLOSE_UP)[_NODES_IN_CLOSE_UP] * _CLOSE_UP_SHAPE
            count = (np.abs(self._name_spots - spot) <= reach).all(axis=1).sum()
            views.append((count, np.array([spot - reach, spot + reach])))
        return self._drawn(Sheet(self._points, max(views, key=itemgetter(0))[1]))

    def _drawn(self, sheet: Sheet) -> str:
        curves = sheet.placed(self._curves)
        links, nodes = sheet.shows(curves), sheet.shows(sheet.points[:, None])
        is_worst, is_large = np.isin(range(len(self._colours)), self._worst), links.sum() > MOST_AS_VECTORS
        widths = np.clip(40 / max(links.sum(), 1) ** 0.5, 0.4, 2.0) + 1.8 * is_worst
        for own, style in ((links & ~self._is_tie, "solid"), (links & self._is_tie, "dotted")):
            colours, width = self._colours[self._of_links[own]], widths[self._of_links[own]]
            lines = LineCollection(list(curves[own]), colors=colours, lw=width, ls=style, rasterized=is_large)
            sheet.axes.add_collection(lines)
        areas = (2.2 * widths[self._of_nodes] ** 0.7) ** 2
        sheet.reserve(range(len(areas)), areas)
        (x, y), colours = sheet.points[nodes].T, self._colours[self._of_nodes[nodes]]
        sheet.axes.scatter(x, y, areas[nodes], colours, zorder=3, linewidths=0, rasterized=is_large)
        mark_nodes(sheet, self._problem)
        if devices := [device for device in self._devices if nodes[device.node]]:
            self._draw_devices(sheet, devices, curves, widths)
        pins = [sheet.pin(spot, 1.0) for spot in sheet.placed(self._name_spots)]
        write_names(sheet, self._problem, curves[links], dict(zip(pins, self._listed, strict=True)))
        return svg(sheet.figure)

    def _draw_devices(self, sheet: Sheet, devices: list[Device], curves: Points, widths: Points) -> None:
        """Draws each beside its node, on a stub of that node's segment, and adds the legend."""
        nodes, kinds = [device.node for device in devices], np.array([device.kind for device in devices])
        starts, is_large = sheet.points[nodes] @ [1, 1j], len(devices) > _MOST_LEGIBLE
        ways = curves[[device.link for device in devices], 1] @ [1, 1j] - starts
        bearings, spots, legend = np.exp(1j * np.angle(ways)), starts.copy(), list[Line2D]()
        for kind, symbol in _SYMBOLS.items():
            if not (own := kinds == kind).any():
                continue
            crowd = own.sum() + len(devices) / 20  # so that a rare kind stays large among thousands of valves
            size = float(np.clip(46 / crowd**0.5, _SMALLEST_SYMBOL, _LARGEST_SYMBOL))
            spots[own] += bearings[own] * np.minimum(4 * size, _FURTHEST_ALONG * np.abs(ways[own]))
            outlines = _as_points(spots[own, None] + size * bearings[own, None] * np.array(symbol.outline))
            shapes = PolyCollection(list(outlines), fc=symbol.fill, ec=INK, zorder=4, rasterized=is_large)
            shapes.set_linewidth(size / 4 * (symbol.fill != INK))
            sheet.axes.add_collection(shapes)
            sheet.pin(_as_points(spots[own]), size)
            legend.insert(0, _legend_entry(symbol, kind == TIE))
        stubs, segments = list(_as_points(np.column_stack([starts, spots]))), self._of_nodes[nodes]
        width = np.maximum(widths[segments], widths[self._of_links[[device.link for device in devices]]])
        lines = LineCollection(stubs, colors=self._colours[segments], lw=width, rasterized=is_large)
        sheet.axes.add_collection(lines)
        sheet.figure.legend(handles=legend, loc="right", frameon=False, fontsize=8, borderaxespad=0)
