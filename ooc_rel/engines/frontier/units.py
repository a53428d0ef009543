"""The two kinds of unit: a whole level held in memory, and one part of a level that is not."""

from collections.abc import Iterator

from ooc_rel.engines.frontier import passes
from ooc_rel.engines.frontier.passes import Window
from ooc_rel.engines.frontier.portions import Portions
from ooc_rel.engines.frontier.workspace import Workspace
from ooc_rel.engines.protocol import BlockReader
from ooc_rel.model.work import PAUSE, Pending, Settled

_CALL_STATES = 3_000_000  # about a tenth of a second


def run_alone(workspace: Workspace, quota: int) -> Iterator[Pending | Settled]:
    """Go on until `quota` states are expanded or the level outgrows the workspace."""
    program = workspace.program
    end, most_rows = len(program.steps), passes.lone_rows(program)
    while True:
        fits = workspace.advance(end, min(quota, _CALL_STATES), most_rows)
        settled = workspace.take_settled()
        yield settled
        quota -= settled.expanded
        if not fits or quota <= 0 or not 0 < workspace.rows <= most_rows:
            break
    window = Window(workspace.step, end, 1)
    if not fits or workspace.rows > most_rows:
        window = passes.parted_window(program, workspace.step, workspace.rows)
    yield from workspace.take_pending(window, passes.key_slots(program, window))


def expand_level(
    workspace: Workspace, read: BlockReader, step: int, quota: int
) -> Iterator[Pending | Settled]:
    workspace.begin(step)
    for block in read():
        fits = workspace.load(block.payload)
        assert fits
    yield from run_alone(workspace, quota)


def expand_part(
    workspace: Workspace, read: BlockReader, window: Window, following: Window
) -> Iterator[Pending | Settled]:
    portions, key_slots = Portions(workspace, read, window), passes.key_slots(workspace.program, following)
    for fits in portions:
        if fits and workspace.advance(window.stop):
            yield workspace.take_settled()
            yield from workspace.take_pending(following, key_slots)
        else:
            portions.halve()
            yield PAUSE
