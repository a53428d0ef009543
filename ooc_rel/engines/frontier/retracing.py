"""A unit of the backward pass: retrace a stored part, and tell its producers what its states are worth."""

from collections.abc import Iterator

import numpy as np

from ooc_rel.compiled.jit import Array
from ooc_rel.engines.frontier import backward
from ooc_rel.engines.frontier.memory import large_zeros
from ooc_rel.engines.frontier.passes import Window
from ooc_rel.engines.frontier.portions import Blocks, Portions
from ooc_rel.engines.frontier.states import CONNECTED, CUT
from ooc_rel.engines.frontier.tracing import Trace, trace
from ooc_rel.engines.frontier.values import FATES, SUMS, column_of_point, root_figure, sum_figure
from ooc_rel.engines.frontier.workspace import Workspace
from ooc_rel.model.tally import Tally
from ooc_rel.model.work import PAUSE, Block, Label, Pending, Settled


class Retracer:
    """`chances` are as for `work_back`, for every step.

    A block of values is the states' words, then their rows.
    """

    def __init__(self, workspace: Workspace, chances: Array, wants_importance: bool, capacity: int) -> None:
        self._workspace, self._chances, self._capacity = workspace, chances, capacity
        self._wants_importance, self._words = wants_importance, workspace.program.words
        points = chances.shape[1] - 1
        columns = column_of_point(wants_importance, points)
        self._values = large_zeros((2, len(workspace.table.rows) + FATES, columns), float)
        self._values[:, FATES - CUT] = [1, 0, 0, 0] * wants_importance + [1, 0] * points
        self._values[:, FATES - CONNECTED] = [0, 0, 1, 0] * wants_importance + [0, 1] * points

    def _rows_of(self, block: Block) -> tuple[Array, Array]:
        """The words of a block's states, and their rows in the workspace."""
        columns = np.frombuffer(block.payload, "<u8", self._words * block.records).reshape(self._words, -1)
        rows = np.empty(block.records, np.int64)
        backward.look_up(self._workspace.table, columns, rows)
        return columns, rows

    def _take_values(self, later: Blocks, values: Array) -> None:
        """What is left at the end of the program is connected; anything else has been told its worth."""
        workspace = self._workspace
        is_end = workspace.step == len(workspace.program.steps)
        values[FATES : FATES + workspace.rows] = values[FATES - CONNECTED] if is_end else np.nan
        for block in later():
            rows = self._rows_of(block)[1]
            told = np.frombuffer(block.payload, "<f8", offset=8 * self._words * block.records)
            values[rows[rows >= 0] + FATES] = told.reshape(len(rows), -1)[rows >= 0]
        assert not np.isnan(values[FATES : FATES + workspace.rows, 0]).any()

    def _tell(self, stored: Blocks, label: Label) -> Iterator[Pending]:
        for block in stored():
            columns, rows = self._rows_of(block)
            if (ours := rows >= 0).any():
                payload = columns[:, ours].tobytes() + self._values[0, rows[ours] + FATES].tobytes()
                yield Pending(Block(label, block.label[1], int(ours.sum()), payload), Tally())

    def _work_back(self, traced: Trace, start: int, stop: int) -> dict[str, float]:
        sums = np.zeros((stop - start if self._wants_importance else 0, SUMS))
        backward.work_back(traced, self._chances[start:stop], self._values, sums)
        figures = {
            sum_figure(start + step, kind): total for (step, kind), total in np.ndenumerate(sums) if total
        }
        if start == 0 and traced.starts[1:2].any():
            figures |= {root_figure(column): value for column, value in enumerate(self._values[0, FATES])}
        return {name: float(total) for name, total in figures.items()}

    def run(
        self, stored: Blocks, later: Blocks, start: int, stop: int, label: Label
    ) -> Iterator[Pending | Settled]:
        workspace = self._workspace
        portions = Portions(workspace, stored, Window(start, stop, 1))
        for fits in portions:
            traced = trace(workspace, stop, self._capacity) if fits else None
            yield PAUSE
            if traced is None or workspace.step < stop:
                portions.halve()
                continue
            self._take_values(later, self._values[(stop - start) % 2])
            yield Settled(Tally(), workspace.expanded, self._work_back(traced, start, stop))
            del traced
            portions.load()  # the steps have overwritten the table in which the stored states are looked up
            yield from self._tell(stored, label)
