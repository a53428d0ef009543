"""Picks the next round's tasks: cheap exact answers, or windows where they promise most for their cost."""

from collections.abc import Iterator

import numpy as np

from ooc_rel import frontier
from ooc_rel.engines.supply import knowledge
from ooc_rel.engines.supply.setup import Array
from ooc_rel.engines.supply.supplies import Site, Supplies, owners_of
from ooc_rel.engines.supply.tasks import FIRST_SIGHT, ON_DISK, WHOLE, WINDOW, Task
from ooc_rel.engines.supply.tuning import SECONDS_A_STATE, TUNING, effort_at
from ooc_rel.model.intervals import Intervals

_ROUND_SHARE = 0.2  # of all the work so far. Longer rounds take stock less often, and may overshoot the goal
_CLOSED_GAP = 1e-10  # a node this close needs no more work, unless no other does
_FAR_LESS = 1e-6  # as a ratio of unreliabilities
_PRIORITY_SPAN = 10.0  # a round leaves the nodes that promise so much less than the best
_COST_A_LEVEL = 2.0  # for a node, of a window of the next effort
_RANGE = 4  # times its size: how far a core looks for nodes that need it
_DISK_SLOWNESS = 3.0  # beside a run in memory
_STATES_A_ROW = 50  # a round must be worth the taking of stock


def _nearby(site: Site, seed: int, is_wanted: Array, size: int) -> list[int]:
    """So many of the wanted nodes, breadth first from one of them."""
    arcs, seen, found, waiting = site.mesh.arcs, {seed, frontier.SOURCE}, [], [seed]
    for node in waiting:  # which grows on the way
        found += [node] if is_wanted[node] else []
        if len(found) == size:
            break
        if len(waiting) < _RANGE * size:
            others = arcs.others[arcs.starts[node] : arcs.starts[node + 1]].tolist()
            fresh = [other for other in others if other not in seen]
            seen.update(fresh)
            waiting += dict.fromkeys(fresh)
    return found


class Cores:
    """Deals the wanted nodes of one block out to windows, each with the others that share its owner."""

    def __init__(self, site: Site, known: Array, is_wanted: Array) -> None:
        """The arrays are by node of the supply. An owner goes by the least unreliable of its wanted nodes."""
        own = np.flatnonzero(is_wanted[site.block.nodes])
        own = own[np.argsort(-known["lower"][site.block.nodes[own]], kind="stable")]
        self._site, self._names = site, np.zeros(site.mesh.size, int)
        self._names[site.block.owners[own]] = site.block.nodes[own]
        self._known = known[self._names]
        self._is_left = np.bincount(site.block.owners[own], minlength=site.mesh.size) > 0

    def around(self, supply: int, node: int) -> Task | None:
        """The task of a window round this node, or None if the node has been dealt out already."""
        if not self._is_left[seed := int(owners_of(self._site.block, [node])[0])]:
            return None
        known, reach, depth = self._known, int(self._known["reach"][seed]), int(self._known["depth"][seed])
        is_like = self._is_left & (known["reach"] <= reach) & (known["depth"] <= depth)
        if depth:  # a far less reliable node would widen the window for nothing
            is_like &= known["lower"] * _FAR_LESS <= known["lower"][seed]
        core = _nearby(self._site, seed, is_like, effort_at(reach, depth).core)
        self._is_left[core] = False
        return Task(WINDOW, supply, self._names[core].tolist(), known["lower"][core].tolist(), reach, depth)


def _windows(supplies: Supplies, known: Array, gaps: Array, budget: float) -> list[Task]:
    """Windows for the nodes whose gaps are widest for their cost, up to a `budget` of states."""
    can_grow = (known["reach"] <= TUNING.most_reach) & (known["depth"] <= TUNING.most_depth)
    priorities = gaps / _COST_A_LEVEL ** (known["reach"] + known["depth"]).astype(float) * can_grow
    is_wanted = priorities > priorities.max() / _PRIORITY_SPAN
    tasks, cores = list[Task](), dict[tuple[int, int], Cores]()
    wanted = np.argwhere(is_wanted)[np.argsort(-priorities[is_wanted], kind="stable")]
    for supply, node in wanted.tolist():
        if (key := (supply, supplies[supply].block_of[node])) not in cores:
            cores[key] = Cores(supplies.site(supply, node), known[supply], is_wanted[supply])
        if task := cores[key].around(supply, node):
            tasks.append(task)
            budget -= task.effort.states
            if budget <= 0 and len(tasks) % 2 == 0:  # even, for two workers
                break
    return tasks


def _open_blocks(known: Array, gaps: Array) -> Iterator[tuple[float, Task]]:
    """A task for each block that is not solved, with its seconds, the cheapest first.

    Blocks are told apart by their roots and costs, which spares splitting every supply. Twins take turns.
    """
    places = np.argwhere(gaps > 0)
    nodes = known[gaps > 0]
    on_disk = nodes["stage"] == knowledge.BEYOND_MEMORY
    keys = np.column_stack([nodes["seconds"] * _DISK_SLOWNESS**on_disk, places[:, 0], nodes["parent"]])
    order = np.lexsort((nodes["lower"], *keys.T[::-1]))
    for first in order[np.diff(keys[order], axis=0, prepend=-1).any(axis=1)].tolist():
        supply, node = places[first].tolist()
        kind = ON_DISK if on_disk[first] else WHOLE
        yield keys[first, 0], Task(kind, supply, [node], [float(nodes["lower"][first])])


def _exact(known: Array, gaps: Array, seconds: float) -> list[Task]:
    """All open blocks if together they take no more than `seconds`, and else those within their share."""
    blocks, tasks, budget = list(_open_blocks(known, gaps)), list[Task](), TUNING.longest_round
    is_affordable = sum(cost for cost, _ in blocks) <= seconds
    for cost, task in blocks:
        if budget <= 0 or not (is_affordable or cost <= seconds / len(blocks)):
            break
        if task.kind == ON_DISK:  # which takes a round to itself
            return tasks or [task]
        tasks.append(task)
        budget -= cost / SECONDS_A_STATE
    return tasks


def next_tasks(supplies: Supplies, known: Array, bounds: Intervals, spent_states: int) -> list[Task]:
    """The next round, or none once all is solved. Exact answers may cost as much as all the work so far."""
    if len(unseen := np.flatnonzero(known["stage"][:, 0] == knowledge.UNSEEN)):
        return [Task(FIRST_SIGHT, supply) for supply in unseen[: TUNING.supplies_a_round].tolist()]
    gaps = bounds.gaps(known["upper"] - known["lower"]) * (known["stage"] < knowledge.SOLVED)
    gaps[gaps < min(gaps.max() / 2, _CLOSED_GAP)] = 0
    budget = max(TUNING.shortest_round, _STATES_A_ROW * known.size, _ROUND_SHARE * spent_states)
    seconds = TUNING.exact_share * max(supplies.setup.patience, SECONDS_A_STATE * spent_states)
    return (
        _exact(known, gaps, seconds)
        or _windows(supplies, known, gaps, min(budget, TUNING.longest_round))
        or _exact(known, gaps, np.inf)
    )
