"""Writes one term as a problem of plain connectivity."""

from collections import defaultdict
from dataclasses import replace

from ooc_rel.model.probability import PERFECT, Probability
from ooc_rel.model.problem import Component, Link, Membership, Network, Node, Problem
from ooc_rel.switching.causes import TermCauses
from ooc_rel.switching.segment_graph import Connection, SegmentGraph
from ooc_rel.switching.terms import NONE, Term


def feeding_sources(problem: Problem, spent: float) -> list[int]:
    """The sources that still feed once all storage of up to so many hours is `spent`."""
    storage = ((node, problem.network.nodes[node].storage_hours) for node in problem.sources)
    return [node for node, hours in storage if hours is None or hours > spent]


def distinct_terminals(problem: Problem, graph: SegmentGraph) -> list[int]:
    return list(dict.fromkeys(graph.of_nodes[node] for node in problem.terminals))


def _asked(problem: Problem, graph: SegmentGraph, term: Term) -> tuple[Problem, list[tuple[int, int]]]:
    """The question in terms of contracted nodes, and the links into those from the nodes where paths start.

    These further nodes are perfect: one for all sources, or one for the first terminal, or one for each.
    """
    size, terminals = graph.size, distinct_terminals(problem, graph)
    if problem.sources:
        roots = dict.fromkeys(graph.of_nodes[node] for node in feeding_sources(problem, term.storage_spent))
        return replace(problem, terminals=tuple(terminals), sources=(size,)), [(size, root) for root in roots]
    if not problem.has_rows:
        return replace(problem, terminals=(size, *(terminals[1:] or terminals))), [(size, terminals[0])]
    starts = list(enumerate((graph.of_nodes[node] for node in problem.terminals), size))
    return replace(problem, terminals=tuple(start for start, _ in starts)), starts


def term_problem(problem: Problem, graph: SegmentGraph, term: Term, causes: TermCauses) -> Problem:
    """The first nodes are the contracted ones, and the first components the other causes, in their order."""
    size, (asked, starts) = graph.size, _asked(problem, graph, term)
    columns = causes.probabilities["works"], causes.probabilities["fails"], causes.repair_hours()
    works, fails, hours = (column.tolist() for column in columns)
    known = [(Probability(*own), repair or None) for *own, repair in zip(works, fails, hours, strict=True)]
    nodes = [Node(str(node), own, repair_hours=repair) for node, (own, repair) in enumerate(known[:size])]
    nodes += [Node(str(node), PERFECT) for node in range(size, max((size, *dict(starts))) + 1)]
    components = [
        Component(f"cause {at}", own, True, repair) for at, (own, repair) in enumerate(known[size:])
    ]
    shared = ((cause, own) for cause, own in enumerate(graph.shared) if fails[size + cause])
    node_groups = tuple(Membership(node, cause) for cause, own in shared for node in own)
    of_zones = defaultdict[int, list[int]](list)
    for cause, zones in enumerate(graph.zone_sets, len(graph.shared)):
        for zone in zones if fails[size + cause] else ():
            of_zones[zone].append(cause)

    connections, roots = graph.closed(term.ties_closed), [root for _, root in starts]
    entered = graph.entered_zones(connections, roots) + [(graph.zones[root],) for root in roots]
    connections += [Connection(*ends, False, NONE) for ends in starts]
    has_ordered_pairs = problem.network.directed and problem.has_rows and not problem.sources
    directed = has_ordered_pairs or any(own.is_one_way for own in connections)
    links, link_groups, perfect = list[Link](), list[Membership](), Component(None, PERFECT)
    for (tail, head, is_one_way, _), zones in zip(connections, entered, strict=True):
        first, *others = dict.fromkeys(own for zone in zones for own in of_zones[zone]) or [len(components)]
        components += [perfect] * (first == len(components))
        for ends in [(tail, head)] + [(head, tail)] * (directed and not is_one_way):
            link_groups += [Membership(len(links), cause) for cause in others]
            links.append(Link(*ends, first))
    network = Network(
        tuple(nodes), tuple(links), tuple(components), directed, tuple(link_groups), node_groups
    )
    return replace(asked, network=network)
