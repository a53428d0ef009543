"""A round of islands in three passes: rank the terminals, survey a share of them in each unit, conclude.

A shard's label is ISLANDS and what it holds: the ranking as 64-bit numbers, or `Findings` in msgpack.
Its records are terminals.
"""

import math
from collections.abc import Generator, Iterable, Iterator, Sequence
from functools import cached_property

import msgpack
import numpy as np

from ooc_rel.compiled.arcs import Arcs
from ooc_rel.engines.sandwich.base import Base
from ooc_rel.engines.sandwich.islands.effort import FIRST_ARCS, Effort, Findings
from ooc_rel.engines.sandwich.islands.ranking import mean_isolation, rank_terminals
from ooc_rel.engines.sandwich.sides import ISLANDS
from ooc_rel.graph.arcs import arcs_from
from ooc_rel.model.probability import Probability
from ooc_rel.model.tally import Tally
from ooc_rel.model.work import Block, Pending, Shard, Unit

RANKING, FINDINGS = 0, 1
# Between two terminals the minors mostly do better, so they get a start of so many states.
START_OF_MINORS = 30_000_000
_SURVEYS = 16
_FIRST_FLOOR = 0.1  # of the mean chance that a terminal loses all its links


class Islands:
    """The generators yield now and then, to allow cancelling."""

    def __init__(self, base: Base) -> None:
        self._base = base
        # Far more than there are beyond the hazards' own allowance: a gap this small ends the job as exact.
        self.roundings = min(100_000 + 30 * len(base.chances), 1_500_000)

    def _arcs(self, columns: list[int]) -> Arcs:
        base = self._base
        return arcs_from(base.links[:, columns], base.node_count, base.terminals.tolist(), base.directed)

    @cached_property
    def _forward(self) -> Arcs:
        return self._arcs([0, 1, 2])

    @cached_property
    def _backward(self) -> Arcs:
        return self._arcs([1, 0, 2]) if self._base.directed else self._forward

    def first_effort(self) -> Effort:
        floor = _FIRST_FLOOR * mean_isolation(self._forward, self._base.chances)
        return Effort(floor, FIRST_ARCS, 0 if len(self._base.terminals) > 2 else START_OF_MINORS)

    @cached_property
    def ranking(self) -> Pending:
        ranked = rank_terminals(self._forward, self._base.chances, self._base.directed)
        return Pending(Block((ISLANDS, RANKING), 0, len(ranked), ranked.astype("<i8").tobytes()), Tally())

    def survey_units(self, ranking: Shard) -> tuple[Unit, ...]:
        count = min(_SURVEYS, ranking.records - 1)
        return tuple(Unit(0, 1, None, turn == count - 1, 1, (ISLANDS, turn, count)) for turn in range(count))

    def survey(
        self, ranking: Block, effort: Effort, turn: int, count: int
    ) -> Generator[None, None, tuple[Pending, int]]:
        """Also returns the number of branches. The earliest terminals cost most, so they come last."""
        from ooc_rel.engines.sandwich.islands.survey import new_search, survey

        ranked = np.frombuffer(ranking.payload, "<i8")
        own = ranked[1 + turn :: count][::-1].copy()
        search = new_search(self._forward, self._backward, self._base.chances, ranked)
        found = yield from survey(search, own, effort.floor, effort.most_arcs)
        return Pending(Block((ISLANDS, FINDINGS), 0, len(own), msgpack.packb(found)), Tally()), found.branches

    def conclude(
        self, blocks: Sequence[Block], effort: Effort, known: Tally, spent: float
    ) -> Generator[None, None, tuple[Tally, Effort]]:
        from ooc_rel.engines.sandwich.islands.survey import hazard_of_cuts

        assert sum(block.records for block in blocks) == len(self._base.terminals) - 1
        surveys = [_findings(block) for block in blocks]
        cuts = b"".join(found.cuts for found in surveys)
        most = math.fsum(found.hazard for found in surveys)
        least = yield from hazard_of_cuts(cuts, self._base.chances, 4 * effort.most_arcs)
        factor = Probability(*self._base.chances[0].tolist())
        best, worst = (factor.in_series(_outlasting(hazard)) for hazard in (least, most))
        tally = Tally(best.fails, worst.fails, worst.works, best.works)
        is_ahead = tally.cut_upper < known.cut_upper or tally.connected_lower > known.connected_lower
        return tally, effort.following(surveys, most - least, is_ahead, spent)


def _outlasting(hazard: float) -> Probability:
    return Probability(math.exp(-hazard), -math.expm1(-hazard))


def _findings(block: Block) -> Findings:
    return Findings(*msgpack.unpackb(block.payload))


def describe(blocks: Iterable[Block]) -> Iterator[tuple[str, list[str]]]:
    for block in blocks:
        if block.label[1] == RANKING:
            yield f"a ranking of {block.records:,} terminals, to be surveyed for islands", []
        else:
            hazard = _findings(block).hazard
            yield (
                f"a survey of {block.records:,} terminals: their hazard of islands is at most {hazard:.6e}",
                [],
            )
