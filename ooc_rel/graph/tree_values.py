"""Carries values up and down a tree of blocks, in which a node's parent is the root of its block."""

import numpy as np

from ooc_rel.model.arrays import Array

NO_PARENT = -1


def down_the_tree(local: Array, parents: Array) -> tuple[Array, Array]:
    """Each node's unreliability, and the number of blocks above it.

    A node is cut off if its block's root is, or else locally. Pointer jumping doubles the blocks each turn.
    """
    values, above, depths = local.copy(), parents.copy(), np.ones(len(local), np.int32)
    while len(own := np.flatnonzero(above != NO_PARENT)):
        upstream = above[own]
        values[own] = values[upstream] + (1 - values[upstream]) * values[own]
        depths[own], above[own] = depths[own] + depths[upstream], above[upstream]
    return values, depths


def least_below(values: Array, parents: Array) -> Array:
    """For each node, the least of the `values` in its subtree."""
    least, above = values.copy(), parents.copy()
    while len(own := np.flatnonzero(above != NO_PARENT)):
        np.minimum.at(least, above[own], least[own])
        above[own] = above[above[own]]
    return least


def local_adjoints(local: Array, parents: Array, shares: Array) -> Array:
    """The derivative of the mean unreliability by each node's local one. `shares` are the mean's weights."""
    values, depths = down_the_tree(local, parents)
    downstream, above, connected = shares.tolist(), parents.tolist(), (1 - local).tolist()
    for node in np.argsort(-depths, kind="stable").tolist():
        if above[node] != NO_PARENT:
            downstream[above[node]] += downstream[node] * connected[node]
    return np.array(downstream) * np.where(parents == NO_PARENT, 1.0, 1 - values[parents])
