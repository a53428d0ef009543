"""The expected cost of a program: a short trial run, extrapolated by the size of the boundary set."""

import math
import time
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ooc_rel.frontier.external import IN_SUB_BUCKETS
from ooc_rel.frontier.kernels import new_workspace
from ooc_rel.frontier.program import DECIDE_LINK, ENTER, HAND_OVER, SETTLE, Program
from ooc_rel.frontier.tuning import TUNING, in_memory_rows
from ooc_rel.graph.ordering.layout import MARK_FACTORS
from ooc_rel.model.arrays import Array
from ooc_rel.model.cost import CostEstimate, RemainingWork

_TRIAL_STEPS = 20_000  # each is a call from Python, which on a narrow network costs more than its states
_WIDEST_MODELLED = 150  # Bell's number is then 1e192, and any more is as hopeless
_WIDTHS_OF_TREND = 3

# Measured on grids; see docs/performance.md.
_SHARE_WITH_PAIR_APART = 0.62  # of the states, once two terminals have entered; the rest are settled
_SECONDS_A_STATE = 2.5e-8  # in one table
_SECONDS_A_STORED_STATE = 6e-8
_TIME_IN_TRIAL = 0.65  # a state takes this share of its usual time, since a trial's table stays in the cache
_LONE_SHARE = 0.7  # of the time for a large step in one table: more workers do not shorten it
_COPIES = 1.3  # of a state on level files, since some that are equal merge only a few steps later
_STORED_COPIES = 2.0  # of one that is written, at the end of its window
_SHORTEST_TIMED_TRIAL = 1_000_000  # states
_STORED_BYTES_A_MASS, _STORED_BYTES_A_WORD = 6.0, 3.0
_LEVELS_ON_DISK = 3  # the committed one, the one being read and the one being written

# Fitted to grids, lattices and small worlds: a run that may drop 10 ** -x of its answer has about
# (x + offset) ** power states, until the boundary can hold no more.
_DIGITS_OFFSET, _DIGITS_POWER = 5.0, 5.7
_TRIAL_DIGITS = -2.0, -1.0, 0.0, 1.0, 2.5, 4.0, 7.0  # the values of x that are tried, in turn
_HOPELESS_TRIAL = 3  # one that should take so many times its states is not begun

# For a run under way, fitted to planar and other networks. The states at one width multiply as more links are
# decided behind the boundary, until that is several widths from the start.
_GROWTH_A_WIDTH, _FILLING_POWER, _WIDTHS_TO_FILL = 4.5, 3.0, 6.0
_SHARE_WITH_ONE_LINK = 0.82  # of the states, for each boundary node that has at most one link decided
_LATE_EXCESS = 1.2  # of the states still to come, over that profile
# The states in the input and output of the fullest pass, over the mean of so many steps around it.
_STORED_TO_EXPANDED, _STEPS_AROUND = 3.3, 16


