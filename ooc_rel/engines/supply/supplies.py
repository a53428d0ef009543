"""The supplies of a job, each split into blocks when it is first needed."""

from collections.abc import Sequence
from functools import lru_cache
from threading import Lock
from typing import NamedTuple

import numpy as np

from ooc_rel.engines.supply.blocks import Block, Supply, split_supply
from ooc_rel.engines.supply.setup import Array, Setup
from ooc_rel.engines.supply.tuning import TUNING
from ooc_rel.engines.supply.windows import Mesh


class Site(NamedTuple):
    """A block, with its network ready for windows."""

    block: Block
    mesh: Mesh


class Supplies:
    def __init__(self, setup: Setup, keeps_arcs: bool = False) -> None:
        self.setup, self._lock, kept = setup, Lock(), max(TUNING.nodes_kept // setup.node_count, 2)
        self._split = lru_cache(kept)(lambda supply: split_supply(setup, supply, keeps_arcs))
        self._sites = lru_cache(kept)(self._site)

    def __getitem__(self, supply: int) -> Supply:
        with self._lock:
            return self._split(supply)

    def _site(self, supply: int, number: int) -> Site:
        block = self[supply].blocks[number]
        return Site(block, Mesh(block.network, block.probabilities(self.setup.probabilities)))

    def site(self, supply: int, node: int) -> Site:
        """The block that holds this node, in one supply."""
        return self._sites(supply, int(self[supply].block_of[node]))

    def release_memory(self) -> None:
        self._split.cache_clear()
        self._sites.cache_clear()


def owners_of(block: Block, nodes: Sequence[int]) -> Array:
    """For nodes of a block, the nearest ones that its reductions have left."""
    return block.owners[np.searchsorted(block.nodes, nodes)]
