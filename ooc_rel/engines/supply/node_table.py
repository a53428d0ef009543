"""The table of what is proven about each node from each source, and the rows that follow from it."""

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np

from ooc_rel.engines.supply.setup import SupplySetup
from ooc_rel.errors import ContradictionError
from ooc_rel.graph.node_bounds import rounded_down, rounded_up
from ooc_rel.graph.tree_values import NO_PARENT, down_the_tree
from ooc_rel.model.arrays import Array
from ooc_rel.model.intervals import Intervals

NODE = np.dtype(
    [
        ("lower", "<f8"),  # bounds on the local unreliability
        ("upper", "<f8"),
        ("seconds", "<f4"),  # the expected cost of solving the node's block
        ("parent", "<i4"),  # the root of that block
        ("size_grade", "i1"),  # the grades of the next task for the node
        ("beam_grade", "i1"),
        ("best_size_grade", "i1"),  # of the task that gave the lower bound
        ("stage", "i1"),  # of the block
    ]
)
UNSEEN, OPEN, BEYOND_MEMORY, SOLVED, SOLVED_ON_DISK = range(5)
_UPDATE = np.dtype([("place", "<i8"), ("node", NODE)])

_ROUNDINGS_A_BLOCK = 3
_NOTABLE_GAIN = 1.003  # of a lower bound; less is not worth a larger neighbourhood for importance


class NodeUpdate(NamedTuple):
    """The `NODE` records that a task has found for some distinct `nodes`, and the states that it took."""

    nodes: Array
    records: Array
    states: int

    def payload(self, setup: SupplySetup, source: int) -> bytes:
        updates = np.zeros(len(self.nodes), _UPDATE)
        updates["place"] = source * setup.network.node_count + self.nodes.astype(np.int64)
        updates["node"] = self.records
        return updates.tobytes()


def nothing_known(count: int) -> Array:
    records = np.zeros(count, NODE)
    records["upper"], records["parent"] = 1.0, NO_PARENT
    return records


def places_in(payloads: Iterable[bytes | memoryview]) -> list[Array]:
    return [np.frombuffer(payload, _UPDATE)["place"].copy() for payload in payloads]


class NodeTable:
    """A `NODE` record for each of the ascending `places`. Named pairs need only the nodes on their way."""

    def __init__(self, setup: SupplySetup, places: Array, records: Array) -> None:
        self._setup, self._size, self.places, self.records = setup, setup.network.node_count, places, records

    def with_places(self, more: list[Array]) -> "NodeTable":
        places = np.unique(np.concatenate([self.places, *more]))
        grown = NodeTable(self._setup, places, nothing_known(len(places)))
        grown.records[grown.index(self.places)] = self.records
        return grown

    def index(self, places: Array) -> Array:
        return places if self._setup.named is None else np.searchsorted(self.places, places)

    def entries(self, source: int, nodes: Array) -> Array:
        return self.index(source * self._size + nodes.astype(np.int64))

    def ends(self, entries: Array) -> Array:
        """The source and the node of each of these `entries`, which may be a mask."""
        return np.column_stack(np.divmod(self.places[entries], self._size))

    def sources_at(self, stage: int) -> list[int]:
        return np.unique(self.places[self.records["stage"] == stage] // self._size).tolist()

    def by_node(self, source: int, values: Array | None = None) -> Array:
        """One source's `values`, or else its records, for every node of the network."""
        own = slice(*np.searchsorted(self.places, [source * self._size, (source + 1) * self._size]))
        found = nothing_known(self._size) if values is None else np.zeros(self._size, values.dtype)
        found[self.places[own] - source * self._size] = (self.records if values is None else values)[own]
        return found

    def merge(self, payload: bytes | memoryview) -> None:
        """Merges the payload of a `NodeUpdate`, whose places the table must have."""
        updates = np.frombuffer(payload, _UPDATE)
        old, new = self.records[entries := self.index(updates["place"])], updates["node"]
        is_better = new["lower"] > _NOTABLE_GAIN * old["lower"]
        old["best_size_grade"][is_better] = new["best_size_grade"][is_better]
        old["upper"] = np.minimum(old["upper"], new["upper"])
        for name in ("lower", "seconds", "parent", "size_grade", "beam_grade", "stage"):
            old[name] = np.maximum(old[name], new[name])
        if not (old["lower"] <= old["upper"]).all():
            raise ContradictionError("two bounds of a node contradict each other")
        self.records[entries] = old

    def parents(self) -> Array:
        """The entry of the root of each entry's block."""
        nodes = self.records["parent"]
        above = self.index(self.places - self.places % self._size + nodes)
        return np.where(nodes == NO_PARENT, NO_PARENT, above).astype(np.int32)

    def node_bounds(self) -> Intervals:
        """Bounds on each entry's unreliability. The local bounds have allowed for underflow."""
        lower, depths = down_the_tree(self.records["lower"], parents := self.parents())
        upper = down_the_tree(self.records["upper"], parents)[0]
        roundings = _ROUNDINGS_A_BLOCK * int(depths.max())
        lower = rounded_down(lower, roundings, underflow=0.0)
        return Intervals(lower, rounded_up(upper, roundings, underflow=0.0))

    def row_entries(self) -> list[Array]:
        return list(map(self.index, self._setup.row_places()))

    def row_bounds(self, nodes: Intervals) -> Intervals:
        """A pair that is seen from both ends takes the better of its two."""
        ways = (Intervals(nodes.lower[own], nodes.upper[own]) for own in self.row_entries())
        return reduce(Intervals.intersection, ways)