@cache
def _log_partition_counts() -> tuple[Array, Array]:
    """Logarithms of the partitions of each width: for a planar network (Catalan), and for any (Bell)."""
    bell, row = [1], [1]
    for _ in range(_WIDEST_MODELLED):
        following = [row[-1]]
        for entry in row:
            following.append(following[-1] + entry)
        row = following
        bell.append(row[0])
    catalan = [math.comb(2 * width, width) // (width + 1) for width in range(_WIDEST_MODELLED + 1)]
    return np.array(list(map(math.log, catalan))), np.array(list(map(math.log, bell)))


class _Trial(NamedTuple):
    counts: list[int]  # of the states after each of the first steps
    seconds: float


def _trial(program: Program) -> _Trial:
    workspace, counts, started = new_workspace(program), [], time.thread_time()
    workspace.load_root()
    for stop in range(1, min(len(program.steps), _TRIAL_STEPS) + 1):
        if not workspace.advance(stop, 1, 0):
            break
        counts.append(workspace.rows)
        if workspace.expanded > TUNING.trial_states or workspace.rows > in_memory_rows(program):
            break
    return _Trial(counts or [1], time.thread_time() - started)


def _whole_trial(program: Program) -> _Trial:
    return _trial(replace(program, negligible=0.0))


def _log_reach_counts() -> tuple[Array, Array]:
    """Logarithms of the directed states of each width: for an acyclic network (sets), and any (preorders)."""
    widths = np.arange(_WIDEST_MODELLED + 1)
    return math.log(2) * widths, math.log(2) * (widths**2 / 4 + 1.5 * widths)


def _log_mark_factors(program: Program) -> Array:
    """For each step, the logarithm of the factor by which marks multiply the partitions."""
    operations, ends = program.operations, program.steps["end"]
    if not program.mark_bits:
        return np.zeros(len(ends))
    entering = np.flatnonzero((operations["code"] == ENTER) & operations["is_terminal"])
    piece_starts = np.maximum.accumulate(np.append(0, ends * (program.steps["width"] == 0)))[:-1]
    entered, gone = (
        np.searchsorted(positions, ends) - np.searchsorted(positions, piece_starts)
        for positions in (entering, np.sort(operations["until"][entering]))
    )
    settles = np.flatnonzero(operations["code"] == SETTLE)
    is_settling = np.diff(np.searchsorted(settles, np.append(0, ends))) > 0
    unsettled = np.where(is_settling & (entered == 2), _SHARE_WITH_PAIR_APART, 1.0)
    return np.log(np.array(MARK_FACTORS)[np.minimum(gone, len(MARK_FACTORS) - 1)] * unsettled)


def _extrapolated(counts: list[int], program: Program) -> Array:
    """The states of the steps beyond the trial, at a rate of growth between the two models' that fits it."""
    low, high = _log_reach_counts() if program.directed else _log_partition_counts()
    widths, marks = np.minimum(program.steps["width"], _WIDEST_MODELLED), _log_mark_factors(program)
    tried = len(counts)
    excess = np.log(np.maximum(counts, 1)) - marks[:tried] - low[widths[:tried]]

    def fullest(width: int) -> tuple[int, float]:
        """The greatest excess at this width or one less, since the trial may end before a width fills."""
        near = np.flatnonzero((widths[:tried] <= width) & (widths[:tried] >= width - 1))
        return (width, float(excess[near].max())) if len(near) else (0, 0.0)

    width, seen = fullest(int(widths[np.argmax(counts)]))
    earlier, before = fullest(width - _WIDTHS_OF_TREND)
    spread = high - low
    room = spread[width] - spread[earlier]
    blend = min(max((seen - before) / room, 0.0), 1.0) if room > 0 else 0.0
    beyond = blend * (spread[widths[tried:]] - spread[width])
    return np.exp(np.minimum(seen + low[widths[tried:]] + beyond + marks[tried:], 600))


class _Sizes(NamedTuple):
    states: Array  # after each step
    are_counted: bool
    are_pruned: bool = False


def _heavy_states(program: Program) -> _Sizes | None:
    """The states that are not negligible, if the boundary could hold any number. None if they are too many.

    Trials drop far more than the program may, then less and less, and the last that ends is scaled up.
    """
    wanted = -math.log10(TUNING.negligible_share)
    found: _Sizes | None = None
    power, last_scale, last_states = _DIGITS_POWER, 0.0, 0
    for digits in (*(own for own in _TRIAL_DIGITS if own < wanted), wanted):
        scale = digits + _DIGITS_OFFSET
        if found and last_states * (scale / last_scale) ** power > _HOPELESS_TRIAL * TUNING.trial_states:
            break
        counts = _trial(replace(program, negligible=program.negligible * 10 ** (wanted - digits))).counts
        if len(counts) < len(program.steps):
            break
        states = max(sum(counts), 1)
        if found:  # growth that is faster than fitted tends to last, and slower growth does not
            seen = math.log(states / last_states) / math.log(scale / last_scale)
            power = max((_DIGITS_POWER + seen) / 2, _DIGITS_POWER)
        growth, last_scale, last_states = ((wanted + _DIGITS_OFFSET) / scale) ** power, scale, states
        found = _Sizes(growth * np.maximum(counts, 1), are_counted=digits == wanted, are_pruned=True)
    return found


def _step_sizes(program: Program, counts: list[int]) -> _Sizes:
    """The states of a run, given the `counts` of a trial that drops none."""
    if len(counts) >= len(program.steps):
        return _Sizes(np.array(counts, float), are_counted=True)
    every = np.concatenate([counts, _extrapolated(counts, program)])
    if not (heavy := program.negligible and _heavy_states(program)):
        return _Sizes(every, are_counted=False)
    return heavy if heavy.are_counted else heavy._replace(states=1 / (1 / every.clip(1) + 1 / heavy.states))


def usual_state_bytes(program: Program) -> float:
    return _STORED_BYTES_A_MASS + _STORED_BYTES_A_WORD * program.words


def estimate(program: Program) -> CostEstimate:
    (counts, trial_seconds), steps = _whole_trial(program), program.steps
    sizes, is_counted, _ = _step_sizes(program, counts)
    is_stored = sizes > IN_SUB_BUCKETS.level_rows(program)
    in_table, stored = float(sizes[~is_stored].sum()), _COPIES * float(sizes[is_stored].sum())
    decisions = float(steps["decisions"].mean()) if len(steps) else 1.0
    peak_rows = float(sizes.max()) * (_STORED_COPIES if stored else 1.0)
    unshared, a_state = float(sizes[sizes <= TUNING.unshared_rows].sum()), decisions * _SECONDS_A_STATE
    nominal_trial = _TIME_IN_TRIAL * a_state * sum(counts)
    return CostEstimate(
        program.width,
        records=in_table + stored,
        disk_bytes=_LEVELS_ON_DISK * peak_rows * usual_state_bytes(program),
        cpu_seconds=in_table * a_state + stored * decisions * _SECONDS_A_STORED_STATE,
        is_counted=is_counted,
        lone_seconds=(unshared + _LONE_SHARE * (in_table - unshared)) * a_state,
        slowness=trial_seconds / nominal_trial if sum(counts) >= _SHORTEST_TIMED_TRIAL else 1.0,
    )


def most_seconds(program: Program) -> float:
    """The time that the program would take if every state that its width allows turned up."""
    most = (_log_reach_counts() if program.directed else _log_partition_counts())[1]
    states = most[np.minimum(program.steps["width"], _WIDEST_MODELLED)] + _log_mark_factors(program)
    decisions = np.exp(np.minimum(states, 600)) * program.steps["decisions"]
    return float(decisions.sum()) * _SECONDS_A_STORED_STATE


def _barely_linked(program: Program) -> Array:
    """For each step, the boundary nodes that have at most one link decided."""
    operations, ends = program.operations, program.steps["end"]
    entries, links, heirs = (
        np.flatnonzero(operations["code"] == code) for code in (ENTER, DECIDE_LINK, HAND_OVER)
    )
    # A slot and a place in the program as one number, so that one search finds a node's links.
    slots, heads = (operations[name].astype(np.int64) * len(operations) for name in ("slot", "head"))
    uses = np.sort(
        np.concatenate([slots[links] + links, heads[links] + links, slots[heirs] + heirs, [1 << 62] * 2])
    )
    entries = np.union1d(entries, heirs)
    second_links = uses[np.searchsorted(uses, slots[entries] + entries) + 1] - slots[entries]
    leaving = np.where(operations["code"] == ENTER, operations["until"], len(operations))
    lasts = np.sort(np.minimum(second_links, leaving[entries]))
    return np.searchsorted(entries, ends) - np.searchsorted(lasts, ends)


def state_profile(program: Program) -> Array:
    """The logarithm of each step's states, but for a constant."""
    widths = np.minimum(program.steps["width"], _WIDEST_MODELLED).astype(float)
    filled = np.minimum(np.arange(1, len(widths) + 1), _WIDTHS_TO_FILL * widths.max(initial=1))
    by_nodes = math.log(_GROWTH_A_WIDTH) * widths + math.log(_SHARE_WITH_ONE_LINK) * _barely_linked(program)
    return by_nodes + _FILLING_POWER * np.log(filled) + _log_mark_factors(program)


def tried_profile(program: Program) -> Array:
    """As `state_profile`, but without the negligible states. Finding those takes trial runs."""
    if program.negligible and (sizes := _step_sizes(program, _whole_trial(program).counts)).are_pruned:
        return np.log(sizes.states)
    return state_profile(program)


def peak_bytes(profile: Array, states: float, state_bytes: float) -> float:
    """The most level files at a time, for steps of this `profile` that have so many `states` in all."""
    if not len(profile):
        return 0.0
    shares = np.exp(profile - profile.max())
    fullest = float(np.convolve(shares, np.ones(_STEPS_AROUND)).max() / _STEPS_AROUND / shares.sum())
    return _STORED_TO_EXPANDED * fullest * states * state_bytes


def remaining_work(profile: Array, step: int, expanded: int, state_bytes: float) -> RemainingWork:
    """Scales the `profile` to the states `expanded` before `step`, and sums up the rest."""
    shares = np.exp(profile - profile.max())
    coming = expanded * float(shares[step:].sum() / shares[: max(step, 1)].sum())
    return RemainingWork(_LATE_EXCESS * coming, peak_bytes(profile[step:], coming, state_bytes))
