"""Importance sampling of the cuts of a decision diagram, with rare ones drawn more often than their due.

Unlike `conditioning`, it takes a diagram that is itself a sample of the states, and its weights are only
estimates. So it can steer a search, but no interval may rest on it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ooc_rel.compiled import bits
from ooc_rel.compiled.jit import Array, helper, kernel
from ooc_rel.frontier import CONNECTED_CHILD, CUT_CHILD, DROPPED_CHILD, Diagram
from ooc_rel.graph.network import PROBABILITY
from ooc_rel.model.probability import PERFECT

_LEAST_MASS = 1e-290  # clear of overflow in a reward
_FIRST_STATE = -DROPPED_CHILD  # in a row of values, after the children that are no states


class CutSamples(NamedTuple):
    """A table of the samples in which each part `works`, and the step at which each sample is cut.

    A cut at some step is drawn about as many times as its weight times that step's density.
    """

    works: Array
    steps: Array
    densities: Array


@helper
def _probability(diagram: Diagram, step: int, branch: int) -> float:
    return diagram.probabilities[step].works if branch else diagram.probabilities[step].fails


@kernel
def _sum_by_step(diagram: Diagram, masses: Array, cut: Array, connected: Array) -> None:
    for step in range(len(diagram.parts)):
        for row in range(diagram.starts[step], diagram.starts[step + 1]):
            masses[step] += diagram.masses[row]
            for branch in range(2):
                if diagram.children[row, branch] < 0:
                    mass = diagram.masses[row] * _probability(diagram, step, branch)
                    cut[step] += mass * (diagram.children[row, branch] == CUT_CHILD)
                    connected[step] += mass * (diagram.children[row, branch] == CONNECTED_CHILD)


@kernel
def _divide_by_inflows(diagram: Diagram, inflows: Array) -> None:
    """Turns each mass into its state's resampling weight: the mass over what flows in from the parents."""
    for step in range(len(diagram.parts) - 2, -1, -1):
        first, middle, end = diagram.starts[step], diagram.starts[step + 1], diagram.starts[step + 2]
        for row in range(end - middle):
            inflows[row] = 0.0
        for row in range(first, middle):
            for branch in range(2):
                if diagram.children[row, branch] >= 0:
                    flow = diagram.masses[row] * _probability(diagram, step, branch)
                    inflows[diagram.children[row, branch]] += flow
        for row in range(end - middle):
            mass = diagram.masses[middle + row]
            diagram.masses[middle + row] = mass / inflows[row] if inflows[row] else 0.0


@kernel
def _weigh(diagram: Diagram, rewards: Array, probabilities: Array, values: Array, shares: Array) -> None:
    """Works back from the last step to the `shares`: each state's probability of drawing its failing child.

    A state's value is the reward that it can expect, and `values` holds those of two steps.
    """
    for step in range(len(diagram.parts) - 1, -1, -1):
        later, own, first = values[~step & 1], values[step & 1], diagram.starts[step]
        works, fails = probabilities[step].works, probabilities[step].fails
        later[_FIRST_STATE + CUT_CHILD] = rewards[step]
        for row in range(first, diagram.starts[step + 1]):
            failing = fails * later[np.uint64(_FIRST_STATE + diagram.children[row, 0])]
            total = failing + works * later[np.uint64(_FIRST_STATE + diagram.children[row, 1])]
            own[_FIRST_STATE + row - first] = total * diagram.masses[row]
            shares[row] = failing / total if total else 1.0


@kernel
def _draw_cuts(
    diagram: Diagram, shares: Array, seed: int, is_only_cut: bool, drawn: CutSamples, states: Array
) -> None:
    works = drawn.works
    for step in range(len(diagram.parts)):
        part, first = diagram.parts[step], diagram.starts[step]
        for word in range(works.shape[1]):
            forced = failed = np.uint64(0)
            for bit in range(64):
                sample = 64 * word + bit
                is_decided, has_failed = is_only_cut, False
                if states[sample] >= 0:
                    row = first + states[sample]
                    uniform = bits.random_uniform(~seed, step, sample)
                    is_decided = diagram.children[row, 0] != diagram.children[row, 1]
                    has_failed = uniform < shares[row]
                    states[sample] = diagram.children[row, 1 - has_failed]
                    drawn.steps[sample] = step
                forced |= np.uint64(is_decided) << np.uint64(bit)
                failed |= np.uint64(has_failed) << np.uint64(bit)
            if part >= 0:
                works[part, word] = works[part, word] & ~forced | forced & ~failed


class CutSampler:
    """Draws the cuts of a diagram, whose masses it overwrites. Parts that it leaves open fail by `fails`.

    A cut weighs its probability as a share of the mass that has not been cut before it. With `is_only_cut`,
    all parts that the diagram decides after the cut work.
    """

    def __init__(self, traced: Diagram, fails: Array, is_only_cut: bool) -> None:
        self._diagram, self._fails, self._is_only_cut = traced, fails, is_only_cut
        masses, cut, connected = np.zeros((3, len(traced.parts)))
        _sum_by_step(self._diagram, masses, cut, connected)
        spared = np.maximum(masses + np.cumsum(connected) - connected, _LEAST_MASS)
        self._step_weights, self._rewards = cut / spared, (cut > _LEAST_MASS) / spared
        self._values = np.zeros((2, _FIRST_STATE + traced.widest + 1))
        self._shares = np.zeros(len(traced.masses), np.float32)
        _divide_by_inflows(self._diagram, self._values[0])

    def draw(
        self, seed: int, words: int, most_weight: float = math.inf, perfect: Sequence[int] = ()
    ) -> CutSamples | None:
        """Samples in which the diagram is cut even with the `perfect` parts working, or None if it never is.

        A step whose cuts weigh more than `most_weight` together is drawn as often as one of that weight.
        """
        diagram, excess = self._diagram, np.maximum(self._step_weights / most_weight, 1.0)
        probabilities = diagram.probabilities.copy()
        probabilities[np.isin(diagram.parts, perfect)] = PERFECT
        self._values[:] = 0.0
        _weigh(diagram, self._rewards / excess, probabilities, self._values, self._shares)
        if (total := self._values[0, _FIRST_STATE]) <= _LEAST_MASS:
            return None
        works = bits.draw_independently(self._fails, seed, words)
        steps, states = np.zeros((2, 64 * words), int)
        drawn = CutSamples(works, steps, 64 * words / (total * excess))
        _draw_cuts(diagram, self._shares, seed, self._is_only_cut, drawn, states)
        return drawn


def warm_up() -> None:
    children, numbers = np.array([[CUT_CHILD, 0]], np.int32), np.arange(2)
    traced = Diagram(numbers, children, np.ones(1), numbers[:1], np.ones(1, PROBABILITY), 1)
    CutSampler(traced, np.zeros(1), is_only_cut=True).draw(0, 1)
