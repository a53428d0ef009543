"""Works out where drawn lines meet: at their ends, and wherever a node lies on a line."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ooc_rel.inputs.formats.nearness import Ground, NearPairs, distinct
from ooc_rel.model.arrays import Array
from ooc_rel.model.assets import PATH_BREAK, Point

SAME_METRES = 0.001  # closer than this is rounding
NEAR_METRES = 1.0  # closer than this was probably meant to meet


class Vertices(NamedTuple):
    """The points of many courses in their order, with the number of the course and of the path of each."""

    points: Array
    lines: Array
    paths: Array

    @classmethod
    def of(cls, courses: Sequence[bytes]) -> "Vertices":
        rows = np.frombuffer(PATH_BREAK.join(courses), "<f8").reshape(-1, 2)
        sizes = np.fromiter(map(len, courses), np.int64, len(courses)) // len(PATH_BREAK) + 1
        is_point = ~np.isnan(rows[:, 0])
        lines = np.repeat(np.arange(len(courses)), sizes)[: len(rows)]
        return cls(rows[is_point], lines[is_point], np.cumsum(~is_point)[is_point])

    def is_end(self) -> Array:
        changes = np.diff(self.paths, prepend=-1, append=-1) != 0
        return changes[:-1] | changes[1:]


class Noding(NamedTuple):
    """Line i joins the pairs of nodes `stretches[starts[i]:starts[i + 1]]`.

    The other fields are places to tell the user of: dead ends that were joined to a line between two of
    its vertices, and dead ends that nearly were; other nodes that lie so; and vertices that lines share
    with no node there.
    """

    stretches: Array
    starts: Array
    tees: Array
    near_tees: Array
    passed_nodes: Array
    crossings: list[Point]


def new_nodes(ground: Ground, nodes: Array, candidates: Array, reach: float) -> Array:
    """The indices of the candidates that become nodes: in their order, each with no node within reach."""
    firsts = np.sort(distinct(candidates)[0])
    is_new = np.ones(len(firsts), bool)
    is_new[ground.near_points(candidates[firsts], nodes, reach).points] = False
    firsts = firsts[is_new]
    pairs, is_new = ground.near_points(candidates[firsts], candidates[firsts], reach), is_new[is_new]
    pairs = pairs.where(pairs.others < pairs.points)
    for own, earlier in zip(pairs.points.tolist(), pairs.others.tolist(), strict=True):
        is_new[own] &= not is_new[earlier]
    return firsts[is_new]


def nodes_at(ground: Ground, nodes: Array, points: Array, reach: float) -> Array:
    """For each point the nearest node within reach, or -1."""
    firsts, inverse = distinct(points)
    found, pairs = np.full(len(firsts), -1), ground.near_points(points[firsts], nodes, reach).nearest()
    found[pairs.points] = pairs.others
    return found[inverse]


def _beside_segments(ground: Ground, nodes: Array, vertices: Vertices, at: Array, reach: float) -> NearPairs:
    """Nodes near a line that does not pass through them. `others` are the first vertices of the segments."""
    firsts = np.flatnonzero(vertices.paths[1:] == vertices.paths[:-1])
    pairs = ground.near_segments(nodes, vertices.points[firsts], vertices.points[firsts + 1], reach)
    pairs = pairs._replace(others=firsts[pairs.others])
    pairs = pairs.where((pairs.points != at[pairs.others]) & (pairs.points != at[pairs.others + 1]))
    on_lines = (vertices.lines * len(nodes) + at)[at >= 0]
    return pairs.where(~np.isin(vertices.lines[pairs.others] * len(nodes) + pairs.points, on_lines))


def _crossings(vertices: Vertices, is_free: Array) -> list[Point]:
    points, lines = vertices.points[is_free], vertices.lines[is_free]
    firsts, inverse = distinct(points)
    return list(map(tuple, points[firsts[np.unique(inverse[lines != lines[firsts][inverse]])]].tolist()))


def _stretches(nodes: Array, paths: Array) -> tuple[Array, Array]:
    """The pairs of successive nodes on a path, and the index of each first. A ring gives a loop."""
    firsts = np.flatnonzero((paths[1:] == paths[:-1]) & (nodes[1:] != nodes[:-1]))
    beginnings = np.flatnonzero(np.diff(paths, prepend=-1))
    rings = beginnings[~np.isin(paths[beginnings], paths[firsts])]
    firsts = np.sort(np.concatenate([firsts, rings]))
    return np.column_stack([nodes[firsts], nodes[firsts + 1]]), firsts


def node_lines(ground: Ground, nodes: Array, degrees: Array, vertices: Vertices, reach: float) -> Noding:
    """Split lines at the `nodes`, among which are all their ends. `degrees` count the nodes' other links.

    Between two vertices only a dead end is joined: a node that leads on may be on a bridge above the line.
    """
    at = nodes_at(ground, nodes, vertices.points, reach)
    is_dead_end = degrees + np.bincount(at[at >= 0], (2 - vertices.is_end())[at >= 0], len(nodes)) < 2
    beside = _beside_segments(ground, nodes, vertices, at, max(reach, NEAR_METRES)).nearest()
    is_dead, is_within = is_dead_end[beside.points], beside.metres <= reach
    tees = beside.where(is_dead & is_within)
    on_line = np.flatnonzero(at >= 0)
    places = np.concatenate([on_line, tees.others])
    order = np.lexsort((np.concatenate([np.full(len(on_line), -1), tees.shares]), places))
    places, in_order = places[order], np.concatenate([at[on_line], tees.points])[order]
    stretches, firsts = _stretches(in_order, vertices.paths[places])
    starts = np.searchsorted(vertices.lines[places[firsts]], np.arange(vertices.lines.max(initial=-1) + 2))
    passed = beside.points[~is_dead & (beside.metres <= SAME_METRES)]
    return Noding(
        stretches,
        starts,
        tees.points,
        beside.points[is_dead & ~is_within],
        passed,
        _crossings(vertices, at < 0),
    )
