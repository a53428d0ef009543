"""Runs a `Feeding` forward and backward within one unit, keeping the heaviest states of each step.

A long diagram does not fit in memory. So some of its levels are kept as *marks*, and the stretch after each
is expanded again when the backward pass gets there (Griewank's checkpointing).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.jit import Array
from ooc_rel.frontier.adjoint.columns import OUTCOME_ROWS
from ooc_rel.frontier.feeding.sweeps import Sweep
from ooc_rel.frontier.kernels import new_workspace
from ooc_rel.frontier.program import CUT_CHILD
from ooc_rel.frontier.table.memory import large_zeros
from ooc_rel.frontier.table.stepping import Trace
from ooc_rel.frontier.table.workspace import new_trace
from ooc_rel.frontier.tuning import TUNING, table_rows


class Expansion(NamedTuple):
    dropped_mass: float
    states: int


class _Mark(NamedTuple):
    step: int
    payload: bytes
    carried: Array

    @property
    def size(self) -> int:
        return len(self.payload) + self.carried.nbytes


class _Run:
    def __init__(self, sweep: Sweep, beam: int, floor: float) -> None:
        program, number = sweep.feeding.program, np.dtype(sweep.kind).itemsize
        widest = max(TUNING.lane_bytes // (2 * number * sweep.lanes + 48 * (program.words + 2)), 1)
        program = replace(program, floor=floor, most_rows=2 * min(beam, widest))
        # A step may double the states before any is dropped.
        beam = min(beam, widest, table_rows(program) // 2)
        self._sweep, self._workspace = sweep, new_workspace(replace(program, beam=beam))
        fitting = TUNING.stretch_bytes // (16 + 8 * program.words + number * sweep.carried_columns)
        self._room = new_trace(min(max(fitting, beam), beam * len(program.steps)) + 1, program.words)
        self._values = large_zeros((2, beam + OUTCOME_ROWS, sweep.lanes), sweep.kind)
        self._values[:, OUTCOME_ROWS + CUT_CHILD] = 1
        self._rows_later = 0  # whose lanes the backward pass has reached; they are in the first of the two
        self.expansion: Expansion | None = None

    def _mark(self, carried: Array) -> _Mark:
        workspace = self._workspace
        payload = workspace.states.T.tobytes() + workspace.masses.tobytes()
        return _Mark(workspace.step, payload, carried[len(carried) - workspace.rows :].copy())

    def _back_through(self, traced: Trace, steps: slice, carried: Array) -> None:
        if (steps.stop - steps.start) % 2:
            rows = slice(OUTCOME_ROWS, OUTCOME_ROWS + self._rows_later)
            self._values[1, rows] = self._values[0, rows]
        self._sweep.work_back(traced, steps, carried, self._values)
        self._rows_later = int(traced.starts[1])

    def _work_back(self, mark: _Mark, stop: int, mark_bytes: int) -> None:
        """Through the steps from `mark` to `stop`."""
        workspace, marks, stride, stretches = self._workspace, list[_Mark](), 1, 0
        workspace.begin(mark.step)
        workspace.load(mark.payload)
        while True:
            traced = workspace.trace_into(self._room, stop)
            steps = slice(mark.step, workspace.step)
            assert steps.start < steps.stop
            carried = self._sweep.carry(traced, steps, mark.carried, workspace.rows)
            if steps.stop == stop:
                break
            marks += [mark] * (stretches % stride == 0)
            if len(marks) > 2 and sum(kept.size for kept in marks) > mark_bytes:
                marks, stride = marks[::2], 2 * stride
            mark, stretches = self._mark(carried), stretches + 1
            del carried
        self.expansion = self.expansion or Expansion(*workspace.take_totals()[2:])
        self._back_through(traced, steps, carried)
        del carried
        stop = mark.step
        while marks:
            mark = marks.pop()
            self._work_back(mark, stop, mark_bytes // 2)
            stop = mark.step

    def run(self) -> Expansion:
        self._workspace.load_root()
        self._work_back(self._mark(self._sweep.at_root()), len(self._sweep.feeding.moves), TUNING.mark_bytes)
        assert self.expansion is not None
        return self.expansion


def run_in_memory(sweep: Sweep, beam: int, floor: float) -> Expansion:
    """Fills in the sweep. A dropped state counts as feeding every node that it has not yet cut off."""
    return _Run(sweep, beam, floor).run()
