"""Records the decision diagram that a run of steps passes through."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.jit import Array, kernel
from ooc_rel.engines.frontier import program as codes
from ooc_rel.engines.frontier import workspace as workspaces
from ooc_rel.engines.frontier.memory import large_zeros
from ooc_rel.engines.frontier.program import Program
from ooc_rel.engines.frontier.states import CONNECTED, CUT, Batch
from ooc_rel.engines.frontier.stepping import Tables, take_step
from ooc_rel.engines.frontier.workspace import Workspace


class Trace(NamedTuple):
    """The states of the `i`-th step traced are the rows `starts[i]` to `starts[i + 1]`.

    A child is a state's number within the next step, or else negative: minus its fate, or DROPPED.
    """

    starts: Array
    children: Array  # failing, then working
    masses: Array
    decisions: Array  # the operation that each step decides


@kernel
def _trace(
    progress: Array, batch: Batch, tables: Tables, operations: Array, steps: Array, trace: Trace
) -> int:
    state, done = progress[0], 0
    while state.step < len(steps):
        source, first = tables[state.table], trace.starts[done]
        rows = source.counts[0].rows
        if first + rows >= len(trace.masses):
            break
        for row in range(rows):
            trace.masses[first + row] = source.masses[row, batch.shape[0].words]
        if not take_step(progress, batch, tables, operations, steps, trace.children[first:]):
            break
        done += 1
        trace.starts[done] = first + rows
    return done


def trace(workspace: Workspace, stop: int, capacity: int) -> Trace:
    """Advance toward `stop` for as long as `capacity` states suffice. Each step must decide one thing."""
    program, start = workspace.program, workspace.step
    operations = program.operations[program.first_operation(start) : program.first_operation(stop)]
    decisions = operations[np.isin(operations["code"], (codes.DECIDE_PART, codes.DECIDE_LINK))]
    starts = np.zeros(stop - start + 1, np.int64)
    empty = Trace(starts, large_zeros((capacity, 2), np.int32), large_zeros((capacity,), float), decisions)
    done = _trace(
        workspace.progress, workspace.batch, workspace.tables, program.operations, program.steps[:stop], empty
    )
    return Trace(
        starts[: done + 1], empty.children[: starts[done]], empty.masses[: starts[done]], decisions[:done]
    )


def structure(program: Program, most_states: int) -> list[tuple[int, list[list[int]]]] | None:
    """The whole diagram: for each part its states' children, with -1 for cut and -2 for connected.

    None if it has more than `most_states`. Links that only follow their shared component are stepped over.
    """
    workspace = Workspace(replace(program, keeps_impossible=True))
    workspace.load_root()
    traced = trace(workspace, len(program.steps), most_states)
    if len(traced.decisions) < len(program.steps):
        return None
    layers, onward = [], np.full(workspace.rows, -CONNECTED)
    for step, part in reversed(list(enumerate(traced.decisions["part"].tolist()))):
        children = np.append(onward, [-CONNECTED, -CUT])[
            traced.children[traced.starts[step] : traced.starts[step + 1]]
        ]
        onward = children[:, 1] if part < 0 else np.arange(len(children))
        if part >= 0:
            layers.append((part, children.tolist()))
    return layers[::-1]


def warm_up() -> None:
    trace(workspaces.warm_up(), 0, 1)
