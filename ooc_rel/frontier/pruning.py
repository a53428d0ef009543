"""Programs that spare themselves their light states, and so bound the answer from one side.

Dropping a state costs its whole mass. *Folding* it into a weaker or a stronger state costs only the
difference between the two, and the many light states fold into few.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ooc_rel.frontier.kernels import new_workspace
from ooc_rel.frontier.program import ENTER, OPERATION, STRENGTHEN, WEAKEN, Program
from ooc_rel.frontier.tuning import in_memory_rows
from ooc_rel.model.tally import Tally

_STEPS_A_FOLD = 2
_STEPS_A_DROP = 4  # beside folding, dropping spares few states, and it takes a pass over the table
_NARROW_BEAM = 200
_PILOT_STOPS = 500  # each is a call from Python
_BEAM_TO_MEAN = 4
_DROPPED_IN_PILOT = 1e-4  # as a share of its floor
_AHEAD_A_SLOT = 12  # steps within which a weakened state is cut, or else has recovered
_LOG_SCALES = math.log(1e-3), math.log(30)


def _with_folds(program: Program, code: int, floor: float) -> Program:
    steps = program.steps.copy()
    is_folding = np.arange(len(steps)) % _STEPS_A_FOLD == 1
    starts = np.append(0, steps["end"][:-1])[: len(steps)][is_folding]
    folds = np.zeros(len(starts), OPERATION)
    folds["code"], folds["floor"] = code, floor * program.scales[is_folding]
    operations = np.insert(program.operations, starts, folds)
    operations["until"] += np.searchsorted(starts, operations["until"], "right") * (
        operations["code"] == ENTER
    )
    steps["end"] += np.cumsum(is_folding)
    return replace(program, operations=operations, steps=steps)


def weakened(program: Program, floor: float) -> Program:
    """It is cut no less often. States below this `floor` fold, if some of their blocks may be unmarked."""
    if not program.mark_bits:
        return program
    is_pruned = np.arange(len(program.steps)) % _STEPS_A_DROP == 0
    scales = (program.scales * is_pruned).astype("<f8").tobytes()
    return replace(_with_folds(program, WEAKEN, floor), floor_scales=scales)


def strengthened(program: Program, floor: float) -> Program:
    """It is cut no more often. States below this `floor` fold; or are dropped, if they are directed."""
    return replace(program, floor=floor) if program.directed else _with_folds(program, STRENGTHEN, floor)


def solve_pruned(program: Program, most_states: int) -> tuple[Tally, int]:
    """In memory, dropping the lightest of more than about `most_states`. Also gives the states expanded."""
    beam = min(max(most_states // (len(program.steps) + 1), 1), in_memory_rows(program))
    workspace = new_workspace(replace(program, beam=beam))
    workspace.load_root()
    workspace.advance(len(program.steps))
    cut, connected, dropped, expanded = workspace.take_totals()
    cut += program.fails
    return Tally(cut, cut + dropped, connected, connected + dropped), expanded


def _pilot(program: Program) -> tuple[NDArray[Any], NDArray[Any]]:
    """By step, but alike over a stride: the share of the mass that is cut, and the states."""
    workspace, count = new_workspace(program), len(program.steps)
    hazards, states, stride = np.zeros(count), np.ones(count), count // _PILOT_STOPS + 1
    workspace.load_root()
    joined = 0.0
    for start in range(0, count, stride):
        workspace.advance(min(start + stride, count))
        cut, connected, dropped, expanded = workspace.take_totals()
        joined += connected
        if spared := joined + dropped + workspace.masses.sum():
            hazards[start : start + stride] = math.log1p(cut / spared) / stride
        states[start : start + stride] += expanded / stride
    return hazards, states


def scaled_by_survival(program: Program) -> Program:
    """Its floors are then relative to the mass that is not yet cut."""
    hazards = _pilot(replace(program, beam=_NARROW_BEAM))[0]
    return replace(
        program, floor_scales=(program.works * np.exp(-np.cumsum(hazards))).astype("<f8").tobytes()
    )


def scaled_by_risk(program: Program, floor: float, states: float) -> Program:
    """Its floors are then low where weakening does harm, and high where it spares many states.

    The harm shows as cuts soon after, in a pilot run that weakens at this `floor` and takes so many `states`.
    """
    beam = min(int(_BEAM_TO_MEAN * states / len(program.steps)) + 1, in_memory_rows(program))
    hazards, sizes = _pilot(weakened(replace(program, beam=beam, floor=_DROPPED_IN_PILOT * floor), floor))
    ahead = np.ones(_AHEAD_A_SLOT * max(program.width, 1))
    harms, costs = (np.convolve(own, ahead)[len(ahead) - 1 :] for own in (hazards, sizes))
    risks = np.log(harms / costs + 1e-300)
    order = np.argsort(risks)
    median = risks[order[np.searchsorted(np.cumsum(sizes[order]), sizes.sum() / 2)]]
    scales = np.exp(np.clip(median - risks, *_LOG_SCALES))
    return replace(program, floor_scales=(scales * program.scales).astype("<f8").tobytes())
