"""What the rounds so far have found out about every node, and the rows that follow from it."""

import numpy as np

from ooc_rel.engines.supply.blocks import NO_PARENT
from ooc_rel.engines.supply.setup import Array, Setup
from ooc_rel.errors import ContradictionError
from ooc_rel.model.bounds import rounding_allowance
from ooc_rel.model.intervals import Intervals
from ooc_rel.model.rows import has_row

# Of a node in one supply. The bounds are local. `reach` and `depth` are those to try next, and `proof` the
# reach that gave the lower bound. `seconds` is the expected cost of its block's exact answer, and `stage` how
# far that is.
NODE = np.dtype(
    [
        ("lower", "<f8"),
        ("upper", "<f8"),
        ("seconds", "<f4"),
        ("parent", "<i4"),
        ("reach", "i1"),
        ("depth", "i1"),
        ("proof", "i1"),
        ("stage", "i1"),
    ]
)
UNSEEN, OPEN, BEYOND_MEMORY, SOLVED, SOLVED_ON_DISK = range(5)
FINDING = np.dtype([("place", "<i8"), ("node", NODE)])

_ROUNDINGS_A_BLOCK = 3
_NOTABLE_GAIN = 1.003  # of a lower bound


def nothing_known(shape: int | tuple[int, int]) -> Array:
    nodes = np.zeros(shape, NODE)
    nodes["upper"], nodes["parent"] = 1.0, NO_PARENT
    return nodes


def payload(setup: Setup, supply: int, nodes: Array, found: Array) -> bytes:
    rows = np.zeros(len(nodes), FINDING)
    rows["place"], rows["node"] = supply * setup.node_count + nodes.astype(np.int64), found
    return rows.tobytes()


def take_in(known: Array, found: bytes | memoryview) -> None:
    """Merge a payload, which names no node twice, into what is `known` by supply and node."""
    rows, flat = np.frombuffer(found, FINDING), known.reshape(-1)
    old, new = flat[rows["place"]], rows["node"]
    old["proof"] = np.where(new["lower"] > _NOTABLE_GAIN * old["lower"], new["proof"], old["proof"])
    old["upper"] = np.minimum(old["upper"], new["upper"])
    for name in ("lower", "seconds", "parent", "reach", "depth", "stage"):
        old[name] = np.maximum(old[name], new[name])
    if not (old["lower"] <= old["upper"]).all():
        raise ContradictionError("two bounds of a node contradict each other")
    flat[rows["place"]] = old


def from_source(local: Array, parents: Array) -> tuple[Array, Array]:
    """By supply and node: the unreliability, and the number of blocks that it passes through.

    A node is cut off if its block's root is, or else locally. Each turn takes in twice as many blocks.
    """
    values, above, depths = local.copy(), parents.copy(), np.ones(local.shape, np.int32)
    while len((own := np.nonzero(above != NO_PARENT))[0]):
        upstream = own[0], above[own]
        values[own] = values[upstream] + (1 - values[upstream]) * values[own]
        depths[own], above[own] = depths[own] + depths[upstream], above[upstream]
    return values, depths


def node_bounds(known: Array) -> Intervals:
    """By supply and node: bounds on being cut off from the source, from the local ones."""
    lower, depths = from_source(known["lower"], known["parent"])
    upper = from_source(known["upper"], known["parent"])[0]
    allowance = rounding_allowance(_ROUNDINGS_A_BLOCK * int(depths.max()))
    return Intervals(lower * (1 - allowance), np.minimum(upper * (1 + allowance), 1.0))


def row_bounds(setup: Setup, nodes: Intervals) -> Intervals:
    """The bounds of the nodes or pairs asked about. An undirected pair is bounded from both its ends."""
    lower, upper = (side[:, setup.customers] for side in nodes)
    if not setup.is_pairs:
        return Intervals(lower[0], upper[0])
    if not setup.directed:
        lower, upper = np.maximum(lower, lower.T), np.minimum(upper, upper.T)
    is_pair = has_row(len(lower), setup.directed)
    return Intervals(lower[is_pair], upper[is_pair])
