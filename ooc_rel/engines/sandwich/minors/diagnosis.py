"""Says, for a scenario that cuts the sub-network, which of the two minors is at fault."""

from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.jit import Array, helper, integer, kernel, subroutine
from ooc_rel.engines.sandwich.minors.scenarios import SamplingDiagram, Scenario, draw, works

AGREED = 0  # both minors are right
TOO_WEAK = 1  # the sub-network is cut, but other links would connect the terminals
TOO_STRONG = 2  # the whole network is cut, and the contraction may not be

FORWARD, BACKWARD = 0, 1
BEYOND, WITHIN, ON_CUT = 0, 1, 2  # a node on a cut has failed
_NEARBY = 48  # most cuts close off no more nodes than this

ARC = np.dtype([(name, "i4") for name in ("node", "link", "part")])
VISIT = np.dtype([(name, "i8") for name in ("stamp", "goal", "link", "origin")])
# `length` is what the scenario's ears take up. A cut's `key` is a hash of the nodes that it closes off.
DIAGNOSIS = np.dtype([("verdict", "i8"), ("weight", "f8"), ("length", "i8"), ("key", "i8")])


class Graph(NamedTuple):
    """`starts` and `arcs` are by direction. `classes` and `class_sizes` describe the contraction."""

    starts: Array
    arcs: Array
    terminals: Array
    kept: Array
    classes: Array
    class_sizes: Array


class Search(NamedTuple):
    """Room for one search. `clock` holds the latest stamp and the number of arcs looked at.

    `queue` lists the nodes stamped, and `waiting` the arcs outside the sub-network that have been met.
    """

    visits: Array
    queue: Array
    waiting: Array
    class_counts: Array
    clock: Array


@kernel
def spread(
    graph: Graph, scenario: Scenario, search: Search, origin: int, direction: int, most: int, goal: int
) -> int:
    """Visit what `origin` reaches, crossing as few links outside the sub-network as possible.

    With `most` 0 no such link is crossed. Returns the number of nodes once there are no more, or else
    the complement of the last one: a node marked `goal`, or the one that makes `most`.
    """
    search.clock[0] += 1
    stamp, visits, queue = search.clock[0], search.visits, search.queue
    visits[origin].stamp, visits[origin].link, queue[0] = stamp, -1, origin
    head, tail, taken, deferred = 0, 1, 0, 0
    while head < tail:
        node, head = queue[head], head + 1
        if visits[node].goal == goal or 0 < most <= head:
            return ~node
        for index in range(graph.starts[direction, node], graph.starts[direction, node + 1]):
            arc = graph.arcs[direction, index]
            search.clock[1] += 1
            if visits[arc.node].stamp == stamp or not (most or graph.kept[arc.link]):
                continue
            if works(scenario, arc.part) and works(scenario, arc.node):
                if graph.kept[arc.link]:
                    visit = visits[arc.node]
                    visit.stamp, visit.link, visit.origin, queue[tail] = stamp, arc.link, node, arc.node
                    tail += 1
                else:
                    search.waiting[deferred, 0], search.waiting[deferred, 1] = node, index
                    deferred += 1
        while head == tail and taken < deferred:
            arc = graph.arcs[direction, search.waiting[taken, 1]]
            visit = visits[arc.node]
            if visit.stamp != stamp:
                visit.stamp, visit.link, visit.origin = stamp, arc.link, search.waiting[taken, 0]
                queue[tail] = arc.node
                tail += 1
            taken += 1
    return tail


@helper
def _mark_goal(search: Search, count: int) -> int:
    for index in range(count):
        search.visits[search.queue[index]].goal = search.clock[0]
    return search.clock[0]


@helper
def _list_ears(graph: Graph, search: Search, end: int, ears: Array, length: int) -> int:
    """Append the path's runs of links outside the sub-network, each followed by -1."""
    node, in_ear = end, False
    while True:
        link = search.visits[node].link
        is_new = link >= 0 and not graph.kept[link]
        if (is_new or in_ear) and length < len(ears):
            ears[length] = link if is_new else -1
            length += 1
        if link < 0:
            return length
        node, in_ear = search.visits[node].origin, is_new


@subroutine
def _closed_side(graph: Graph, scenario: Scenario, search: Search, ears: Array) -> tuple[int, int, int, int]:
    """The size of a set that working parts cannot leave, its direction and a terminal beyond it.

    The set is in the queue. If there is none the size is 0, and the last figure is what it has
    put into `ears`.
    """
    root, everything, length = graph.terminals[0], len(search.queue) + 1, integer(0)
    for terminal in graph.terminals[:2]:
        other = graph.terminals[1] if terminal == root else root
        search.clock[0] += 1
        goal = search.visits[other].goal = search.clock[0]
        size = spread(graph, scenario, search, terminal, integer(terminal != root), integer(_NEARBY), goal)
        if size > 0:
            return size, integer(terminal != root), other, 0
    reached = spread(graph, scenario, search, root, integer(FORWARD), integer(0), integer(-1))
    rooted = _mark_goal(search, reached)
    for terminal in graph.terminals:
        if search.visits[terminal].goal >= rooted:
            continue
        origin, other, direction, goal = terminal, root, integer(BACKWARD), rooted
        behind = spread(graph, scenario, search, terminal, direction, integer(0), integer(-1))
        marked = _mark_goal(search, behind)
        if behind > reached:  # the smaller side finds a bypass sooner
            origin, other, direction, goal = root, terminal, integer(FORWARD), marked
        size = spread(graph, scenario, search, origin, direction, everything, goal)
        if size > 0:
            return size, direction, other, 0
        length = _list_ears(graph, search, ~size, ears, length)
    return 0, 0, 0, length


