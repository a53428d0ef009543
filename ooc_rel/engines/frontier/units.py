"""The two kinds of unit: a whole level held in memory, and one part of a level that is not."""

from collections.abc import Iterator

from ooc_rel.engines.frontier import passes
from ooc_rel.engines.frontier.passes import Window
from ooc_rel.engines.frontier.workspace import Workspace
from ooc_rel.engines.protocol import BlockReader
from ooc_rel.model.tally import Tally
from ooc_rel.model.work import Pending, Settled

_CALL_STATES = 3_000_000  # about a tenth of a second
_NOTHING = Settled(Tally(), 0)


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
    """Take a part through its window. If a table overflows, take each half of the part in turn."""
    program = workspace.program
    quiet_slots, key_slots = passes.quiet_slots(program, *window[:2]), passes.key_slots(program, following)
    portions = [(0, 1)]
    while portions:
        share, shares = portions.pop()
        workspace.begin(
            window.start, int(passes.PART_SHARE * passes.table_rows(program)), window.parts * shares
        )
        fits = all(workspace.load(block.payload, quiet_slots, share, shares) for block in read())
        if fits and workspace.advance(window.stop, 1 << 62, 1 << 62):
            yield workspace.take_settled()
            yield from workspace.take_pending(following, key_slots)
        else:
            portions += [(share + shares, 2 * shares), (share, 2 * shares)]
            yield _NOTHING  # a chance to be cancelled
