"""Where to draw each node."""

import math

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from ooc_rel.model.problem import Network

Points = NDArray[np.float64]

_PIVOTS = 30  # each costs a search of the network; more hardly change the picture
_MOST_REFINED = 1200  # nodes; refining costs their square
_REFINEMENTS = 80  # more untangle a little, at a cost in proportion


def _hops(graph: nx.Graph, start: int) -> Points:
    found = nx.single_source_shortest_path_length(graph, start)
    distances = np.full(len(graph), max(found.values()) + 2.0)
    distances[list(found)] = list(found.values())
    return distances


def _by_distances(graph: nx.Graph) -> Points:
    """Scaling from the hops to a few pivots (Brandes and Pich), then stress majorisation if small."""
    rows = [_hops(graph, 0)]
    while len(rows) < min(_PIVOTS, len(graph)):
        rows.append(_hops(graph, int(np.min(rows, axis=0).argmax())))
    squares = np.array(rows).T ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    vectors, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    points = vectors[:, :2] * np.sqrt(sizes[:2])
    points *= np.max(rows) / max(np.ptp(points), 1e-9)
    points += np.random.default_rng(0).normal(0, 0.05, points.shape)
    if len(graph) <= _MOST_REFINED:
        wanted = np.array([_hops(graph, node) for node in range(len(graph))])
        weights = np.divide(1, wanted**2, out=np.zeros_like(wanted), where=wanted > 0)
        for _ in range(_REFINEMENTS):
            pull = weights * wanted / np.maximum(np.hypot(*(axis[:, None] - axis for axis in points.T)), 1e-9)
            moved = (weights - pull) @ points + pull.sum(axis=1, keepdims=True) * points
            points = moved / weights.sum(axis=1, keepdims=True)
    return points


def positions(network: Network) -> tuple[Points, bool]:
    """The points, and whether they are the network's own. A node with none goes amid its neighbours."""
    graph = nx.empty_graph(len(network.nodes))
    graph.add_edges_from(link[:2] for link in network.links)
    known = {index: np.array(node.position) for index, node in enumerate(network.nodes) if node.position}
    if 2 * len({tuple(point) for point in known.values()}) <= len(graph):
        return _by_distances(graph), False
    points = np.tile(np.mean(list(known.values()), axis=0), (len(graph), 1))
    points[list(known)] = list(known.values())
    is_in_degrees = np.abs(points[:, 0]).max() <= 180 and 20 < np.abs(points[:, 1]).mean() < 75
    if is_in_degrees:
        points[:, 0] *= math.cos(math.radians(points[:, 1].mean()))
    unknown = [node for node in graph if node not in known and graph[node]]
    for node in unknown * 5:
        points[node] = points[list(graph[node])].mean(axis=0)
    jitter = 0.015 * np.ptp(points, axis=0).max()
    points[unknown] += np.random.default_rng(0).normal(0, jitter, (len(unknown), 2))
    return points, True
