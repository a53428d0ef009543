"""Draws a network's segments in colours that tell neighbours apart, and the devices between them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.path import Path

from ooc_rel.model.devices import BREAKER, DISCONNECTOR, FUSE, TIE, VALVE, Device
from ooc_rel.model.problem import Network, Problem
from ooc_rel.report.page.charts import INK, svg
from ooc_rel.report.page.drawing import MOST_AS_VECTORS, curves_of, mark_nodes, write_names
from ooc_rel.report.page.layout import Points
from ooc_rel.report.page.sheet import Sheet
from ooc_rel.transforms.table import SegmentTable

_COLOURS = to_rgba_array(["#e69f00", "#56b4e9", "#009e73", "#cc79a7", "#7b68ce", "#d55e00", "#a3b02a"])
_LARGEST_SYMBOL, _SMALLEST_SYMBOL = 3.4, 0.55  # points from the middle to the edge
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


def _as_points(numbers: Sequence[complex] | np.ndarray) -> Points:
    return np.stack([np.real(numbers), np.imag(numbers)], axis=-1)


def _draw_devices(sheet: Sheet, network: Network, curves: Points, colours: Points) -> Points:
    """Draws each beside its node, on a stub of that node's colour, with a legend. Returns where they are."""
    devices: list[Device] = list({device.name: device for device in network.devices}.values())
    nodes, kinds = [device.node for device in devices], np.array([device.kind for device in devices])
    starts = sheet.points[nodes] @ [1, 1j]
    ways = curves[[device.link for device in devices], 1] @ [1, 1j] - starts
    bearings, spots, handles = np.exp(1j * np.angle(ways)), starts.copy(), []
    is_large, width = len(network.links) > MOST_AS_VECTORS, _line_width(network)
    for kind, symbol in _SYMBOLS.items():
        if not (own := kinds == kind).any():
            continue
        # A rare kind stays large among thousands of valves.
        size = float(np.clip(36 / (own.sum() + len(devices) / 20) ** 0.5, _SMALLEST_SYMBOL, _LARGEST_SYMBOL))
        spots[own] += bearings[own] * np.minimum(4 * size, _FURTHEST_ALONG * np.abs(ways[own]))
        outlines = _as_points(spots[own, None] + size * bearings[own, None] * np.array(symbol.outline))
        shapes = PolyCollection(list(outlines), fc=symbol.fill, ec=INK, zorder=4, rasterized=is_large)
        shapes.set_linewidth(size / 4 * (symbol.fill != INK))
        sheet.axes.add_collection(shapes)
        marker = Path(_as_points([*symbol.outline, symbol.outline[0]]), closed=True)
        handle = Line2D([], [], color="#8895a1", marker=marker, mfc=symbol.fill, mec=INK, label=symbol.title)
        handle.set(markersize=7.5, markeredgewidth=0.7, linestyle=(0, (2, 1.5)) if kind == TIE else "-")
        handles.append(handle)
    stubs = list(_as_points(np.column_stack([starts, spots])))
    sheet.axes.add_collection(LineCollection(stubs, colors=colours[nodes], lw=width, rasterized=is_large))
    sheet.figure.legend(handles=handles[::-1], loc="center right", frameon=False, fontsize=8, borderaxespad=0)
    return _as_points(spots)


def _line_width(network: Network) -> float:
    return float(np.clip(40 / len(network.links) ** 0.5, 0.4, 2.2))


def _pin(sheet: Sheet, curves: Points, links: np.ndarray, nodes: np.ndarray) -> int:
    """The spot at which to name a segment: the middle of its most central link, or else its node."""
    if not links.any():
        return int(nodes.argmax())
    middles = curves[links, 1]
    return sheet.pin(middles[np.hypot(*(middles - middles.mean(axis=0)).T).argmin()], 1.0)


def draw_segments(problem: Problem, points: Points, segments: SegmentTable, listed: Sequence[str]) -> str:
    """The map as SVG. The `listed` segments are named, and drawn with wider lines."""
    network, sheet = problem.network, Sheet(points)
    of_nodes, of_links = np.array(segments.division.of_nodes), np.array(segments.division.of_links)
    curves, colours = curves_of(problem, sheet.points), _COLOURS[colour_numbers(network, segments)]
    worst, is_large = [segments.names.index(name) for name in listed], len(curves) > MOST_AS_VECTORS
    widths = _line_width(network) + 1.8 * np.isin(of_links, worst)
    is_tie = np.isin(range(len(curves)), [device.link for device in network.devices if device.kind == TIE])
    for own, style in ((~is_tie, "solid"), (is_tie, "dotted")):
        lines = LineCollection(list(curves[own]), colors=colours[of_links[own]], lw=widths[own], ls=style)
        lines.set_rasterized(is_large)
        sheet.axes.add_collection(lines)
    areas = min(1500 / len(points), 30) + 6 * np.isin(of_nodes, worst)
    sheet.reserve(range(len(points)), areas)
    x, y = sheet.points.T
    sheet.axes.scatter(x, y, areas, colours[of_nodes], zorder=3, linewidths=0, rasterized=is_large)
    mark_nodes(sheet, problem)
    sheet.pin(_draw_devices(sheet, network, curves, colours[of_nodes]), _LARGEST_SYMBOL * (not is_large))
    pins = [_pin(sheet, curves, of_links == own, of_nodes == own) for own in worst]
    write_names(sheet, problem, curves, dict(zip(pins, listed, strict=True)))
    return svg(sheet.figure)
