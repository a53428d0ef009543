"""Bounds a set of terminals in a wide network for many vectors, by the minors that suit their mixture."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ooc_rel import frontier, minors
from ooc_rel.circuits.circuit import Circuit, CircuitWriter
from ooc_rel.circuits.pieces import MinorBounds, MinorTask, WidePiece, nominal_seconds
from ooc_rel.circuits.restating import PlainProblem
from ooc_rel.circuits.terminal_sets import CUT, CUT_OR_DROPPED, KeptParts, outcome_cell, reduced_cells
from ooc_rel.circuits.traces import LEAST_PROBABILITY
from ooc_rel.circuits.tuning import TUNING
from ooc_rel.compiled.warmup import load_kernels
from ooc_rel.errors import HopelessError
from ooc_rel.graph.network import ArrayNetwork
from ooc_rel.graph.ordering.pieces import Hint
from ooc_rel.graph.reduced_network import reduced_network
from ooc_rel.graph.reduction import reduce_problem
from ooc_rel.graph.tape import PERFECT_CELLS
from ooc_rel.minors import LOWER, UPPER, MinorOutcome
from ooc_rel.model.arrays import Array

_SECONDS_A_ROUND, _SECONDS_A_STATE, _ORDER_SECONDS = 0.04, 3e-8, 0.02
_STATES_A_GATE = 4  # of the solves that only steer


class _Effort(NamedTuple):
    cohort: int
    rounds: int  # of refinement
    pruning: float  # times the thresholds that would do for the mixture alone


_EFFORTS = (
    _Effort(1024, 4, 1e-6),
    _Effort(32, 4, 1e-4),
    *(_Effort(1, rounds, 1.0) for rounds in (3, 5, 7, 10, 14)),
)


class _Grown(NamedTuple):
    network: ArrayNetwork  # with the mixture's probabilities
    pair: minors.MinorPair
    targets: minors.RoundTargets
    seconds: float


def _pruned(
    program: frontier.Program, side: int, targets: minors.RoundTargets, scale: float
) -> frontier.Diagram:
    """A diagram that errs only to its own side, whatever the probabilities."""
    replacing, dropping, _ = targets.pruning(side)
    beam = max(TUNING.minor_gates // (2 * len(program.steps) + 1), 1)
    one_sided = frontier.strengthened if side == LOWER else frontier.weakened
    program = one_sided(replace(program, beam=beam, floor=scale * dropping), scale * replacing)
    if (diagram := frontier.trace_pruned(program, TUNING.minor_gates)) is None:
        raise HopelessError("the diagram does not fit in memory")
    return diagram


class WideSet(WidePiece):
    nodes, cohorts = np.zeros(1, int), tuple(effort.cohort for effort in _EFFORTS)

    def __init__(self, plain: PlainProblem, whole: frontier.OrderedProblem) -> None:
        load_kernels(*minors.KERNELS)
        self.whole, self._plain = whole, plain
        self._network, self._taken = reduced_network(whole.reduction)
        writer = CircuitWriter(plain)
        self._reductions = writer.finish(self._part_cells(writer).T.ravel())

    def _part_cells(self, writer: CircuitWriter) -> Array:
        """Of the reduced network, whose node 0 stands for the factor."""
        cells, factor = reduced_cells(writer, self.whole.reduction.parts, writer.part_cells)
        return np.vstack([factor, cells[self._taken[1:]]])

    def targets(self, grade: int, seed: int, is_wanted: Array) -> Array:
        return self.nodes

    def _mixture(self, task: MinorTask) -> ArrayNetwork:
        mixture = self._reductions.as_vectors(task.vectors).mixture(task.weights)
        can_fail = self._network.probabilities["fails"] > 0
        mixture["works"] = np.maximum(mixture["works"], LEAST_PROBABILITY)
        mixture["fails"] = np.maximum(mixture["fails"], LEAST_PROBABILITY) * can_fail
        return replace(self._network, probabilities=mixture)

    def _grown(self, task: MinorTask) -> _Grown:
        """Refines a pair of minors for the mixture, in the rounds that `sandwich` would take for it."""
        network, outcomes, seconds = self._mixture(task), [MinorOutcome()] * 2, 0.0
        pair, targets = minors.MinorPair.trivial(network), minors.RoundTargets()
        prunes_whole, programs = minors.prunes_whole(network, self.whole.width), dict[int, frontier.Program]()
        for _ in range(_EFFORTS[task.grade].rounds):
            refiner = minors.Refiner(network, pair, targets, prunes_whole)
            found = refiner.counterexamples(0) if programs and not prunes_whole else [(None, 0.0)] * 2
            errors, samples = [error for _, error in found], [own if error else None for own, error in found]
            for side, program in programs.items():
                tally, states = frontier.solve_pruned(program, _STATES_A_GATE * TUNING.minor_gates)
                settled = tally.cut_lower, tally.connected_lower
                outcomes[side] = MinorOutcome(tally.open_mass, states, *settled, errors[side])
            offered = [
                own for side in refiner.sides for own in refiner.next_minors(side, 0, samples[side], errors)
            ]
            pair, targets, programs = refiner.next_round(offered, outcomes)
            seconds += _SECONDS_A_ROUND + _SECONDS_A_STATE * sum(own.states for own in outcomes)
        return _Grown(network, pair, targets, seconds)

    def _minor_circuit(
        self, task: MinorTask, grown: _Grown, side: int, is_differentiable: bool = False
    ) -> Circuit:
        """The minor is reduced anew, since the reductions of its rounds hold only for the mixture."""
        network, pair, writer = grown.network, grown.pair, CircuitWriter(self._plain, is_minor=True)
        problem, origins = network.minor(pair.kept) if side == UPPER else network.minor(classes=pair.classes)
        cells = self._part_cells(writer)[origins]
        cells[[own.fails == 0 for own in problem.network.probabilities()]] = PERFECT_CELLS
        reduction = reduce_problem(problem, KeptParts(problem.network))
        places = np.nan_to_num(pair.places[side], posinf=network.node_count)[origins[reduction.parts.nodes]]
        program = frontier.OrderedProblem.of(reduction, _ORDER_SECONDS, Hint(places.tolist())).program()
        diagram = _pruned(program, side, grown.targets, _EFFORTS[task.grade].pruning)
        outcomes = CUT if side == LOWER else CUT_OR_DROPPED
        root = outcome_cell(writer, diagram, *reduced_cells(writer, reduction.parts, cells), outcomes)
        return writer.finish(np.array([root]), is_differentiable)

    def bounds(self, task: MinorTask) -> Iterator[MinorBounds]:
        grown = self._grown(task)
        yield MinorBounds(self.nodes, seconds=grown.seconds)
        for side in (LOWER, UPPER):
            with suppress(HopelessError):
                circuit = self._minor_circuit(task, grown, side)
                found = MinorBounds(
                    self.nodes, *circuit.enclose(task.vectors), nominal_seconds(circuit, task.vectors)
                )
                yield found.one_sided(side == LOWER, side == UPPER)

    def contraction(self, task: MinorTask) -> Circuit | None:
        with suppress(HopelessError):
            return self._minor_circuit(task, self._grown(task), LOWER, is_differentiable=True)
        return None
