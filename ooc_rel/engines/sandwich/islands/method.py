"""A round of islands in three passes: rank the terminals, survey a share of them in each unit, conclude.

A shard holds the ranking as 64-bit numbers, or a `SurveyResult` in msgpack. Its records are terminals.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import msgpack
import numpy as np

from ooc_rel.compiled.arcs import Arcs
from ooc_rel.engines.sandwich.islands.effort import Effort, SurveyResult
from ooc_rel.engines.sandwich.islands.ranking import mean_isolation, rank_terminals
from ooc_rel.engines.sandwich.network import ReducedNetwork
from ooc_rel.engines.sandwich.sides import ISLANDS
from ooc_rel.engines.sandwich.tuning import TUNING
from ooc_rel.graph.arcs import arcs_from
from ooc_rel.model.probability import Probability
from ooc_rel.model.tally import Tally
from ooc_rel.model.work import Chunk, Pending, Shard, Tagged, Unit

RANKING, _RESULTS = (ISLANDS, 0), (ISLANDS, 1)  # labels
_SURVEYS = 16  # enough for the cores of one machine; each keeps its own likeliest cuts


class SurveyTask(NamedTuple):
    """Survey every `stride`-th terminal of the ranking."""

    offset: int
    stride: int


class Islands:
    def __init__(self, network: ReducedNetwork) -> None:
        self._network = network
        # Overstated on purpose: the job ends as exact once the gap is within the rounding allowance.
        self.roundings = min(100_000 + 30 * len(network.probabilities), 1_500_000)

    def _arcs(self, columns: list[int]) -> Arcs:
        network = self._network
        return arcs_from(
            network.links[:, columns], network.node_count, network.terminals.tolist(), network.directed
        )

    @cached_property
    def _forward(self) -> Arcs:
        return self._arcs([0, 1, 2])

    @cached_property
    def _backward(self) -> Arcs:
        return self._arcs([1, 0, 2]) if self._network.directed else self._forward

    def first_effort(self) -> Effort:
        floor = TUNING.first_floor * mean_isolation(self._forward, self._network.probabilities)
        return Effort(floor, TUNING.first_arcs, TUNING.islands_due[len(self._network.terminals) > 2])

    @cached_property
    def ranking(self) -> Pending:
        ranked = rank_terminals(self._forward, self._network.probabilities, self._network.directed)
        return Pending(Chunk(RANKING, 0, len(ranked), ranked.astype("<i8").tobytes()), Tally())

    def survey_units(self, ranking: Shard) -> tuple[Unit, ...]:
        count = min(_SURVEYS, ranking.records - 1)
        tasks = (Tagged(ISLANDS, SurveyTask(offset, count)).pack() for offset in range(count))
        return tuple(Unit(0, 1, None, turn == count, 1, task) for turn, task in enumerate(tasks, start=1))

    def survey(self, ranking: Chunk, effort: Effort, task: SurveyTask) -> tuple[Pending, int]:
        """Also returns the number of branches. The earliest terminals cost most, so they come last."""
        from ooc_rel.engines.sandwich.islands.survey import new_search, survey

        ranked = np.frombuffer(ranking.payload, "<i8")
        own = ranked[1 + task.offset :: task.stride][::-1].copy()
        search = new_search(self._forward, self._backward, self._network.probabilities, ranked)
        found = survey(search, own, effort.floor, effort.most_arcs)
        return Pending(Chunk(_RESULTS, 0, len(own), msgpack.packb(found)), Tally()), found.branches

    def conclude(
        self, chunks: Sequence[Chunk], effort: Effort, known: Tally, spent: float
    ) -> tuple[Tally, Effort]:
        from ooc_rel.engines.sandwich.islands.survey import hazard_of_cuts

        assert sum(chunk.records for chunk in chunks) == len(self._network.terminals) - 1
        surveys = [_result_in(chunk) for chunk in chunks]
        cuts = b"".join(found.cuts for found in surveys)
        most = math.fsum(found.hazard for found in surveys)
        least = hazard_of_cuts(cuts, self._network.probabilities, 4 * effort.most_arcs)
        factor = Probability(*self._network.probabilities[0].tolist())
        best, worst = (factor.in_series(_from_hazard(hazard)) for hazard in (least, most))
        tally = Tally(best.fails, worst.fails, worst.works, best.works)
        is_ahead = tally.cut_upper < known.cut_upper or tally.connected_lower > known.connected_lower
        return tally, effort.following(surveys, most - least, is_ahead, spent)


def _from_hazard(hazard: float) -> Probability:
    return Probability(math.exp(-hazard), -math.expm1(-hazard))


def _result_in(chunk: Chunk) -> SurveyResult:
    return SurveyResult(*msgpack.unpackb(chunk.payload))


def describe(chunks: Iterable[Chunk]) -> Iterator[tuple[str, list[str]]]:
    for chunk in chunks:
        if chunk.label == RANKING:
            yield f"a ranking of {chunk.records:,} terminals, to be surveyed for islands", []
        else:
            hazard = _result_in(chunk).hazard
            yield (
                f"a survey of {chunk.records:,} terminals: their hazard of islands is at most {hazard:.6e}",
                [],
            )