@helper
def _judge_cut(graph: Graph, scenario: Scenario, search: Search, size: int, direction: int) -> int:
    """0 if the contraction keeps the cut around the nodes in the queue; otherwise a hash of that cut.

    It keeps it if those nodes are whole classes, and their failed neighbours are classes of their own.
    """
    key, is_whole = 0, True
    for node in search.queue[:size]:
        search.class_counts[graph.classes[node]] += 1
        key += (node + 1) ** 3 * 0x2545F4914F6CDD1D
        for arc in graph.arcs[direction, graph.starts[direction, node] : graph.starts[direction, node + 1]]:
            if not works(scenario, arc.node):
                key += (arc.node + 1) ** 5 * 0x1B03738712FAD5C9
                is_whole &= graph.class_sizes[graph.classes[arc.node]] == 1
    for node in search.queue[:size]:
        own = graph.classes[node]
        is_whole &= search.class_counts[own] in (0, graph.class_sizes[own])
        search.class_counts[own] = 0
    return 0 if is_whole else key | 1


@kernel
def diagnose(
    graph: Graph,
    diagram: SamplingDiagram,
    scenario: Scenario,
    search: Search,
    numbers: Array,
    diagnoses: Array,
    ears: Array,
) -> int:
    """A diagnosis for each scenario, and its ears. Returns how many there was room for."""
    used = 0
    for index in range(len(numbers)):
        if 2 * used > len(ears):
            return index
        diagnosis = diagnoses[index]
        diagnosis.weight = draw(diagram, scenario, numbers[index])
        size, direction, _, diagnosis.length = _closed_side(graph, scenario, search, ears[used:])
        diagnosis.key = _judge_cut(graph, scenario, search, size, direction) if size else 0
        diagnosis.verdict = TOO_STRONG if diagnosis.key else TOO_WEAK if diagnosis.length else AGREED
        used += diagnosis.length
    return len(numbers)


@kernel
def find_bridged(
    graph: Graph,
    diagram: SamplingDiagram,
    scenario: Scenario,
    search: Search,
    numbers: Array,
    ends: Array,
    bridged: Array,
) -> None:
    """For each scenario and pair of `ends`: whether a link between them would bring a terminal back."""
    visits, no_goal, kept_only = search.visits, integer(-1), integer(0)
    for index in range(len(numbers)):
        draw(diagram, scenario, numbers[index])
        rooted = _mark_goal(
            search, spread(graph, scenario, search, graph.terminals[0], integer(FORWARD), kept_only, no_goal)
        )
        for terminal in graph.terminals:
            if visits[terminal].stamp < rooted:
                spread(graph, scenario, search, terminal, integer(BACKWARD), kept_only, no_goal)
        for pair in range(len(ends)):
            bridged[index, pair] = (
                visits[ends[pair, 0]].goal == rooted and visits[ends[pair, 1]].stamp > rooted
            )


@kernel
def find_bond(
    graph: Graph,
    diagram: SamplingDiagram,
    scenario: Scenario,
    search: Search,
    number: int,
    ears: Array,
    sides: Array,
) -> None:
    """The minimal cut in a scenario: `sides` gets BEYOND, WITHIN or ON_CUT for each node."""
    draw(diagram, scenario, number)
    size, direction, other, _ = _closed_side(graph, scenario, search, ears)
    closed, queue, starts, arcs = search.clock[0], search.queue, graph.starts, graph.arcs
    sides[:] = WITHIN
    for node in queue[:size]:
        for arc in arcs[direction, starts[direction, node] : starts[direction, node + 1]]:
            if not works(scenario, arc.node):
                search.visits[arc.node].stamp = -closed
    sides[other], queue[0], head, tail = BEYOND, other, 0, 1
    while head < tail:
        node, head = queue[head], head + 1
        for arc in arcs[1 - direction, starts[1 - direction, node] : starts[1 - direction, node + 1]]:
            if search.visits[arc.node].stamp == -closed:
                sides[arc.node] = ON_CUT
            elif sides[arc.node] != BEYOND and search.visits[arc.node].stamp != closed:
                sides[arc.node], queue[tail] = BEYOND, arc.node
                tail += 1
