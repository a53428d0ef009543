"""Tells in which samples the terminals of a network, of a sub-network or of a contraction are cut."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ooc_rel.compiled import bits
from ooc_rel.compiled.arcs import Arcs, arcs_from
from ooc_rel.compiled.jit import Array
from ooc_rel.graph.network import ArrayNetwork
from ooc_rel.graph.shortest_paths import shortest_path_forest

_REUSE_PENALTY = 4.0  # each path makes its links so many times longer for the next


def working_links(works: Array, links: Array) -> Array:
    """For each link, the samples in which it works together with both its ends."""
    return works[links[:, 2]] & works[links[:, 0]] & works[links[:, 1]]


class Reach(NamedTuple):
    """For each node, the samples in which the source has `reached` it, and those in which it is `lost`.

    Only a terminal can be lost.
    """

    reached: Array
    lost: Array

    @classmethod
    def of(cls, link_arcs: Arcs, link_works: Array, kept: Array | None = None) -> "Reach":
        """Over the links that `kept` marks, or over all."""
        seeds = np.zeros((len(link_arcs.is_terminal), link_works.shape[1]), np.uint64)
        seeds[link_arcs.source] = bits.ALL
        reached = bits.spread(link_arcs, link_works, seeds, kept)
        seeds[link_arcs.is_terminal > 0] = ~reached[link_arcs.is_terminal > 0]
        return cls(reached, seeds)

    @property
    def is_cut(self) -> Array:
        return np.bitwise_or.reduce(self.lost)


class Contraction:
    """The network with each of the `classes` of nodes contracted, set up to be tried in many samples."""

    def __init__(self, network: ArrayNetwork, classes: Array) -> None:
        crossing = network.links[classes[network.links[:, 0]] != classes[network.links[:, 1]]]
        ends, sizes = classes[crossing[:, :2]], np.bincount(classes)
        # A contracted node never fails, so node 0, which works in every sample, stands in for it.
        self._links = np.column_stack([crossing[:, :2] * (sizes[ends] == 1), crossing[:, 2]])
        rows = np.column_stack([ends, np.arange(len(ends))])
        self._arcs = arcs_from(rows, len(sizes), classes[network.terminals].tolist(), network.directed)

    def is_cut(self, works: Array) -> Array:
        return Reach.of(self._arcs, working_links(works, self._links)).is_cut

    def random_paths(self, count: int, seed: int) -> Iterator[list[int]]:
        """Sets of parts that each suffice to connect the terminals, and that overlap little."""
        random, arcs, lengths = np.random.default_rng(seed), self._arcs, np.ones(len(self._links))
        is_root = np.arange(len(arcs.is_terminal)) == arcs.source
        for _ in range(count):
            forest = shortest_path_forest(arcs, lengths * random.uniform(0.1, 1, len(lengths)), is_root)
            links = forest.tree(np.flatnonzero(arcs.is_terminal))
            lengths[links] *= _REUSE_PENALTY
            yield np.unique(self._links[links]).tolist()
