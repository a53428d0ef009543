"""Spots problems whose answer is exactly 0 or 1, which rounded arithmetic could only approach."""

from collections.abc import Callable

from ooc_rel.graph.reach import reached
from ooc_rel.model.bounds import ALWAYS_CUT, NEVER_CUT, Bounds
from ooc_rel.model.probability import Probability
from ooc_rel.model.problem import Problem


def _connected(problem: Problem, usable: Callable[[Probability], bool]) -> bool:
    network = problem.network
    nodes = {index for index, node in enumerate(network.nodes) if usable(node.probability)}
    arcs = [
        link[:2] for link in network.links if nodes.issuperset(link[:2]) and usable(network.probability(link))
    ]
    arcs += [] if network.directed else [(head, tail) for tail, head in arcs]
    return reached(nodes.intersection(problem.terminals[:1]), arcs).issuperset(problem.terminals)


def certain_bounds(problem: Problem) -> Bounds | None:
    assert not problem.network.has_memberships
    if not _connected(problem, lambda probability: probability.works > 0):
        return ALWAYS_CUT
    if _connected(problem, lambda probability: probability.fails == 0):
        return NEVER_CUT
    return None
