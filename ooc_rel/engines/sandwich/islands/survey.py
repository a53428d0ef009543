"""Owns the kernels' arrays for the two halves of a round: finding cuts, and weighing them together.

Both give a *hazard*: minus the logarithm of a bound on the reliability.
"""

import math

import numpy as np

from ooc_rel.compiled.arcs import Arcs
from ooc_rel.compiled.heap import HEAP_ENTRY
from ooc_rel.compiled.jit import Array
from ooc_rel.engines.sandwich.islands import branching, colouring, paths, union
from ooc_rel.engines.sandwich.islands.effort import SurveyResult
from ooc_rel.engines.sandwich.islands.ranking import rank_terminals
from ooc_rel.engines.sandwich.tuning import TUNING
from ooc_rel.model.bounds import rounding_allowance

_ROUNDINGS_A_PART = 6


def new_search(forward: Arcs, backward: Arcs, probabilities: Array, ranked: Array) -> paths.Search:
    size = len(forward.is_terminal)
    parts, nodes = np.zeros(len(probabilities), paths.PART), np.zeros(size, paths.NODE)
    parts["works"], parts["fails"] = probabilities.T
    parts[ranked] = (1.0, 0.0, 0.0, paths.UP, 0)
    parts["length"] = np.log1p(parts["fails"] / np.maximum(parts["works"], 1e-300))
    parts["state"][parts["fails"] == 0] = paths.UP
    nodes["rank"] = size
    nodes["rank"][ranked] = np.arange(len(ranked))
    room = np.zeros(len(forward.heads) + size + 1, HEAP_ENTRY), np.zeros(size, np.int64)
    return paths.Search(backward, forward, parts, nodes, *room, np.zeros(1, paths.COUNTERS))


def _tree(terminals: Array, part_count: int, floor: float, rows: int = 0) -> branching.Tree:
    walk = np.zeros(1, branching.WALK)
    walk["floor"], walk["may_fork"] = floor, True
    sizes = (TUNING.trail_parts + part_count, part_count, TUNING.cut_numbers + 2 * part_count)
    trail, spare, cuts = (np.zeros(size, np.int32) for size in sizes)
    forks = np.zeros(TUNING.trail_parts + 1, branching.FORK)
    trace = np.empty((rows, 3), np.int32), np.zeros(len(terminals), np.int32)
    return branching.Tree(walk, terminals, np.zeros((len(terminals), 2)), forks, trail, spare, cuts, *trace)


def _hazard(probabilities: Array) -> float:
    return math.fsum(-np.log1p(-probabilities)) if (probabilities < 1).all() else math.inf


def _result(
    done: branching.Tree | colouring.Colouring, part_count: int, is_done: bool, seen: int
) -> SurveyResult:
    islanded = done.islanded[:, 0] * (1 + rounding_allowance(_ROUNDINGS_A_PART * part_count))
    walk = done.walk[["unresolved", "heaviest", "branches", "cut_length"]]
    unresolved, heaviest, branches, length = walk.item()
    return SurveyResult(
        _hazard(islanded) if is_done else math.inf,
        unresolved if is_done else math.inf,
        heaviest,
        branches,
        seen,
        done.cuts[:length].astype("<i4").tobytes(),
    )


def survey(
    search: paths.Search, terminals: Array, floor: float, most_arcs: int, share: int = 0, shares: int = 1
) -> SurveyResult:
    """Bound the hazard that one of these `terminals` is islanded, and collect the cuts met on the way.

    After `most_arcs` no branch is split any further, and after twice as many the hazard is given up. A lone
    terminal's branches may be cut into `shares`. Their probabilities then add up, not their hazards.
    """
    tree, seen = _tree(terminals, len(search.parts), floor), 0
    tree.walk["share"], tree.walk["shares"] = share, shares
    while not (is_done := branching.explore(tree, search, seen + TUNING.call_arcs)) and seen < 2 * most_arcs:
        seen = search.counters["arcs_seen"].item()
        tree.walk["may_fork"] = seen < most_arcs
    return _result(tree, len(search.parts), is_done, search.counters["arcs_seen"].item())


def trace_branches(
    search: paths.Search, terminals: Array, floor: float, most_arcs: float, most_rows: int
) -> branching.Tree | None:
    """A survey's branches as a decision diagram. None if that takes more arcs or more rows."""
    tree, is_done = _tree(terminals, len(search.parts), floor, most_rows), False
    while not is_done and (seen := search.counters["arcs_seen"].item()) < most_arcs:
        is_done = branching.explore(tree, search, seen + TUNING.call_arcs)
        if (rows := tree.walk["traced"].item()) > most_rows:
            return None
    return tree._replace(trace=tree.trace[:rows]) if is_done else None


def survey_by_colours(
    graph: Arcs, probabilities: Array, ranked: Array, terminals: Array, floor: float, most_arcs: int
) -> SurveyResult:
    """As `survey`, for a dense network. It never gives up: once no branch is split, the end is near."""
    all_nodes = graph._replace(is_terminal=np.ones_like(graph.is_terminal), source=ranked[0])
    by_rank, cuts = (
        rank_terminals(all_nodes, probabilities, directed=True),
        np.zeros(TUNING.cut_numbers, np.int32),
    )
    own, seen = colouring.new_colouring(graph, probabilities, by_rank, ranked.copy(), terminals, cuts), 0
    own.walk["floor"], work = floor, TUNING.call_arcs
    while work >= TUNING.call_arcs:
        own.walk["may_fork"] = seen < most_arcs
        seen += (work := colouring.explore(own, TUNING.call_arcs))
    return _result(own, len(probabilities), True, seen)


def hazard_of_cuts(packed: bytes, probabilities: Array, most_overlaps: int) -> float:
    """A lower bound on the hazard, from as many of the likeliest cuts as `most_overlaps` allows."""
    cuts, fails = np.frombuffer(packed, "<i4").astype(np.int32), probabilities[:, 1].copy()
    places, own = np.zeros(len(cuts), np.int32), np.zeros(len(cuts))
    count = union.list_cuts(cuts, fails, places, own)
    order, first_to_fail = places[np.argsort(-own[:count], kind="stable")], np.zeros(count)
    blanks = (np.full(len(like), union.NONE, np.int32) for like in (fails, cuts, cuts, fails, cuts))
    index = union.CutIndex(cuts, fails, *blanks)
    allowance = rounding_allowance(_ROUNDINGS_A_PART * len(fails))
    taken = 0
    while taken < count and most_overlaps > 0:
        share = slice(taken, taken := taken + TUNING.call_cuts)
        most_overlaps -= union.take_cuts(index, order[share], allowance, first_to_fail[share])
    return _hazard(first_to_fail * (1 - allowance - rounding_allowance(2 * min(taken, count))))


def warm_up() -> None:
    ends, probabilities = np.arange(2), np.array([[1, 0], [1, 0], [0.5, 0.5]])
    graph = Arcs(np.arange(3), ends, 1 - ends, np.full(2, 2), np.ones(2, np.int64), 0, 2)
    survey(new_search(graph, graph, probabilities, ends), ends[1:], 0.1, 1)
    survey_by_colours(graph, probabilities, ends, ends[1:], 0.1, 1)
    hazard_of_cuts(np.array([1, 2], "<i4").tobytes(), probabilities, 1)
