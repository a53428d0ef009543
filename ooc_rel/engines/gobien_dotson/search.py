"""Searches of a subgraph: its shortest path, and cheap bounds from disjoint paths and disjoint cuts."""

from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.jit import Array, helper
from ooc_rel.engines.gobien_dotson.subgraph import (
    NONE,
    SOURCE,
    TARGET,
    Subgraph,
    far_node,
    is_alone,
    leads_in,
    link_of,
)

VISIT_TYPE = np.dtype(
    [("stamp", "i8"), ("probability", "f8"), ("end", "u4"), ("rank", "u4"), ("low", "u4"), ("cursor", "u4")],
    align=True,
)


class Scratch(NamedTuple):
    """Room for one search at a time. An entry counts only if it bears the current stamp: none is cleared."""

    visits: Array
    queue: Array
    link_stamps: Array
    clock: Array
    alarm: Array  # at a hub, a single task can take minutes


@helper
def fresh_stamp(scratch: Scratch) -> int:
    scratch.clock[0] += 1
    return scratch.clock[0]


@helper
def search_from_target(graph: Subgraph, scratch: Scratch, barred: int, likeliest: bool) -> bool:
    """Breadth-first search that avoids links stamped `barred`. True if it reaches the source.

    Each visit holds its distance as `rank`, and the `end` that leads back toward the target. With
    `likeliest`, ties between equally short paths go to the more probable.
    """
    stamp, visits = fresh_stamp(scratch), scratch.visits
    visits[TARGET].stamp, visits[TARGET].rank, visits[TARGET].probability = stamp, 0, 1.0
    scratch.queue[0] = TARGET
    taken, queued = 0, 1
    while taken < queued:
        node = scratch.queue[taken]
        taken += 1
        rank, probability = visits[node].rank + 1, visits[node].probability
        if visits[SOURCE].stamp == stamp and (not likeliest or rank > visits[SOURCE].rank):
            break
        end = graph.nodes[node].first
        while end != NONE:
            neighbour = far_node(graph, end)
            visit = visits[neighbour]
            if scratch.link_stamps[link_of(end)] != barred and leads_in(graph, end):
                onward = probability * graph.links[link_of(end)].works
                if visit.stamp != stamp:
                    visit.stamp, visit.rank, visit.probability, visit.end = stamp, rank, onward, end ^ 1
                    scratch.queue[queued] = neighbour
                    queued += 1
                elif likeliest and visit.rank == rank and onward > visit.probability:
                    visit.probability, visit.end = onward, end ^ 1
            end = graph.ends[end].after
    return visits[SOURCE].stamp == stamp


@helper
def claim_path(graph: Subgraph, scratch: Scratch, barred: int, keep: bool) -> tuple[float, float]:
    """Bar the components on the path just found, and return its probabilities of working and of failing.

    With `keep`, one link of each component becomes the subgraph's path, in order from the source.
    """
    works, fails = 1.0, 0.0
    node = SOURCE
    while node != TARGET:
        end = scratch.visits[node].end
        link = link_of(end)
        if scratch.link_stamps[link] != barred:
            fails += works * graph.links[link].fails
            works *= graph.links[link].works
            if keep:
                graph.path[graph.head.path_length] = link
                graph.head.path_length += 1
        while scratch.link_stamps[link] != barred:
            scratch.link_stamps[link] = barred
            link = graph.siblings[link]
        node = far_node(graph, end)
    return works, fails


@helper
def _probability_all_fail(graph: Subgraph, scratch: Scratch, node: int, rank: int) -> float:
    """The probability that all links from `node` to nodes of `rank` fail; 0 if one of them is shared.

    A shared link could tie two cuts together, so it is taken never to fail, which only weakens the bound.
    """
    fails = 1.0
    end = graph.nodes[node].first
    while end != NONE:
        visit = scratch.visits[far_node(graph, end)]
        if visit.stamp == scratch.visits[TARGET].stamp and visit.rank == rank and leads_in(graph, end):
            fails *= graph.links[link_of(end)].fails if is_alone(graph, link_of(end)) else 0.0
        end = graph.ends[end].after
    return fails


@helper
def layer_cut_probabilities(graph: Subgraph, scratch: Scratch) -> tuple[float, float]:
    """The probabilities that some, and that none, of the cuts between the layers of the last search fails.

    That search must have run with `likeliest`, which completes the layer next to the source.
    """
    some, none = 0.0, 1.0
    position = 0
    for rank in range(scratch.visits[SOURCE].rank):
        fails = 1.0
        while scratch.visits[scratch.queue[position]].rank == rank:
            fails *= _probability_all_fail(graph, scratch, scratch.queue[position], rank + 1)
            position += 1
        if fails > 0.5:
            fails *= 1.0 - 1e-6  # surely below the truth, so that 1 - fails magnifies no rounding error
        some += none * fails
        none *= 1.0 - fails
    return some, none
