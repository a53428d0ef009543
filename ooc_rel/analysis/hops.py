"""`expected_hops`: the mean length of the shortest working path, given that there is one.

A frontier program whose states hold distances gives the chance of every length. It runs in memory;
where the states do not fit, the lightest are dropped, and the bounds allow for them.
"""

from collections.abc import Generator
from dataclasses import replace

import networkx as nx
import numpy as np

from ooc_rel.engines.frontier import passes
from ooc_rel.engines.frontier.program import DECIDE_LINK, ENTER, Program
from ooc_rel.engines.frontier.schedule import schedule_distances
from ooc_rel.engines.frontier.workspace import Workspace
from ooc_rel.graph.ordering.pieces import order_pieces
from ooc_rel.graph.reduction import Reduction, unreduced
from ooc_rel.model.bounds import rounding_allowance
from ooc_rel.model.problem import Problem

_ORDER_SECONDS = 1.0
_WIDEST = 24
_LONGEST = 60_000  # hops that an entry can count
_WIDEST_BOUNDS = 0.05
_CALL_STATES = 100_000


def _hop_graph(problem: Problem, reduction: Reduction) -> nx.Graph:
    """Of the chain that stands for a link with several risk groups, only the first piece counts as a hop."""
    network, of_node = problem.network, reduction.parts.of_node
    graph = (nx.DiGraph if reduction.directed else nx.Graph)()
    graph.add_edges_from((link[:2] for link in reduction.pieces[0].links), hops=1)
    for source, target, _ in network.links:
        if source >= len(network.nodes) - network.joints and graph.has_edge(of_node[source], of_node[target]):
            graph[of_node[source]][of_node[target]]["hops"] = 0
    return graph


def _write_hops(program: Program, graph: nx.Graph, before: dict[int, int], after: dict[int, int]) -> None:
    in_slot = {}
    for operation in program.operations:
        if operation["code"] == ENTER:
            part = in_slot[operation["slot"]] = operation["part"]
            operation["works"], operation["fails"] = before.get(part, 0), after.get(part, 0)
        elif operation["code"] == DECIDE_LINK:
            operation["until"] = graph[in_slot[operation["slot"]]][in_slot[operation["other"]]]["hops"]


def expected_hops(problem: Problem) -> Generator[None, None, dict[str, object] | None]:
    """None if there never is a path, or if the network is too wide for bounds within 5%."""
    reduction = unreduced(problem)
    orders = order_pieces(reduction.pieces, _ORDER_SECONDS)
    if not orders or not reduction.parts.factor.works:
        return None
    if orders[0].width > _WIDEST or reduction.node_count > _LONGEST:
        return None
    source, target = (reduction.parts.of_node[terminal] for terminal in problem.terminals)
    program = schedule_distances(reduction, orders[0], source, target)
    graph = _hop_graph(problem, reduction)
    before = nx.shortest_path_length(graph, source=source, weight="hops")
    after = nx.shortest_path_length(graph, target=target, weight="hops")
    _write_hops(program, graph, before, after)
    workspace = Workspace(replace(program, works=1.0, beam=passes.table_rows(program) // 2 - 512))
    workspace.load_root()
    while workspace.step < len(program.steps):
        workspace.advance(len(program.steps), workspace.expanded + _CALL_STATES)
        yield
    rows = workspace.table.rows[: workspace.rows]
    lengths = (rows[:, 0] >> np.uint64(16) & np.uint64(0xFFFF)) - 1.0
    masses = rows[:, -2].view(np.float64)
    connected, total = masses[lengths > 0].sum(), (masses * lengths)[lengths > 0].sum()
    dropped = workspace.take_settled().figures.get("dropped", 0.0)
    allowance = 3 * rounding_allowance(program.roundings)
    if not connected:
        return None
    most = min(len(graph), len(problem.network.nodes) - problem.network.joints) - 1
    lower, upper = ((total + dropped * hops) / (connected + dropped) for hops in (before[target], most))
    bounds = {"lower": float(lower * (1 - allowance)), "upper": float(upper * (1 + allowance))}
    is_useful = upper - lower <= _WIDEST_BOUNDS * lower
    return {"expected_hops": float(total / connected), "expected_hops_bounds": bounds} if is_useful else None
