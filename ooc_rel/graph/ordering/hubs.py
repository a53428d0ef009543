"""Keeps hubs out of the beam search, which would try all of a hub's neighbours at every step.

A hub stays on the boundary from its first neighbour to its last, so it says little of their order.
"""

import numpy as np

from ooc_rel.graph.ordering.layout import Layout, Order, make_layout
from ooc_rel.graph.reach import UnionFind

_MOST_LINKS = 300  # of a node that is no hub


def _hubs(layout: Layout, most_links: int) -> Order:
    return np.flatnonzero(np.diff(layout.starts) > most_links)


def _neighbours(layout: Layout, node: int) -> Order:
    return layout.neighbours[layout.starts[node] : layout.starts[node + 1]]


def without_hubs(layout: Layout, most_links: int = _MOST_LINKS) -> Layout:
    """The graph without its hubs' links. A chain joins the pieces that each hub held together."""
    if not len(hubs := _hubs(layout, most_links)):
        return layout
    size, joined = len(layout.marked), UnionFind()
    arcs = np.column_stack([np.repeat(np.arange(size), np.diff(layout.starts)), layout.neighbours])
    links = arcs[(arcs[:, 0] < arcs[:, 1]) & ~np.isin(arcs, hubs).any(axis=1)].tolist()
    for tail, head in links:
        joined.union(tail, head)
    for last in hubs.tolist():
        for node in _neighbours(layout, last).tolist():
            if joined.find(node) != joined.find(last):
                joined.union(last, node)
                links.append([last, node])
                last = node
    thinned = make_layout(size, links, ())
    return layout._replace(starts=thinned.starts, neighbours=thinned.neighbours)


def with_hubs_in_time(layout: Layout, order: Order, most_links: int = _MOST_LINKS) -> Order:
    """The order with each hub just before its first neighbour. Any that came earlier would wait for it."""
    if not (len(order) and len(hubs := _hubs(layout, most_links))):
        return order
    places = np.argsort(order).astype(float)
    places[hubs] = np.inf  # so that one hub does not draw another forward
    places[hubs] = [places[_neighbours(layout, hub)].min() - 0.5 for hub in hubs]
    return np.argsort(places, kind="stable")
