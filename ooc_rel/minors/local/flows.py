"""The kernels that grow a neighbourhood by maximum flows between its target nodes and the source.

A link's weight is minus the logarithm of its failing, so likely cuts are light, and a flow finds them. A cut
of the neighbourhood is *true* if it cuts the block as well. Otherwise it is *false*, and a path that bypasses
it is added. Gumbel noise on the weights makes many cuts count for more than one, as in the unreliability.

A flow may also end short of the source, at the nodes that are within some hops of it. That finds only the
cuts near its start, at a cost that does not grow with the block.
"""

from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.arcs import LONE_NODE, Arcs, arcs_from
from ooc_rel.compiled.jit import Array, helper, integer, kernel, subroutine
from ooc_rel.compiled.union_find import find, union
from ooc_rel.graph.rooted import SOURCE, RootedNetwork
from ooc_rel.graph.shortest_paths import shortest_path_forest

_NOISE = np.log(-np.log((np.arange(256) + 0.5) / 256))  # quantiles of the Gumbel distribution
_UNCUTTABLE = 1 << 30
_NOISE_RANGE = 3  # the noise may make the lightest true cut lighter by about so much
_END = -1  # of a linked list
_TRUE_CUTS = 1024  # that are remembered


class FlowGraph(NamedTuple):
    """Every link is an arc from both its ends. Searches follow arcs from a target toward the source."""

    arcs: Arcs  # whose `parts` are the numbers of the links
    signs: Array  # by arc: 1 if it leads to its link's tail, and else -1
    is_usable: Array  # by arc: whether its link can carry flow against the arc
    weights: Array  # by link
    hops: Array  # by node: the fewest links to the source, in either direction


class FlowSearch(NamedTuple):
    """A growing neighbourhood, and room for the flows. The first seven arrays are by node."""

    is_inside: Array
    is_uncontracted: Array  # gains the ends of true cuts
    seen: Array  # the number of the last search that got there; the source holds that of the current search
    arrivals: Array
    previous: Array
    queue: Array
    later: Array
    flows: Array  # by link
    spares: Array  # capacity beyond the link's weight
    # This trial's changed links, as a linked list of their numbers plus one. The last entry heads it.
    changed: Array
    true_cuts: Array  # the hashes of some. To prove one true may take a search of the whole block


class Trial(NamedTuple):
    """A flow from `start` to the nodes of at most `sink_hops`. Each `number` has other noise."""

    start: int
    number: int
    sink_hops: int = 0


def flow_graph(network: RootedNetwork, weights: Array) -> FlowGraph:
    links = np.column_stack([network.tails, network.heads, np.arange(len(weights))])
    arcs = arcs_from(links, network.node_count, [SOURCE], directed=False)
    to_tail = arcs.heads == network.tails[arcs.parts]
    is_source, signs = np.arange(network.node_count) == SOURCE, np.where(to_tail, 1, -1)
    hops = shortest_path_forest(arcs, np.ones(len(weights)), is_source).distances.clip(max=network.node_count)
    return FlowGraph(arcs, signs, to_tail | ~network.is_one_way[arcs.parts], weights, hops.astype(np.int64))


def new_search(graph: FlowGraph) -> FlowSearch:
    nodes, links = len(graph.arcs.starts) - 1, len(graph.weights)
    marks, by_node = np.zeros((2, nodes), bool), np.zeros((5, nodes), np.int64)
    by_link = [*np.zeros((2, links), np.int64), np.append(np.zeros(links, np.int64), _END)]
    return FlowSearch(*marks, *by_node, *by_link, *np.zeros((1, _TRUE_CUTS), np.int64))


@helper
def _hash(one: int, other: int) -> int:
    mixed = (one * 0x2545F4914F6CDD1D + other) * 0x5851F42D4C957F2D
    return (mixed ^ mixed >> 29) * 0x2545F4914F6CDD1D >> 40 & 0xFFFFFF


@helper
def _residual(graph: FlowGraph, search: FlowSearch, arc: int, trial: int) -> int:
    """The residual capacity against the arc, with this trial's noise."""
    link = graph.arcs.parts[arc]
    noisy = integer(graph.weights[link] + _NOISE[_hash(link, trial) & 255] + 1)
    capacity = max(noisy, 1) + search.spares[link]
    return capacity * graph.is_usable[arc] - graph.signs[arc] * search.flows[link]


@helper
def _is_unseen(search: FlowSearch, node: int) -> bool:
    return node == SOURCE or search.seen[node] != search.seen[SOURCE]


@helper
def _visit(search: FlowSearch, node: int, arc: int, previous: int) -> None:
    search.seen[node], search.arrivals[node], search.previous[node] = search.seen[SOURCE], arc, previous


@helper
def _note_change(search: FlowSearch, link: int) -> None:
    if not search.changed[link]:
        search.changed[link], search.changed[-1] = search.changed[-1], link + 1


@helper
def _undo_changes(search: FlowSearch) -> None:
    while search.changed[-1] != _END:
        link = search.changed[-1] - 1
        search.changed[-1] = search.changed[link]
        search.flows[link] = search.spares[link] = search.changed[link] = 0


