"""Draws scenarios of failed parts in which a sub-network is cut.

A scenario is a pure function of its number, so it need not be stored.
"""

from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.jit import Array, helper, kernel
from ooc_rel.frontier import CUT_CHILD


class SamplingDiagram(NamedTuple):
    """The decision diagram of a sub-network, as `frontier.Diagram` has it.

    `working_shares` first holds each state's mass, and after `weigh` the probability of drawing its working
    child. A cut at a step counts for its `rewards`, which favour the rarer cuts: those would hardly be drawn.
    """

    starts: Array
    children: Array
    working_shares: Array
    parts: Array  # by step, as are the next two
    probabilities: Array
    rewards: Array


class Scenario(NamedTuple):
    """A part that the diagram decided holds twice the scenario's number in `decided`, plus 1 if it works."""

    number: Array
    decided: Array
    fails: Array


@helper
def _uniform(number: int, part: int) -> float:
    """A hash of the two, in [0, 1)."""
    mixed = np.uint64(number * 0x2545F4914F6CDD1D + part * 0x1B03738712FAD5C9)
    mixed = (mixed ^ mixed >> np.uint64(31)) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ mixed >> np.uint64(29)) * np.uint64(0x94D049BB133111EB)
    return float(np.int64(mixed >> np.uint64(11))) * 2.0**-53


@helper
def works(scenario: Scenario, part: int) -> bool:
    if scenario.decided[part] >> 1 == scenario.number[0]:
        return scenario.decided[part] & 1 == 1
    return scenario.fails[part] == 0 or _uniform(scenario.number[0], part) >= scenario.fails[part]


@kernel
def weigh(diagram: SamplingDiagram, values: Array) -> float:
    """Work back from the last step. Returns the expected reward; `values` is room for two steps' states."""
    for step in range(len(diagram.parts) - 1, -1, -1):
        later, own, first = values[~step & 1], values[step & 1], diagram.starts[step]
        rows, cut_mass = diagram.starts[step + 1] - first, 0.0
        for row in range(rows):
            for branch in range(2):
                if diagram.children[first + row, branch] == CUT_CHILD:
                    cut_mass += diagram.working_shares[first + row] * diagram.probabilities[step, branch]
        reward = diagram.rewards[step] = cut_mass**-0.5 if cut_mass else 0.0
        is_last = step == len(diagram.parts) - 1
        for row in range(rows):
            total = share = 0.0
            for branch in range(2):
                child = diagram.children[first + row, branch]
                value = reward if child == CUT_CHILD else 0.0 if child < 0 or is_last else later[child]
                share = value * diagram.probabilities[step, branch]
                total += share
            own[row], diagram.working_shares[first + row] = total, share / total if total else 0.0
    return values[0, 0]


@helper
def draw(diagram: SamplingDiagram, scenario: Scenario, number: int) -> float:
    """Follow a path through the diagram. Returns its likelihood ratio, but for a factor common to all."""
    scenario.number[0], row = number, 0
    for step in range(len(diagram.parts)):
        state, part = diagram.starts[step] + row, diagram.parts[step]
        row = diagram.children[state, 0]
        if row != diagram.children[state, 1]:
            branch = np.int64(_uniform(number, part) < diagram.working_shares[state])
            scenario.decided[part], row = 2 * number + branch, diagram.children[state, branch]
        if row < 0:
            return 1 / diagram.rewards[step] if row == CUT_CHILD else 0.0
    return 0.0
