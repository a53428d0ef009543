"""Each level visits all states above a threshold of probability, which falls from level to level.

A level starts afresh, so nothing is stored but the branches that its units left for one another.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import msgpack

from ooc_rel.engines.enumeration.states import States
from ooc_rel.engines.protocol import BlockReader, Design, Engine, Estimate, HopelessError, Position, Setup
from ooc_rel.errors import quoted
from ooc_rel.graph.arcs import arcs_of
from ooc_rel.model.problem import Problem
from ooc_rel.model.settings import Settings
from ooc_rel.model.tally import Tally
from ooc_rel.model.work import PAUSE, Block, Output, Pass, Pending, Revision, Settled, Shard, Unit

UNIT_WORK = 400_000_000  # states times links: a second or so
_CALLS_A_UNIT = 16
_MOST_STATES = 1e11
_MOST_PARTS = 5000
_SECONDS_A_LINK = 5e-9
_STATES_GROWTH = 6  # from one level to the next
_LEAST_FALL = 3.0

Branch = tuple[list[int], int]  # the parts flipped, and the first that may be added


def _unvisited_allowed(problem: Problem, settings: Settings) -> float:
    """What the stop rules let the last level leave, guessing unreliability from the terminals' links."""
    network, stop = problem.network, settings.stop
    if stop.time is not None or stop.levels is not None:
        return 0.5
    isolated = dict.fromkeys(problem.terminals, 1.0)
    for link in network.links:
        for node in isolated.keys() & link[:2]:
            isolated[node] *= network.probability(link).fails
    guess = max(isolated[node] + network.nodes[node].probability.fails for node in isolated)
    return max(max(stop.relative_gap or 0.0, 1e-14) * min(guess, 0.5), stop.threshold or 0.0)


def design(problem: Problem, settings: Settings) -> Design:
    states = States(problem)
    if len(states.parts) > _MOST_PARTS or states.likeliest <= 1e-300:
        raise HopelessError(f"{len(states.parts):,} parts can fail")
    needed = states.needed_for(_unvisited_allowed(problem, settings))
    if needed > _MOST_STATES:
        raise HopelessError(
            f"{len(states.parts):,} parts can fail, and about {needed:.0e} states would be needed"
        )
    whole = 2.0 ** min(len(states.parts), 1000)
    estimate = Estimate(None, whole, 0, whole * _SECONDS_A_LINK * len(problem.network.links))
    return Design({"problem": problem.to_plain()}, lambda: estimate)


class Enumeration(Engine):
    """A record is a state when it is counted, and a branch when it is stored."""

    kernels = ("ooc_rel.engines.enumeration.walk",)
    has_rounds = True

    def __init__(self, setup: Setup) -> None:
        problem = Problem.from_plain(setup["problem"])
        self._graph, self._states = arcs_of(problem), States(problem)
        self._call_states = max(1, UNIT_WORK // _CALLS_A_UNIT // max(len(problem.network.links), 20))
        self.roundings = 12 * len(self._states.parts)
        self.revise({"threshold": self._states.likeliest, "fall": _LEAST_FALL, "records": 0, "earlier": 0})

    def revise(self, plan: Setup) -> None:
        self._plan = plan

    def plan_pass(self, shards: Sequence[Shard], position: Position) -> Pass:
        if shards:
            return Pass(
                tuple(shards),
                tuple(Unit(index, index + 1, None, True, 1, ()) for index in range(len(shards))),
            )
        return Pass((), (Unit(0, 0, None, True, 1, (position.records,)),))

    def ends_level(self, shards: Sequence[Shard], position: Position) -> bool:
        return not shards

    def unit_memory(self, unit: Unit) -> int:
        return 1 << 20

    def _next_plan(self, records: int) -> Setup:
        """The threshold falls faster while the levels grow slowly, and slower when they grow fast."""
        plan = self._plan
        last = records - plan["records"]
        fall = plan["fall"] ** (1.5 if last <= _STATES_GROWTH * plan["earlier"] else 0.7)
        fall = min(max(fall, _LEAST_FALL), 1e6)
        return {"threshold": plan["threshold"] / fall, "fall": fall, "records": records, "earlier": last}

    def _mass(self, flipped: Sequence[int]) -> float:
        return math.prod((self._states.odds[index] for index in flipped), start=self._states.likeliest)

    def _pending(self, branches: list[Branch]) -> Iterator[Pending]:
        """In two shards, so that two workers can take them on."""
        for half in filter(None, (branches[::2], branches[1::2])):
            mass = math.fsum(
                self._mass(flipped) * self._states.excess[upcoming] for flipped, upcoming in half
            )
            yield Pending(Block((), 0, len(half), msgpack.packb(half)), Tally.undecided(mass))

    def expand(self, unit: Unit, read: BlockReader) -> Iterator[Output]:
        from ooc_rel.engines.enumeration import walk as kernels

        states, threshold = self._states, self._plan["threshold"]
        walk = kernels.empty_walk(
            len(self._graph.is_terminal), states.parts, states.odds, states.excess, states.is_up
        )
        branches: list[Branch] = [branch for block in read() for branch in msgpack.unpackb(block.payload)]
        if not unit.last:
            plan = self._next_plan(*unit.settings)
            yield Revision(plan)
            kernels.visit(self._graph, walk, states.likeliest)
            branches, threshold = [([], 0)], plan["threshold"]
        visited, left = int(not unit.last), list[Branch]()
        for flipped, upcoming in branches:
            base = depth = len(flipped)
            walk.is_up[:], walk.flipped[:base] = states.is_up, flipped
            walk.is_up[states.parts[flipped]] ^= True
            walk.masses[base], walk.upcoming[base] = self._mass(flipped), upcoming
            while depth >= base and visited < _CALLS_A_UNIT * self._call_states:
                depth, visits = kernels.advance(self._graph, walk, base, depth, threshold, self._call_states)
                visited += visits
                yield PAUSE
            left += [(walk.flipped[:row].tolist(), int(walk.upcoming[row])) for row in range(base, depth + 1)]
        cut, connected, unvisited = walk.totals[:, 0].tolist()
        yield Settled(Tally(cut, cut + unvisited, connected, connected + unvisited), visited)
        yield from self._pending(left)

    def describe(self, problem: Problem, blocks: Iterable[Block]) -> Iterator[tuple[str, list[str]]]:
        legend = [
            "A line is a branch: the parts in their less likely state, then how many more may join them."
        ]
        names = problem.network.part_names()
        for block in blocks:
            for flipped, upcoming in msgpack.unpackb(block.payload):
                listed = " ".join(quoted(names[self._states.parts[index]]) for index in flipped)
                yield f"[{listed}] +{len(self._states.parts) - upcoming}", legend.copy()
                legend.clear()
