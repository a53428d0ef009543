"""A unit of the backward pass: retrace a stored part, and tell its producers what its states are worth."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ooc_rel.compiled.jit import Array
from ooc_rel.engines.frontier import backward, passes
from ooc_rel.engines.frontier.backward import FATES
from ooc_rel.engines.frontier.memory import large_zeros
from ooc_rel.engines.frontier.states import CONNECTED, CUT
from ooc_rel.engines.frontier.tracing import trace
from ooc_rel.engines.frontier.workspace import Workspace
from ooc_rel.model.tally import Tally
from ooc_rel.model.work import Block, Label, Pending, Settled

Blocks = Callable[[], Iterable[Block]]


class Retracer:
    """`chances` are as for `work_back`, for every step.

    A block of values is the states' words, then their rows.
    """

    def __init__(self, workspace: Workspace, chances: Array, wants_importance: bool, capacity: int) -> None:
        self._workspace, self._chances, self._capacity = workspace, chances, capacity
        self._wants_importance, self._words = wants_importance, workspace.program.words
        points = chances.shape[1] - 1
        columns = backward.IMPORTANCE_COLUMNS * wants_importance + 2 * points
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
            told = np.frombuffer(block.payload, "<f8", offset=8 * self._words * block.records).reshape(
                len(rows), -1
            )
            values[rows[rows >= 0] + FATES] = told[rows >= 0]
        assert not np.isnan(values[FATES : FATES + workspace.rows, 0]).any()

    def _tell(self, stored: Blocks, label: Label) -> Iterator[Pending]:
        for block in stored():
            columns, rows = self._rows_of(block)
            if (ours := rows >= 0).any():
                payload = columns[:, ours].tobytes() + self._values[0, rows[ours] + FATES].tobytes()
                yield Pending(Block(label, block.label[1], int(ours.sum()), payload), Tally())

    def run(
        self, stored: Blocks, later: Blocks, start: int, stop: int, label: Label
    ) -> Iterator[Pending | Settled]:
        """As in the forward pass, a part that overflows is taken in halves."""
        workspace, portions = self._workspace, [(0, 1)]
        quiet_slots = passes.quiet_slots(workspace.program, start, stop)

        def load(share: int, shares: int) -> bool:
            workspace.begin(start, int(passes.PART_SHARE * len(workspace.table.rows)))
            return all(workspace.load(block.payload, quiet_slots, share, shares) for block in stored())

        while portions:
            share, shares = portions.pop()
            traced = trace(workspace, stop, self._capacity) if load(share, shares) else None
            yield Settled(Tally(), 0)  # a chance to be cancelled
            if traced is None or workspace.step < stop:
                portions += [(share + shares, 2 * shares), (share, 2 * shares)]
                continue
            self._take_values(later, self._values[(stop - start) % 2])
            sums = np.zeros((stop - start if self._wants_importance else 0, backward.SUMS))
            backward.work_back(traced, self._chances[start:stop], self._values, sums)
            figures = Counter(
                {f"{start + step} {kind}": total for (step, kind), total in np.ndenumerate(sums) if total}
            )
            if start == 0 and traced.starts[1:2].any():
                figures.update(
                    {f"root {column}": value for column, value in enumerate(self._values[0, FATES])}
                )
            yield Settled(
                Tally(), workspace.expanded, {name: float(total) for name, total in figures.items()}
            )
            del traced
            load(share, shares)
            yield from self._tell(stored, label)
