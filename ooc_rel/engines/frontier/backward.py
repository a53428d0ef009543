"""Works back through a trace: each state's chances of ending cut and connected, from its children's."""

import numpy as np

from ooc_rel.compiled.jit import Array, helper, kernel
from ooc_rel.compiled.primitives import fused_multiply_add
from ooc_rel.engines.frontier.merging import Table, find
from ooc_rel.engines.frontier.states import CONNECTED, CUT
from ooc_rel.engines.frontier.tracing import Trace, trace
from ooc_rel.engines.frontier.values import FATES, IMPORTANCE_COLUMNS, SUMS
from ooc_rel.engines.frontier.workspace import warm_up as warm_workspace

Pair = tuple[float, float]


@helper
def _plus(one: Pair, other: Pair) -> Pair:
    total = one[0] + other[0]
    share = total - one[0]
    error = (one[0] - (total - share)) + (other[0] - share) + (one[1] + other[1])
    rounded = total + error
    return rounded, error - (rounded - total)


@helper
def _times(factor: float, value: Pair) -> Pair:
    product = factor * value[0]
    return product, fused_multiply_add(factor, value[0], -product) + factor * value[1]


@helper
def _mixed(likely: Pair, unlikely: Pair, chance: float) -> tuple[Pair, float]:
    """The mean under the smaller chance and its exact complement, and the difference."""
    difference = _plus(unlikely, (-likely[0], -likely[1]))
    return _plus(likely, _times(chance, difference)), abs(difference[0])


@helper
def _weigh_importance(
    children: Array, masses: Array, chances: Array, later: Array, own: Array, sums: Array
) -> None:
    likely, chance = np.int64(chances[1] >= chances[0]), min(chances[0], chances[1])
    for row in range(len(masses)):
        usual, other = later[children[row, likely] + FATES], later[children[row, 1 - likely] + FATES]
        cut, by_cut = _mixed((usual[0], usual[1]), (other[0], other[1]), chance)
        connected, by_connected = _mixed((usual[2], usual[3]), (other[2], other[3]), chance)
        own[row, 0], own[row, 1], own[row, 2], own[row, 3] = cut[0], cut[1], connected[0], connected[1]
        failed, working, mass = children[row, 0], children[row, 1], masses[row]
        sums[0] += mass * later[working + FATES, 0]
        sums[1] += mass * (by_cut if cut[0] < 0.5 else by_connected)
        sums[2] += mass * later[failed + FATES, 2]
        if min(failed, working) < 0:
            sums[3] += mass * (chances[0] * (failed == -CUT) + chances[1] * (working == -CUT))
            sums[4] += mass * (chances[0] * (failed == -CONNECTED) + chances[1] * (working == -CONNECTED))


@helper
def _weigh_points(children: Array, chances: Array, later: Array, own: Array, first_column: int) -> None:
    for row in range(len(children)):
        failed, working = later[children[row, 0] + FATES], later[children[row, 1] + FATES]
        for column in range(first_column, own.shape[1]):
            point = 1 + (column - first_column) // 2
            own[row, column] = chances[point, 0] * failed[column] + chances[point, 1] * working[column]


@kernel
def work_back(trace: Trace, chances: Array, values: Array, sums: Array) -> None:
    """Before step `i` of the trace the values are `values[i % 2]`.

    `chances` are by step and point, the problem's own first, failing then working. With no importance
    wanted, `sums` is empty.
    """
    for step in range(len(chances) - 1, -1, -1):
        later, own = values[~step & 1], values[step & 1, FATES:]
        children = trace.children[trace.starts[step] : trace.starts[step + 1]]
        if len(sums):
            masses = trace.masses[trace.starts[step] : trace.starts[step + 1]]
            _weigh_importance(children, masses, chances[step, 0], later, own, sums[step])
        if chances.shape[1] > 1:
            _weigh_points(children, chances[step], later, own, IMPORTANCE_COLUMNS if len(sums) else 0)


@kernel
def look_up(table: Table, columns: Array, rows: Array) -> None:
    """The row of each state whose words are in `columns`, or -1. The table's index must be intact."""
    for state in range(len(rows)):
        rows[state] = find(table, columns[:, state])


def warm_up() -> None:
    workspace = warm_workspace()
    work_back(trace(workspace, 0, 1), np.zeros((0, 1, 2)), np.zeros((2, FATES, 1)), np.zeros((0, SUMS)))
    look_up(workspace.table, np.frombuffer(b"", "<u8").reshape(1, 0), np.zeros(0, np.int64))
