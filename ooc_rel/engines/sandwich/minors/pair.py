"""The two minors of a round, and how hard their solution is pruned. Stored with each round."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ooc_rel import frontier
from ooc_rel.engines.sandwich.network import ReducedNetwork
from ooc_rel.engines.sandwich.sides import LOWER, SolveCost
from ooc_rel.engines.sandwich.tuning import TUNING
from ooc_rel.model.plain import Plain

_FIRST_STATES = 20_000_000  # in all steps of a first solve, so that a long network's first bounds come soon
_BEAM_TO_MEAN_STATES = 40  # a step may hold this many times the states of an average step of the last solve
_FIRST_TERMINALS_APART = 6  # each is a node of the first contraction, which must stay trivial
# The search for an order takes about as long as the last solve, up to a limit beyond which it gained nothing.
_ORDER_SECONDS_A_STATE = 1e-7
_LONGEST_ORDER_SEARCH = 1.2
# Wider states are so long that islands do better. A directed one takes a word for each node.
_WIDEST_PRUNED_WHOLE = 150
_WIDEST_DIRECTED = 40
_STORED_SAMPLING_WORK = "survey_work"


def prunes_whole(network: ReducedNetwork, width: int) -> bool:
    """With most nodes terminals a sub-network needs nearly every link, so pruning the whole does better."""
    return network.is_mostly_terminals and width <= (
        _WIDEST_DIRECTED if network.directed else _WIDEST_PRUNED_WHOLE
    )


@dataclass
class Pruning:
    """The floor sets the accuracy. The beam only guards against a solve far costlier than the last."""

    beam: int = 0
    floor: float = 0.0
    steps: int = 1

    def aim(self, last: SolveCost, target: float) -> None:
        """From what the last solve dropped and expanded, make the next one drop about `target`."""
        dropped, states = last
        # The dropped mass grows a little more slowly than the floor. The limits damp a noisy last round.
        if dropped and self.floor:
            self.floor *= min(max(min(target / dropped, 10) ** 1.2, 1 / 30), 3)
        else:
            self.floor = 2 * target / max(states, 1e4)
        fitting = min(max(TUNING.first_beam, int(_BEAM_TO_MEAN_STATES * states / self.steps)), 6 * self.beam)
        self.beam = min(max(fitting, self.beam * (2 if dropped > 4 * target else 1)), 1 << 40)


@dataclass
class Minors:
    """`kept` marks the links of the sub-network, and `traced` those of the last one narrow enough to trace.

    The contraction merges the nodes that have the same number in `classes`.
    """

    kept: NDArray[Any]
    traced: NDArray[Any]
    classes: NDArray[Any]
    prunings: list[Pruning]  # by side
    sampling_work: int
    rounds: int = 0

    @classmethod
    def first(cls, network: ReducedNetwork) -> "Minors":
        classes, apart = np.zeros(network.node_count, np.int64), network.terminals[:_FIRST_TERMINALS_APART]
        classes[apart] = np.arange(len(apart)) + (len(apart) < network.node_count)
        nothing = np.zeros(len(network.links), bool)
        return cls(
            nothing, nothing.copy(), classes, [Pruning(), Pruning(), Pruning()], TUNING.first_sampling_work
        )

    @classmethod
    def from_plain(cls, stored: Plain) -> "Minors":
        types = {"kept": "?", "traced": "?", "classes": "<i8"}
        fields = dict(stored)
        fields["sampling_work"] = fields.pop(_STORED_SAMPLING_WORK)
        fields |= {name: np.frombuffer(stored[name], kind).copy() for name, kind in types.items()}
        fields["prunings"] = [Pruning(**pruning) for pruning in stored["prunings"]]
        return cls(**fields)

    def to_plain(self) -> Plain:
        arrays = {"kept": self.kept, "traced": self.traced, "classes": self.classes.astype("<i8")}
        fields = asdict(self)
        fields[_STORED_SAMPLING_WORK] = fields.pop("sampling_work")
        return fields | {name: array.tobytes() for name, array in arrays.items()}

    def program(self, network: ReducedNetwork, side: int, last_states: float) -> frontier.Program:
        if side == LOWER:
            problem, parts = network.minor(np.ones(len(network.links), bool), self.classes)
        else:
            problem, parts = network.minor(self.kept, np.arange(network.node_count))
        seconds = min(0.2 + _ORDER_SECONDS_A_STATE * last_states, _LONGEST_ORDER_SEARCH)
        program, pruning = frontier.outline(problem, seconds).program(), self.prunings[side]
        pruning.steps = len(program.steps) + 1
        pruning.beam = pruning.beam or max(
            1, min(TUNING.first_beam, _FIRST_STATES // (pruning.steps * program.words))
        )
        nodes = network.origins[parts[program.nodes]].tolist()
        return replace(program, beam=pruning.beam, floor=pruning.floor, nodes=nodes)

    def widen_blindly(self, network: ReducedNetwork) -> None:
        """For when no scenario shows a fault: take in the next ring of links, so that the end is exact."""
        ends, touched = network.links[:, :2], np.zeros(network.node_count, bool)
        touched[ends[self.kept]] = True
        self.kept |= touched[ends].any(axis=1)
        on_cuts = np.unique(ends[self.classes[ends[:, 0]] != self.classes[ends[:, 1]]])
        self.classes[on_cuts] = network.node_count + on_cuts
        self.classes[:] = np.unique(self.classes, return_inverse=True)[1]