@subroutine
def _augment(graph: FlowGraph, search: FlowSearch, trial: Trial) -> int:
    """Returns the flow gained along one path, or minus the size of the cut's near side, now in `queue`."""
    search.seen[SOURCE] += 1
    search.queue[0], search.seen[trial.start], count, done = trial.start, search.seen[SOURCE], 1, 0
    while done < count:
        node, done = search.queue[done], done + 1
        for arc in range(graph.arcs.starts[node], graph.arcs.starts[node + 1]):
            other = graph.arcs.heads[arc]
            is_open = _is_unseen(search, other) and search.is_inside[other]
            if is_open and _residual(graph, search, arc, trial.number) > 0:
                _visit(search, other, arc, node)
                if graph.hops[other] <= trial.sink_hops:
                    return _push_flow(graph, search, trial, integer(other))
                search.queue[count], count = other, count + 1
                if graph.hops[other] < graph.hops[search.queue[done]]:  # the nearer to the source goes first
                    search.queue[count - 1], search.queue[done] = search.queue[done], other
    return -count


@subroutine
def _push_flow(graph: FlowGraph, search: FlowSearch, trial: Trial, sink: int) -> int:
    gain, node = _UNCUTTABLE, sink
    while node != trial.start:
        gain = min(gain, _residual(graph, search, search.arrivals[node], trial.number))
        node = search.previous[node]
    node = sink
    while node != trial.start:
        link = graph.arcs.parts[search.arrivals[node]]
        search.flows[link] += graph.signs[search.arrivals[node]] * gain
        _note_change(search, link)
        node = search.previous[node]
    return gain


@subroutine
def _bypass(graph: FlowGraph, search: FlowSearch, near: int, trial: Trial) -> bool:
    """Adds the path round the cut that has the fewest new nodes. False if there is none."""
    count, done, waiting = near, 0, 0
    while done < count or waiting:
        if done == count:
            for index in range(waiting):
                search.queue[count + index] = search.later[index]
            count, waiting = count + waiting, 0
        node, done = search.queue[done], done + 1
        for arc in range(graph.arcs.starts[node], graph.arcs.starts[node + 1]):
            other = graph.arcs.heads[arc]
            is_cut = done <= near and search.is_inside[other]
            if is_cut or not graph.is_usable[arc] or not _is_unseen(search, other):
                continue
            _visit(search, other, arc, node)
            if search.is_inside[other] and graph.hops[other] <= trial.sink_hops:
                while search.previous[other] != other:
                    other = search.previous[other]
                    search.is_inside[other] = True
                return True
            if search.is_inside[other]:
                search.queue[count], count = other, count + 1
            else:
                search.later[waiting], waiting = other, waiting + 1
    return False


@subroutine
def _bypass_unless_known(graph: FlowGraph, search: FlowSearch, near: int, trial: Trial) -> bool:
    """As `_bypass`, but with no search for a cut that has been found true before."""
    cut = integer(1)
    for node in search.queue[:near]:
        for arc in range(graph.arcs.starts[node], graph.arcs.starts[node + 1]):
            other = graph.arcs.heads[arc]
            if search.is_inside[other] and _is_unseen(search, other):
                cut += _hash(arc, arc) << 24 | _hash(arc, ~arc)
    if search.true_cuts[cut % _TRUE_CUTS] != cut and _bypass(graph, search, near, trial):
        return True
    search.true_cuts[cut % _TRUE_CUTS] = cut
    return False


@subroutine
def _pass_true_cut(graph: FlowGraph, search: FlowSearch, near: int, trial: int) -> bool:
    """Marks a true cut's ends, and widens one of its links so that the flow goes on. False if it has none."""
    search.seen[SOURCE] += 1
    for node in search.queue[:near]:
        search.seen[node] = search.seen[SOURCE]
    chosen, highest = -1, -1
    for node in search.queue[:near]:
        for arc in range(graph.arcs.starts[node], graph.arcs.starts[node + 1]):
            other, draw = graph.arcs.heads[arc], _hash(trial, arc)
            if search.is_inside[other] and graph.is_usable[arc] and _is_unseen(search, other):
                search.is_uncontracted[node] = search.is_uncontracted[other] = True
                if draw > highest:
                    chosen, highest = graph.arcs.parts[arc], draw
    if chosen >= 0:
        search.spares[chosen] += _UNCUTTABLE
        _note_change(search, chosen)
    return chosen >= 0


@kernel
def bypass_false_cuts(
    graph: FlowGraph, search: FlowSearch, trial: Trial, weight: float, margin: float
) -> None:
    """Grows the neighbourhood until no false cut of the trial's start is within `margin` of the true ones.

    The lightest true cut weighs at most `weight`.
    """
    _undo_changes(search)
    search.previous[trial.start], flow = trial.start, 0
    while flow < weight + margin:
        gain = _augment(graph, search, trial)
        if gain > 0:
            flow += gain
        elif _bypass_unless_known(graph, search, -gain, trial):
            continue
        elif _pass_true_cut(graph, search, -gain, trial.number):
            weight = min(weight, flow + _NOISE_RANGE)
        else:
            break


@kernel
def _join_ends(tails: Array, heads: Array, leaders: Array) -> None:
    for link in range(len(tails)):
        union(leaders, tails[link], heads[link])
    for node in range(len(leaders)):
        leaders[node] = find(leaders, node)


def leaders_of(tails: Array, heads: Array, size: int) -> Array:
    """The least node of each node's connected component."""
    _join_ends(tails, heads, leaders := np.arange(size))
    return leaders


def warm_up() -> None:
    numbers, nodes = np.zeros(0, np.int64), np.zeros(1, np.int64)
    graph = FlowGraph(LONE_NODE, numbers, np.zeros(0, bool), np.zeros(0), nodes)
    bypass_false_cuts(graph, new_search(graph), Trial(0, 0), 0.0, 0.0)
    leaders_of(numbers, numbers, 0)
