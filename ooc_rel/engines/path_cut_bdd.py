"""Beccuti's method: connectivity from diagrams of minimal paths, and disconnectivity from minimal cuts.

Any subset of the paths bounds reliability from below, and any subset of the cuts from above. Each
round relaxes the limits on the subsets, and tries for the diagram of all paths, which is exact.
"""

import math
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING

from ooc_rel.engines.minsets.weights import weights_of
from ooc_rel.engines.protocol import Design, Setup
from ooc_rel.engines.rounds import Round, RoundEngine
from ooc_rel.model.problem import Problem
from ooc_rel.model.settings import Settings
from ooc_rel.model.tally import Tally
from ooc_rel.model.work import Unit

if TYPE_CHECKING:
    from ooc_rel.engines.minsets.diagrams import Diagram
    from ooc_rel.engines.minsets.families import Families

Sets = list[tuple[int, ...]]
Chances = tuple[float, float]

# `weight` admits sets down to exp(-weight) times as likely as the first. `searches` limits the time.
FIRST_LIMITS = {"paths": 2, "cuts": 2, "weight": 8.0, "searches": 200, "states": 0, "nodes": 1 << 20}
_BYTES_A_STATE = 150
_FIRST_STATES = 5000
_MOST_STATES = 4_000_000
_GAIN_WORTH_MORE_CUTS = 0.003  # of the gap


def design(problem: Problem, settings: Settings) -> Design:
    return Design({"problem": problem.to_plain(), "limits": FIRST_LIMITS})


def _numbered(parts: Iterable[int]) -> dict[int, int]:
    """In order of first appearance."""
    return {part: number for number, part in enumerate(dict.fromkeys(parts))}


def _families(problem: Problem) -> "Families":
    from ooc_rel.engines.minsets.families import Families

    return Families(problem)


def _ranks(families: "Families") -> dict[int, int]:
    """An order of variables that keeps the boundary narrow."""
    return _numbered(part for link in families.ordered_links() for part in link)


def _wants_more_cuts(known: Tally, cut: float) -> bool:
    """If the last ones still raised the lower bound, or the paths have come close."""
    gap = known.open_mass
    return cut - known.cut_lower > _GAIN_WORTH_MORE_CUTS * gap or known.cut_upper - cut < 0.5 * gap


class PathCutBdd(RoundEngine):
    """A record is a path or a cut put into a subset."""

    kernels = ("ooc_rel.graph.ordering.search", "ooc_rel.engines.minsets.oracles")

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._chances = self.problem.network.chances()
        self.roundings = 4 * len(self._chances)

    def unit_memory(self, unit: Unit) -> int:
        from ooc_rel.engines.minsets.diagrams import BYTES_A_NODE

        return 2 * BYTES_A_NODE * self.limits["nodes"] + _BYTES_A_STATE * self._states()

    @cached_property
    def _whole(self) -> "Families":
        return _families(self.problem)

    def _states(self) -> int:
        """What this round may spend on the diagram of all paths."""
        states = self.limits["states"]
        return 0 if states and self._whole.is_too_wide else states

    def _subset(self, found: Iterator[tuple[int, ...] | None], of_paths: bool) -> Generator[None, None, Sets]:
        weights, limits = weights_of(self._chances, of_paths), self.limits
        sets: Sets = []
        heaviest = math.inf
        for parts in islice(found, limits["searches"]):
            if parts is not None:
                weight = sum(weights[part] for part in parts)
                heaviest = heaviest if sets else weight + limits["weight"]
                if weight > heaviest or len(sets) == limits["paths" if of_paths else "cuts"]:
                    break
                sets.append(parts)
            yield
        return sets

    def _chance_of_any(
        self, family: "Diagram", meanings: Sequence[Iterable[int]], works: bool
    ) -> Generator[None, None, Chances]:
        """The chances that all the parts of some set work (or fail), and that this is so of none."""
        from ooc_rel.engines.minsets import diagrams

        counted = [[part for part in parts if self._chances[part].fails] for parts in meanings]
        variables = _numbered(part for parts in counted for part in parts)
        manager, conditions = diagrams.function_manager(len(variables), self.limits["nodes"]), []
        for parts in counted:
            condition = manager.true() if works or parts else manager.false()
            for part in parts:
                condition &= manager.var(variables[part]) if works else manager.not_var(variables[part])
            conditions.append(condition)
        function = yield from diagrams.closure(family, manager, conditions)
        return (yield from diagrams.chance_of(function, [self._chances[part] for part in variables]))

    def _bound(self, sets: Sets, of_paths: bool) -> Generator[None, None, Chances]:
        from ooc_rel.engines.minsets import diagrams

        used = {part for parts in sets for part in parts}
        network = self.problem.network
        if of_paths:
            links = tuple(link for link in network.links if len(network.nodes) + link.component in used)
            ranks = _ranks(_families(replace(self.problem, network=replace(network, links=links))))
        else:
            ranks = _ranks(self._whole)
        variables = _numbered(sorted(used, key=lambda part: (ranks.get(part, -1), part)))
        manager = diagrams.family_manager(len(variables), self.limits["nodes"])
        family = diagrams.family_of(manager, ([variables[part] for part in parts] for parts in sets))
        return (yield from self._chance_of_any(family, [(part,) for part in variables], works=of_paths))

    def _exact(self, states: int) -> Generator[None, None, Chances | None]:
        if (routes := (yield from self._whole.routes(states, self.limits["nodes"]))) is None:
            return None
        return (yield from self._chance_of_any(routes, self._whole.ordered_links(), works=True))

    def solve_round(self, known: Tally) -> Generator[None, None, Round]:
        from ooc_rel.engines.minsets.diagrams import DDMemoryError
        from ooc_rel.engines.minsets.likeliest import Likeliest

        limits, likeliest, records = dict(self.limits), Likeliest(self.problem), 0
        try:
            if (states := self._states()) and (exact := (yield from self._exact(states))):
                return Round(Tally.settled(exact[1], exact[0]), 0, limits)
            limits["states"] = min(max(6 * states, _FIRST_STATES), max(_MOST_STATES, 2 * states))
            cuts = yield from self._subset(likeliest.cuts(), of_paths=False)
            cut, not_cut = yield from self._bound(cuts, of_paths=False)
            if _wants_more_cuts(known, cut):
                limits["cuts"] *= 2
            known = known._replace(cut_lower=cut, connected_upper=not_cut)
            paths = yield from self._subset(likeliest.paths(), of_paths=True)
            paths += yield from self._subset(likeliest.detours(), of_paths=True)
            connected, not_connected = yield from self._bound(paths, of_paths=True)
            known = known._replace(connected_lower=connected, cut_upper=not_connected)
            records = len(cuts + paths)
            limits |= {
                "paths": int(1.2 * limits["paths"]) + 2,
                "weight": limits["weight"] + 1,
                "searches": int(1.5 * limits["searches"]),
            }
        except DDMemoryError:
            limits["nodes"] *= 3
        return Round(known, records, limits)
