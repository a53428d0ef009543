"""The kernels for how ports change with the probabilities.

Along one direction, that is the imaginary part of the same sums in complex numbers (Squire and Trapp).
For all parts at once, each state also *carries* forward, by lane, the demand that hangs on it.
"""

import numpy as np

from ooc_rel.compiled.jit import Array, Record, helper, integer, kernel
from ooc_rel.frontier.adjoint.columns import OUTCOME_ROWS
from ooc_rel.frontier.feeding.lanes import (
    FOLLOWED_LANE,
    UNFED,
    Fields,
    fields_of,
    heirs_of,
    lane,
    own_mass,
    states_of,
    step_back,
    sweep_back,
)
from ooc_rel.frontier.feeding.writer import MOVE, PORTS, TAIL_IF_UP
from ooc_rel.frontier.program import DECIDE_LINK, FOLLOW
from ooc_rel.frontier.table.stepping import Trace
from ooc_rel.frontier.table.workspace import UNTRACED


@kernel
def carry_masses(trace: Trace, weights: Array, masses: Array) -> None:
    """`masses` are by state of the trace, and then of the step after it. All but the first step's are 0."""
    for step in range(len(weights)):
        following = trace.starts[step + 1]
        for row in range(trace.starts[step], following):
            for branch in range(2):
                child = trace.children[row, branch]
                if child >= 0:
                    masses[following + child] = (
                        masses[following + child] + weights[step, branch] * masses[row]
                    )


@kernel
def work_back_complex(
    trace: Trace, masses: Array, fields: Fields, moves: Array, weights: Array, values: Array, ports: Array
) -> None:
    sweep_back(trace, masses, fields, moves, weights, values, ports)


@helper
def _pass_on(demands: Array, child: int, heir: int, demand: float) -> None:
    if child >= 0 and heir != UNFED:
        demands[child, heir] += demand


@helper
def _is_end(move: Record, slot: int) -> bool:
    if move.code == DECIDE_LINK:
        return (slot == move.tail) | (slot == move.head)
    return (move.code == FOLLOW) & (slot == move.tail)


@kernel
def carry_demands(
    trace: Trace, fields: Fields, moves: Array, weights: Array, stakes: Array, demands: Array
) -> None:
    """`stakes` are the demand on each step's ports. `demands` are as `carry_masses` has it, the mass last."""
    for step in range(len(moves)):
        move, later = moves[step], demands[trace.starts[step + 1] :]
        for row in range(trace.starts[step], trace.starts[step + 1]):
            children, own = trace.children[row], demands[row]
            for slot in range(len(own)):
                for branch in range(2 * (own[slot] != 0 and not _is_end(move, slot))):
                    _pass_on(later, children[branch], slot, weights[step, branch] * own[slot])
            if move.code == FOLLOW:
                _pass_on(later, children[1], FOLLOWED_LANE, own[move.tail])
            elif move.code == DECIDE_LINK:
                heirs = heirs_of(fields, trace.words[row], move)
                mass = own_mass(fields, trace.words[row], own[len(own) - 1])
                for port in range(PORTS):
                    branch, hanging = integer(port >= TAIL_IF_UP), own[move.head if port & 1 else move.tail]
                    demand = mass * stakes[step, port] + (port < PORTS - 1) * weights[step, branch] * hanging
                    _pass_on(later, children[branch], heirs[port], demand)


@helper
def _weigh_step(
    states: Trace, demands: Array, fields: Fields, move: Record, stakes: Array, later: Array, own: Array
) -> float:
    """How much more is unserved with the step's part down than up. Adds the step's own to the last lane."""
    total, unserved = 0.0, later.shape[1] - 1
    for row in range(len(states.masses)):
        down, up = states.children[row, 0] + OUTCOME_ROWS, states.children[row, 1] + OUTCOME_ROWS
        mass = own_mass(fields, states.words[row], demands[row, unserved])
        total += mass * (later[down, unserved] - later[up, unserved])
        for slot in range(unserved):
            if not _is_end(move, slot):
                total += demands[row, slot] * (later[down, slot] - later[up, slot])
        if move.code == DECIDE_LINK:
            heirs = heirs_of(fields, states.words[row], move)
            total += demands[row, move.tail] * (lane(later, down, heirs[0]) - lane(later, up, heirs[2]))
            total += demands[row, move.head] * (lane(later, down, heirs[1]) - lane(later, up, heirs[3]))
            for port in range(PORTS):
                own[row, unserved] += stakes[port] * lane(
                    later, up if port >= TAIL_IF_UP else down, heirs[port]
                )
    return total


@kernel
def work_back_demands(
    trace: Trace,
    demands: Array,
    fields: Fields,
    moves: Array,
    by_step: tuple[Array, ...],
    values: Array,
    slopes: Array,
) -> None:
    """`by_step` are the weights, the stakes and the ports. A last lane holds what is yet to go unserved."""
    weights, stakes, ports = by_step
    for step in range(len(moves) - 1, -1, -1):
        states, later, own = states_of(trace, step), values[~step & 1], values[step & 1, OUTCOME_ROWS:]
        hanging = demands[trace.starts[step] : trace.starts[step + 1]]
        masses = hanging[:, hanging.shape[1] - 1]
        step_back(states, masses, fields, moves[step], weights[step], later, own, ports[step])
        slopes[step] = _weigh_step(states, hanging, fields, moves[step], stakes[step], later, own)


def warm_up() -> None:
    moves, fields, table, values = (
        np.zeros(0, MOVE),
        fields_of(1, 2, False),
        np.zeros((0, 2)),
        np.zeros((2, 1, 1)),
    )
    weights, masses = table.astype(complex), np.zeros(0, complex)
    carry_masses(UNTRACED, weights, masses)
    work_back_complex(UNTRACED, masses, fields, moves, weights, values.astype(complex), weights)
    carry_demands(UNTRACED, fields, moves, table, table, table)
    work_back_demands(UNTRACED, table, fields, moves, (table, table, table), values, np.zeros(0))
