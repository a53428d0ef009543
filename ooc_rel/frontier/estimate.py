"""The expected cost of a program: a short trial run, extrapolated by the size of the boundary set."""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ooc_rel.frontier.kernels import new_workspace
from ooc_rel.frontier.program import ENTER, Program
from ooc_rel.frontier.tuning import TUNING, in_memory_rows
from ooc_rel.graph.ordering.layout import MARK_FACTORS
from ooc_rel.model.work import Estimate

_TRIAL_STEPS = 20_000  # each is a call from Python, which on a narrow network costs more than its states
_WIDEST_MODELLED = 150  # Bell's number is then 1e192, and any more is as hopeless

# Measured on grids; see docs/performance.md.
_SECONDS_A_STATE = 6e-8
_STORED_BYTES_A_WORD = 3.0
_LEVELS_ON_DISK = 3  # the committed one, the one being read and the one being written


@cache
def _log_partition_counts() -> tuple[NDArray[Any], NDArray[Any]]:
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
    workspace, counts = new_workspace(program), []
    workspace.load_root()
    for stop in range(1, min(len(program.steps), _TRIAL_STEPS) + 1):
        if not workspace.advance(stop, 1, 0):
            break
        counts.append(workspace.rows)
        if workspace.expanded > TUNING.trial_states or workspace.rows > in_memory_rows(program):
            break
    return counts


def _log_reach_counts() -> tuple[NDArray[Any], NDArray[Any]]:
    """By width: the sets of nodes reached, which is all that an acyclic network needs, and all preorders."""
    widths = np.arange(_WIDEST_MODELLED + 1)
    return math.log(2) * widths, math.log(2) * (widths**2 / 4 + 1.5 * widths)


def _log_mark_factors(program: Program) -> NDArray[Any]:
    """By step: how much the terminals that have entered multiply the partitions."""
    operations = program.operations
    is_marked = (operations["code"] == ENTER) & operations["is_terminal"]
    entered = np.cumsum(is_marked * program.mark_bits)[program.steps["end"] - 1]
    return np.log(MARK_FACTORS)[np.minimum(entered, len(MARK_FACTORS) - 1)]


def _extrapolated(counts: list[int], program: Program) -> NDArray[Any]:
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
    seconds = states * decisions * _SECONDS_A_STATE
    return Estimate(program.width, states, disk, seconds, is_counted=len(counts) >= len(steps))


def most_seconds(program: Program) -> float:
    """If every state that the boundary set allows should turn up."""
    most = (_log_reach_counts() if program.directed else _log_partition_counts())[1]
    states = most[np.minimum(program.steps["width"], _WIDEST_MODELLED)] + _log_mark_factors(program)
    return float((np.exp(np.minimum(states, 600)) * program.steps["decisions"]).sum()) * _SECONDS_A_STATE
