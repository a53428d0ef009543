"""Pruned programs, which bound the reliability from one side with far fewer states.

Dropping a state of little mass costs all that mass. Replacing it with a less or a more connected state costs
only the difference between the two, and many light states then merge into few.
"""

import math
from dataclasses import replace

import numpy as np

from ooc_rel.frontier.kernels import new_workspace
from ooc_rel.frontier.program import ENTER, HAND_OVER, OPERATION, STRENGTHEN, WEAKEN, Program
from ooc_rel.frontier.tuning import TUNING, in_memory_rows
from ooc_rel.model.arrays import Array
from ooc_rel.model.bounds import NEXT_TO_NOTHING
from ooc_rel.model.tally import Tally

_STEPS_A_REPLACEMENT = 2  # fewer keep the levels smaller, and each takes a pass over the states
_STEPS_A_DROP = 4  # beside replacing, dropping saves few states, and it takes a pass over the table
_NARROW_BEAM = 200  # of a pilot run: a wider one follows the surviving mass better, and takes longer
_PILOT_STOPS = 500  # each is a call from Python
_BEAM_TO_MEAN = 4  # a step of a pilot run may hold this many times the mean
_DROPPED_IN_PILOT = 1e-4  # as a share of its threshold for weakening
_AHEAD_A_SLOT = 12  # steps within which a weakened state is cut, or else has recovered
_LOG_SCALES = math.log(1e-3), math.log(30)  # the range within which a pilot run is trusted


def _with_replacements(program: Program, code: int, floor: float) -> Program:
    steps = program.steps.copy()
    is_replacing = np.arange(len(steps)) % _STEPS_A_REPLACEMENT == 1
    starts = np.append(0, steps["end"][:-1])[: len(steps)]
    if code == STRENGTHEN:  # which may connect the terminals, so that a SETTLE must follow
        firsts = program.operations[starts]
        cannot_settle = (firsts["code"] == HAND_OVER) & firsts["is_final"]
        is_replacing = (is_replacing | np.roll(is_replacing & cannot_settle, 1)) & ~cannot_settle
    starts = starts[is_replacing]
    added = np.zeros(len(starts), OPERATION)
    added["code"], added["floor"] = code, floor * program.scales[is_replacing]
    operations = np.insert(program.operations, starts, added)
    enters = operations["code"] == ENTER
    operations["until"] += np.searchsorted(starts, operations["until"], "right") * enters
    steps["end"] += np.cumsum(is_replacing)
    return replace(program, operations=operations, steps=steps)


def weakened(program: Program, floor: float) -> Program:
    """A program that is cut no less often: states with less mass than `floor` become less connected.

    It is the same program if all partition blocks are marked, as with all terminals.
    """
    if not program.mark_bits:
        return program
    is_pruned = np.arange(len(program.steps)) % _STEPS_A_DROP == 0
    scales = (program.scales * is_pruned).astype("<f8").tobytes()
    return replace(_with_replacements(program, WEAKEN, floor), floor_scales=scales)


def strengthened(program: Program, floor: float) -> Program:
    """A program that is cut no more often: states with less mass than `floor` become more connected.

    In a directed network they are dropped instead.
    """
    if program.directed:
        return replace(program, floor=floor)
    return _with_replacements(program, STRENGTHEN, floor)


def solve_pruned(program: Program, most_states: int) -> tuple[Tally, int]:
    """Solves in memory, dropping the lightest of more than about `most_states`. Also counts the states."""
    beam = min(max(most_states // (len(program.steps) + 1), 1), in_memory_rows(program))
    workspace = new_workspace(replace(program, beam=beam))
    workspace.load_root()
    workspace.advance(len(program.steps))
    cut, connected, dropped, expanded = workspace.take_totals()
    cut += program.fails
    return Tally(cut, cut + dropped, connected, connected + dropped), expanded


def without_negligible_states(program: Program) -> Program:
    """A program that drops the states which are too light to show in an exact answer.

    A narrow beam proves lower bounds on the unreliability and the reliability, and all steps together drop
    at most a fixed share of the lesser. Most children are far from the threshold, so it is about a hundredth
    of that: as much as the allowance for rounding.
    """
    proven = solve_pruned(program, _NARROW_BEAM * (len(program.steps) + 1))[0]
    least = min(proven.cut_lower, proven.connected_lower)
    if least < NEXT_TO_NOTHING:  # the allowance for underflow alone is then more than an exact gap
        return program
    return replace(program, negligible=TUNING.negligible_share * least / max(len(program.steps), 1))


def _pilot(program: Program) -> tuple[Array, Array]:
    """Runs the program, and gives each step's hazard of a cut and its states, averaged over a stride."""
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
    """The program with each step's threshold relative to the mass that is not yet cut."""
    hazards = _pilot(replace(program, beam=_NARROW_BEAM))[0]
    surviving = program.works * np.exp(-np.cumsum(hazards))
    return replace(program, floor_scales=surviving.astype("<f8").tobytes())


def scaled_by_risk(program: Program, floor: float, states: float) -> Program:
    """The program with thresholds that are low where weakening does harm, and high where it saves much.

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
