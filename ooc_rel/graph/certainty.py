"""Spots problems whose answer is exactly 0 or 1, which rounded arithmetic could only approach."""

from collections.abc import Callable

from ooc_rel.model.bounds import ALWAYS_CUT, NEVER_CUT, Bounds
from ooc_rel.model.probability import Probability
from ooc_rel.model.problem import Problem


def _connected(problem: Problem, usable: Callable[[Probability], bool]) -> bool:
    network = problem.network
    onward: list[list[int]] = [[] for _ in network.nodes]
    for link in network.links:
        if usable(network.probability(link)):
            onward[link.source].append(link.target)
            if not network.directed:
                onward[link.target].append(link.source)
    reached: set[int] = set()
    frontier = [problem.terminals[0]]
    while frontier:
        node = frontier.pop()
        if node not in reached and usable(network.nodes[node].probability):
            reached.add(node)
            frontier += onward[node]
    return reached.issuperset(problem.terminals)


def certain_bounds(problem: Problem) -> Bounds | None:
    if not _connected(problem, lambda probability: probability.works > 0):
        return ALWAYS_CUT
    if _connected(problem, lambda probability: probability.fails == 0):
        return NEVER_CUT
    return None
