"""The expected cost of a program: a short trial run, extrapolated by the width of the boundary."""

import math
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from ooc_rel.compiled.warmup import load_kernels
from ooc_rel.engines.frontier import passes
from ooc_rel.engines.frontier.program import ENTER, Program
from ooc_rel.engines.protocol import Estimate
from ooc_rel.graph.ordering.layout import MARK_FACTORS

if TYPE_CHECKING:
    from ooc_rel.compiled.jit import Array

_TRIAL_STATES = 3_000_000
_TRIAL_STEPS = 20_000
_WIDEST_MODELLED = 150

# Measured on grids; see docs/performance.md.
_SECONDS_A_STATE = 6e-8
_STORED_BYTES_A_WORD = 3.0
_LEVELS_ON_DISK = 3  # the committed one, the one being read and the one being written


@cache
def _log_partition_counts() -> tuple["Array", "Array"]:
    """By width: the partitions that a planar network allows (Catalan's numbers), and any network (Bell's)."""
    bell, row = [1], [1]
    for _ in range(_WIDEST_MODELLED):
        following = [row[-1]]
        for entry in row:
            following.append(following[-1] + entry)
        row = following
        bell.append(row[0])
    catalan = [math.comb(2 * width, width) // (width + 1) for width in range(_WIDEST_MODELLED + 1)]
    return np.array(list(map(math.log, catalan))), np.array(list(map(math.log, bell)))


def _trial(program: Program) -> list[int]:
    """The number of states after each of the first steps."""
    load_kernels("ooc_rel.engines.frontier.workspace")
    from ooc_rel.engines.frontier.workspace import Workspace

    workspace, counts = Workspace(program), []
    workspace.load_root()
    for stop in range(1, min(len(program.steps), _TRIAL_STEPS) + 1):
        if not workspace.advance(stop, 1, 0):
            break
        counts.append(workspace.rows)
        if workspace.expanded > _TRIAL_STATES or workspace.rows > passes.lone_rows(program):
            break
    return counts


def _log_reach_counts() -> tuple["Array", "Array"]:
    """By width: the sets of nodes reached, which is all that an acyclic network needs, and all preorders."""
    widths = np.arange(_WIDEST_MODELLED + 1)
    return math.log(2) * widths, math.log(2) * (widths**2 / 4 + 1.5 * widths)


def _log_mark_factors(program: Program) -> "Array":
    """By step: how much the terminals that have entered multiply the partitions."""
    operations = program.operations
    is_marked = (operations["code"] == ENTER) & (operations["other"] == 1)
    entered = np.cumsum(is_marked * (program.mark and not program.directed))[program.steps["end"] - 1]
    return np.log(MARK_FACTORS)[np.minimum(entered, len(MARK_FACTORS) - 1)]


def _extrapolated(counts: list[int], program: Program) -> "Array":
    """From the fullest step seen, grow at a rate between the two models', as the trial did."""
    low, high = _log_reach_counts() if program.directed else _log_partition_counts()
    widths = np.minimum(program.steps["width"], _WIDEST_MODELLED)
    marks = _log_mark_factors(program)
    tried = len(counts)
    unmarked = np.log(np.maximum(counts, 1)) - marks[:tried]
    fullest = int(np.argmax(counts))
    width, seen = widths[fullest], unmarked[fullest]
    earlier = max(int(width) - 3, 0)
    before = unmarked[widths[:tried] <= earlier].max(initial=0.0)
    slow, fast = low[width] - low[earlier], high[width] - high[earlier]
    blend = min(max((seen - before - slow) / (fast - slow), 0.0), 1.0) if fast > slow else 0.0
    model = low + blend * (high - low)
    return np.exp(np.minimum(seen + model[widths[tried:]] - model[width] + marks[tried:], 600))


def estimate(program: Program) -> Estimate:
    counts, steps = _trial(program) or [1], program.steps
    sizes = np.concatenate([counts, _extrapolated(counts, program) if len(counts) < len(steps) else []])
    states = float(sizes.sum())
    decisions = float(steps["decisions"].mean()) if len(steps) else 1.0
    disk = _LEVELS_ON_DISK * float(sizes.max()) * (8 + _STORED_BYTES_A_WORD * program.words)
    return Estimate(program.width, states, disk, states * decisions * _SECONDS_A_STATE)
