"""A problem as flat arrays, with nothing reduced. Parts are the nodes, then the components."""

import numpy as np

from ooc_rel.compiled.arcs import Arcs
from ooc_rel.model.problem import Problem


def arcs_of(problem: Problem) -> Arcs:
    network, size = problem.network, len(problem.network.nodes)
    links = np.array(network.links, np.int64).reshape(-1, 3) + [0, 0, size]  # noqa: RUF005 - an array sum
    links = links[links[:, 0] != links[:, 1]]
    arcs = links if network.directed else np.concatenate([links, links[:, [1, 0, 2]]])
    tails, heads, parts = np.ascontiguousarray(arcs[np.argsort(arcs[:, 0], kind="stable")].T)
    is_terminal = np.zeros(size, np.int64)
    is_terminal[list(problem.terminals)] = 1
    starts = np.searchsorted(tails, np.arange(size + 1))
    return Arcs(starts, tails, heads, parts, is_terminal, problem.terminals[0], len(problem.terminals))
