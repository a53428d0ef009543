"""A frontier program run forward with every pass kept, and then backward through them.

A shard of states is labelled with its pass, the unit that made it, and its window. A shard of values
is labelled VALUES and the step that its states stand before; its parts are the units that made those.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ooc_rel.engines.frontier import passes
from ooc_rel.engines.frontier.engine import Frontier
from ooc_rel.engines.frontier.program import Program
from ooc_rel.engines.frontier.values import column_of_point
from ooc_rel.engines.protocol import BlockReader, Engine, Position, Setup
from ooc_rel.model.problem import Problem
from ooc_rel.model.tally import Tally
from ooc_rel.model.work import Block, Output, Pass, Pending, Settled, Shard, Unit

VALUES = -1
LONE_STATES = 1_000_000  # so that the trace of a lone unit fits in memory
_LEVEL_STATES = 50_000_000
_VALUE_BYTES = 16 << 20
_TRACE_BYTES_A_STATE = 16


def setup_for(program: Program, chances: list[list[list[float]]], wants_importance: bool) -> Setup:
    """`chances` are by step and point, the problem's own first, failing then working."""
    table = np.array(chances, "<f8")
    points = len(chances[0]) - 1 if chances else 0
    rows = _VALUE_BYTES // (8 * max(column_of_point(wants_importance, points), 1))
    whole = replace(program, works=1.0, fails=0.0, keeps_impossible=True, most_rows=rows)
    return {
        "program": whole.to_setup(),
        "chances": table.tobytes(),
        "points": points,
        "importance": wants_importance,
    }


class TwoWay(Engine):
    """Proves no bounds of its own. Its figures are named in `values`."""

    kernels = ("ooc_rel.engines.frontier.backward",)
    proves_bounds = False
    roundings = 0

    def __init__(self, setup: Setup) -> None:
        self._forward, self._wants_importance = Frontier(setup["program"]), setup["importance"]
        self._chances = np.frombuffer(setup["chances"], "<f8").reshape(-1, setup["points"] + 1, 2).copy()
        self._trace_states = LONE_STATES + passes.table_rows(self._forward.program)

    def plan_pass(self, shards: Sequence[Shard], position: Position) -> Pass:
        newest = max((shard.label[0] for shard in shards), default=-1)
        stored = [shard for shard in shards if shard.label[0] == newest]
        values = [shard for shard in shards if shard.label[0] == VALUES]
        plain = [shard._replace(label=shard.label[2:]) for shard in stored]
        units = self._forward.plan_states(plain, LONE_STATES).units
        if not values and position.figures.get("passes", 0) <= newest + 1:
            return Pass(
                tuple(stored),
                tuple(unit._replace(retires=False, settings=(newest + 1, *unit.settings)) for unit in units),
            )
        stop = values[0].label[1] if values else len(self._forward.program.steps)
        settings = (VALUES, stored[0].label[2], stop)
        return Pass(
            (*stored, *values),
            tuple(unit._replace(last=len(stored + values), settings=settings) for unit in units),
        )

    def ends_level(self, shards: Sequence[Shard], position: Position) -> bool:
        return position.level_records >= _LEVEL_STATES

    def unit_memory(self, unit: Unit) -> int:
        backward_bytes = 2 * _VALUE_BYTES + _TRACE_BYTES_A_STATE * self._trace_states
        return self._forward.unit_memory(unit) + backward_bytes * (unit.settings[0] == VALUES)

    def expand(self, unit: Unit, read: BlockReader) -> Iterator[Output]:
        number, *settings = unit.settings
        if number == VALUES:
            yield from self._retrace(read, *settings)
            return
        for output in self._forward.expand(unit._replace(settings=tuple(settings)), read):
            if isinstance(output, Pending):
                label = (number, unit.part or 0, *output.block.label)
                yield Pending(output.block._replace(label=label), Tally())
            else:
                yield Settled(Tally(), output.expanded)
        yield Settled(Tally(), 0, {"passes": float(not unit.part)})

    def _retrace(self, read: BlockReader, start: int, stop: int) -> Iterator[Output]:
        from ooc_rel.engines.frontier.retracing import Retracer

        stored = partial(read, lambda label: label[0] != VALUES)
        later = partial(read, lambda label: label[0] == VALUES)
        with self._forward.workspace() as workspace:
            retracer = Retracer(workspace, self._chances, self._wants_importance, self._trace_states)
            for output in retracer.run(stored, later, start, stop, (VALUES, start)):
                if start or isinstance(output, Settled):  # nobody made the root
                    yield output

    def describe(self, problem: Problem, blocks: Iterable[Block]) -> Iterator[tuple[str, list[str]]]:
        states = (block._replace(label=block.label[2:]) for block in blocks if block.label[0] != VALUES)
        return self._forward.describe(problem, states)
