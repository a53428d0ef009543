"""Plans the passes of a frontier program."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ooc_rel.engines.frontier import passes
from ooc_rel.engines.frontier.notation import describe_states
from ooc_rel.engines.frontier.passes import Window
from ooc_rel.engines.frontier.program import MOST_DECISIONS_A_STEP, Program
from ooc_rel.engines.protocol import BlockReader, Engine, Position, Setup
from ooc_rel.model.problem import Problem
from ooc_rel.model.tally import Tally
from ooc_rel.model.work import Block, Pass, Pending, Settled, Shard, Unit

if TYPE_CHECKING:
    from ooc_rel.engines.frontier.workspace import Workspace

# Each level is twice as long as all before it, from a few states to a few seconds' work.
SHORTEST_LEVEL = 30
LONGEST_LEVEL = 200_000_000
_GROWTH_A_SLOT = 3.0
_ONE_SHARD = 1 << 62


def _states_due(position: Position) -> int:
    """How many more states the current level must expand."""
    earlier = position.records - position.level_records
    return min(max(2 * earlier, SHORTEST_LEVEL), LONGEST_LEVEL) - position.level_records


class Frontier(Engine):
    """A record is a state with its mass. A shard's label is its `Window`.

    The settings of a lone unit are its first step and its quota; those of a part, two windows.
    """

    kernels = ("ooc_rel.engines.frontier.workspace",)

    def __init__(self, setup: Setup) -> None:
        self.program = Program.from_setup(setup)
        self.roundings = self.program.roundings
        self._idle: list[Workspace] = []  # fresh memory costs more in page faults than a small unit does

    def plan_pass(self, shards: Sequence[Shard], position: Position) -> Pass:
        return self.plan_states(shards, _states_due(position))

    def plan_states(self, shards: Sequence[Shard], quota: int) -> Pass:
        """The next pass; a lone unit stops after about `quota` states."""
        window = Window(*shards[0].label) if shards else Window(0, 0, 1)
        rows = sum(shard.records for shard in shards)
        if window.parts == 1 or rows <= passes.table_rows(self.program) >> MOST_DECISIONS_A_STEP:
            settings = (window.start, quota)
            return Pass(tuple(shards), (Unit(0, len(shards), None, True, _ONE_SHARD, settings),))
        widths = self.program.steps["width"]
        widening = min(max(int(widths[window.stop - 1] - widths[window.start - 1]), -1), 2)
        following = passes.parted_window(self.program, window.stop, rows * _GROWTH_A_SLOT**widening)
        units = (
            Unit(0, len(shards), part, part == window.parts - 1, _ONE_SHARD, (*window, *following))
            for part in range(window.parts)
        )
        return Pass(tuple(shards), tuple(units))

    def ends_level(self, shards: Sequence[Shard], position: Position) -> bool:
        return _states_due(position) <= 0 and bool(self.program.steps["closes"][shards[0].label[0] - 1])

    def unit_memory(self, unit: Unit) -> int:
        """Two tables, their index, and a payload on its way in."""
        words = self.program.words
        return passes.table_rows(self.program) * (2 * (8 * words + 16) + 16 + 4 * words + 4)

    def expand(self, unit: Unit, read: BlockReader) -> Iterator[Pending | Settled]:
        from ooc_rel.engines.frontier import units

        if not unit.last:
            yield from self.root()
            return
        with self.workspace() as workspace:
            if unit.part is None:
                yield from units.expand_level(workspace, read, *unit.settings)
            else:
                window, following = Window(*unit.settings[:3]), Window(*unit.settings[3:])
                yield from units.expand_part(workspace, read, window, following)

    @contextmanager
    def workspace(self) -> Iterator["Workspace"]:
        from ooc_rel.engines.frontier.workspace import Workspace

        try:
            workspace = self._idle.pop()
        except IndexError:
            workspace = Workspace(self.program)
        yield workspace
        self._idle.append(workspace)

    def release_memory(self) -> None:
        self._idle.clear()

    def root(self) -> Iterator[Pending | Settled]:
        """All the mass, before any step."""
        program = self.program
        yield Settled(Tally.settled(program.fails, 0.0 if len(program.steps) else program.works), 0)
        if len(program.steps):
            payload = struct.pack(f"<{8 * program.words}xd", program.works)
            block = Block(Window(0, len(program.steps), 1), 0, 1, payload)
            yield Pending(block, Tally.undecided(program.works))

    def describe(self, problem: Problem, blocks: Iterable[Block]) -> Iterator[tuple[str, list[str]]]:
        return describe_states(self.program, problem.network, blocks)
