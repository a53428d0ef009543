"""`expected_hops`: the mean length of the shortest working path, given that there is one.

A frontier program whose states hold distances gives the chance of every length. It runs in memory;
where the states do not fit, the lightest are dropped, and the bounds allow for them.
"""

from collections.abc import Generator
from dataclasses import replace

import networkx as nx
import numpy as np

from ooc_rel.engines.frontier import passes
from ooc_rel.engines.frontier.program import ENTER
from ooc_rel.engines.frontier.schedule import schedule_distances
from ooc_rel.engines.frontier.workspace import Workspace
from ooc_rel.graph.ordering.pieces import order_pieces
from ooc_rel.graph.reduction import unreduced
from ooc_rel.model.bounds import rounding_allowance
from ooc_rel.model.problem import Problem

_ORDER_SECONDS = 1.0
_WIDEST = 24
_LONGEST = 60_000  # hops that an entry can count
_WIDEST_BOUNDS = 0.05
_CALL_STATES = 100_000


def expected_hops(problem: Problem) -> Generator[None, None, dict[str, object] | None]:
    """None if there never is a path, or if the network is too wide for bounds within 5%."""
    reduction = unreduced(problem)
    orders = order_pieces(reduction.pieces, _ORDER_SECONDS)
    if not orders or orders[0].width > _WIDEST or reduction.node_count > _LONGEST:
        return None
    source, target = (reduction.parts.of_node[terminal] for terminal in problem.terminals)
    program = schedule_distances(reduction, orders[0], source, target)
    graph = (nx.DiGraph if reduction.directed else nx.Graph)(link[:2] for link in reduction.pieces[0].links)
    before = nx.shortest_path_length(graph, source=source)
    after = nx.shortest_path_length(graph, target=target)
    for operation in np.flatnonzero(program.operations["code"] == ENTER):
        entry = program.operations[operation]
        entry["works"], entry["fails"] = before.get(entry["part"], 0), after.get(entry["part"], 0)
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
    lower, upper = (
        (total + dropped * hops) / (connected + dropped) for hops in (before[target], len(graph) - 1)
    )
    bounds = {"lower": float(lower * (1 - allowance)), "upper": float(upper * (1 + allowance))}
    is_useful = upper - lower <= _WIDEST_BOUNDS * lower
    return {"expected_hops": float(total / connected), "expected_hops_bounds": bounds} if is_useful else None
