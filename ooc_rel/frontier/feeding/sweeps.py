"""What a run of a `Feeding` works out: the ports, alone or with their derivatives."""

from typing import Any

import numpy as np

from ooc_rel.compiled.jit import Array
from ooc_rel.frontier.adjoint.retracing import Rule, step_figures
from ooc_rel.frontier.feeding import derivatives, lanes
from ooc_rel.frontier.feeding.writer import PORTS, Feeding
from ooc_rel.frontier.program import DECIDE_LINK, FOLLOW
from ooc_rel.frontier.table.memory import large_zeros
from ooc_rel.frontier.table.stepping import Trace
from ooc_rel.model.work import Figures


class Sweep:
    """Gathers the ports, a stretch of steps at a time. A subclass carries more than its mass with a state."""

    kind: Any = float
    carried_columns = 0

    def __init__(self, feeding: Feeding, probabilities: Array) -> None:
        program = feeding.program
        self.feeding, self.lanes, self._weights = feeding, program.slots, feeding.by_step(probabilities)
        self._fields = lanes.fields_of(program.slots, program.field_bits, program.directed)
        self._ports = np.zeros((len(feeding.moves), PORTS), self.kind)

    @property
    def ports(self) -> Array:
        """By link."""
        return self.feeding.by_link(self._ports)

    def at_root(self) -> Array:
        return np.zeros((1, self.carried_columns), self.kind)

    def carry(self, traced: Trace, steps: slice, first: Array, rows_after: int) -> Array:
        """By state of the trace and of the step after it, from those of its `first` step."""
        carried = large_zeros((len(traced.masses) + rows_after, self.carried_columns), self.kind)
        carried[: len(first)] = first
        self._carry(traced, steps, carried)
        return carried

    def _carry(self, traced: Trace, steps: slice, carried: Array) -> None:
        return

    def work_back(self, traced: Trace, steps: slice, carried: Array, values: Array) -> None:
        moves = self.feeding.moves[steps]
        lanes.work_back(traced, self._fields, moves, self._weights[steps], values, self._ports[steps])


class ComplexSweep(Sweep):
    kind, carried_columns = complex, 1

    def at_root(self) -> Array:
        return super().at_root() + 1

    def _carry(self, traced: Trace, steps: slice, carried: Array) -> None:
        derivatives.carry_masses(traced, self._weights[steps], carried.ravel())

    def work_back(self, traced: Trace, steps: slice, carried: Array, values: Array) -> None:
        moves, weights, ports = self.feeding.moves[steps], self._weights[steps], self._ports[steps]
        derivatives.work_back_complex(traced, carried.ravel(), self._fields, moves, weights, values, ports)


class DemandSweep(Sweep):
    """For the sum of the ports times their `stakes`, which are by link.

    A state carries its own mass in a last column, since the program may be written with other probabilities.
    """

    def __init__(self, feeding: Feeding, probabilities: Array, stakes: Array) -> None:
        super().__init__(feeding, probabilities)
        self.carried_columns = self.lanes = self.lanes + 1
        self._stakes, self._slopes = np.zeros_like(self._ports), np.zeros(len(self._ports))
        is_link = feeding.moves["code"] == DECIDE_LINK
        self._stakes[is_link] = stakes[feeding.moves["row"][is_link] - feeding.node_count]

    def at_root(self) -> Array:
        carried = super().at_root()
        carried[0, -1] = 1
        return carried

    @property
    def slopes(self) -> Array:
        """By node and then link: how much greater that sum is with it down than up."""
        feeding = self.feeding
        found, decides = np.zeros(feeding.node_count + feeding.link_count), feeding.moves["code"] != FOLLOW
        found[feeding.moves["row"][decides]] = self._slopes[decides]
        return found

    def _carry(self, traced: Trace, steps: slice, carried: Array) -> None:
        moves, weights, stakes = self.feeding.moves[steps], self._weights[steps], self._stakes[steps]
        derivatives.carry_demands(traced, self._fields, moves, weights, stakes, carried)

    def work_back(self, traced: Trace, steps: slice, carried: Array, values: Array) -> None:
        moves, by_step = (
            self.feeding.moves[steps],
            (self._weights[steps], self._stakes[steps], self._ports[steps]),
        )
        derivatives.work_back_demands(
            traced, carried, self._fields, moves, by_step, values, self._slopes[steps]
        )


class PortRule(Rule):
    """The ports as the figures of a run on level files."""

    missing = 0.0

    def __init__(self, feeding: Feeding, probabilities: Array) -> None:
        program = feeding.program
        self._moves, self._weights = feeding.moves, feeding.by_step(probabilities)
        self._fields = lanes.fields_of(program.slots, program.field_bits, program.directed)
        self.cut_values, self.connected_values = [1.0] * program.slots, [0.0] * program.slots

    def work_back(self, traced: Trace, start: int, stop: int, values: Array) -> Figures:
        ports = np.zeros((stop - start, PORTS))
        lanes.work_back(
            traced, self._fields, self._moves[start:stop], self._weights[start:stop], values, ports
        )
        return step_figures(start, ports)
