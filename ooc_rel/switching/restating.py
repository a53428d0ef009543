"""Writes one term as a problem of plain connectivity."""

from collections import defaultdict
from dataclasses import replace

from ooc_rel.model.probability import PERFECT, Probability
from ooc_rel.model.problem import Component, Link, Membership, Network, Node, Problem
from ooc_rel.switching.causes import TermCauses
from ooc_rel.switching.segment_graph import Connection, SegmentGraph
from ooc_rel.switching.terms import NONE, Term

_PERFECT_LINK = Component(None, PERFECT)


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


def _zone_causes(graph: SegmentGraph, can_fail: list[bool]) -> dict[int, list[int]]:
    """The components that take out each zone."""
    found = defaultdict[int, list[int]](list)
    for component, zones in enumerate(graph.zone_sets, len(graph.shared)):
        for zone in zones if can_fail[component] else ():
            found[zone].append(component)
    return found


def term_problem(problem: Problem, graph: SegmentGraph, term: Term, causes: TermCauses) -> Problem:
    """The first nodes are the contracted ones, and the first components the other causes, in their order."""
    size, (asked, starts) = graph.size, _asked(problem, graph, term)
    probabilities = list(
        map(Probability, *(causes.probabilities[name].tolist() for name in Probability._fields))
    )
    hours = [own or None for own in causes.repair_hours().tolist()]
    nodes = [Node(str(node), probabilities[node], repair_hours=hours[node]) for node in range(size)]
    nodes += [
        Node(str(node), PERFECT) for node in range(size, size + (len(starts) if problem.is_by_pair else 1))
    ]
    others = range(size, graph.cause_count)
    components = [Component(f"cause {cause}", probabilities[cause], True, hours[cause]) for cause in others]
    can_fail = [own.probability.fails > 0 for own in components]
    node_groups = [
        Membership(node, at) for at, own in enumerate(graph.shared) if can_fail[at] for node in own
    ]

    connections, roots = graph.closed(term.ties_closed), [root for _, root in starts]
    entered = graph.entered_zones(connections, roots) + [(graph.zones[root],) for root in roots]
    connections += [Connection(*ends, False, NONE) for ends in starts]
    has_ordered_pairs = problem.network.directed and problem.is_by_pair
    directed = has_ordered_pairs or any(own.is_one_way for own in connections)
    links, link_groups, of_zones = list[Link](), list[Membership](), _zone_causes(graph, can_fail)
    for (tail, head, is_one_way, _), zones in zip(connections, entered, strict=True):
        own = list(dict.fromkeys(component for zone in zones for component in of_zones[zone]))
        if not own:
            own.append(len(components))
            components.append(_PERFECT_LINK)
        for ends in [(tail, head)] + [(head, tail)] * (directed and not is_one_way):
            link_groups += [Membership(len(links), component) for component in own[1:]]
            links.append(Link(*ends, own[0]))
    memberships = tuple(link_groups), tuple(node_groups)
    return replace(
        asked, network=Network(tuple(nodes), tuple(links), tuple(components), directed, *memberships)
    )
