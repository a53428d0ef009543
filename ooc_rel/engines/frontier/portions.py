"""Loads a stored part into a workspace: whole, or in halves of halves where a table overflows."""

from collections.abc import Callable, Iterable, Iterator

from ooc_rel.engines.frontier import passes
from ooc_rel.engines.frontier.passes import Window
from ooc_rel.engines.frontier.workspace import Workspace
from ooc_rel.model.work import Block

Blocks = Callable[[], Iterable[Block]]


class Portions:
    """Iterating loads each portion in turn, and says whether it fitted."""

    def __init__(self, workspace: Workspace, blocks: Blocks, window: Window) -> None:
        self._workspace, self._blocks, self._window = workspace, blocks, window
        self._quiet_slots = passes.quiet_slots(workspace.program, window.start, window.stop)
        self._waiting = [(0, 1)]

    def __iter__(self) -> Iterator[bool]:
        while self._waiting:
            self._share, self._shares = self._waiting.pop()
            yield self.load()

    def load(self) -> bool:
        """Put the workspace at the start of the present portion."""
        workspace, share, shares = self._workspace, self._share, self._shares
        expected_rows = int(passes.PART_SHARE * passes.table_rows(workspace.program))
        workspace.begin(self._window.start, expected_rows, self._window.parts * shares)
        return all(
            workspace.load(block.payload, self._quiet_slots, share, shares) for block in self._blocks()
        )

    def halve(self) -> None:
        """Give the present portion up; its halves come next."""
        share, shares = self._share, self._shares
        self._waiting += [(share + shares, 2 * shares), (share, 2 * shares)]
