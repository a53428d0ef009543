"""The two minors of a round, and how hard their solution is pruned. Stored with each round."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ooc_rel.engines.frontier.design import outline
from ooc_rel.engines.frontier.program import Program
from ooc_rel.engines.sandwich.base import Base
from ooc_rel.engines.sandwich.sides import LOWER

FIRST_BEAM = 8000
FIRST_SURVEY = 4_000_000
_FIRST_STATES = 20_000_000
_BEAM_TO_MEAN_STATES = 40  # a step may hold this many times the states of an average step of the last solve
_FIRST_TERMINALS_APART = 6
_ORDER_SECONDS_A_STATE = 1e-7
_LONGEST_ORDER_SEARCH = 1.2
_WIDEST_PRUNED_WHOLE = 150
_WIDEST_DIRECTED = 40


def prunes_whole(base: Base, width: int) -> bool:
    """With most nodes terminals a sub-network needs nearly every link, so pruning the whole does better."""
    return base.is_mostly_terminals and width <= (_WIDEST_DIRECTED if base.directed else _WIDEST_PRUNED_WHOLE)


@dataclass
class Pruning:
    """The floor sets the accuracy. The beam only guards against a solve that is far dearer than the last."""

    beam: int = 0
    floor: float = 0.0
    steps: int = 1

    def aim(self, dropped: float, states: float, target: float) -> None:
        """From what the last solve dropped and expanded, make the next one drop about `target`."""
        if dropped and self.floor:
            self.floor *= min(max(min(target / dropped, 10) ** 1.2, 1 / 30), 3)
        else:
            self.floor = 2 * target / max(states, 1e4)
        fitting = min(max(FIRST_BEAM, int(_BEAM_TO_MEAN_STATES * states / self.steps)), 6 * self.beam)
        self.beam = min(max(fitting, self.beam * (2 if dropped > 4 * target else 1)), 1 << 40)


@dataclass
class Minors:
    """`kept` marks the links of the sub-network, `traced` those of the last one narrow enough to trace."""

    kept: NDArray[Any]
    traced: NDArray[Any]
    classes: NDArray[Any]
    prunings: list[Pruning]  # by side
    survey_work: int
    rounds: int = 0

    @classmethod
    def first(cls, base: Base) -> "Minors":
        classes, apart = np.zeros(base.node_count, np.int64), base.terminals[:_FIRST_TERMINALS_APART]
        classes[apart] = np.arange(len(apart)) + (len(apart) < base.node_count)
        nothing = np.zeros(len(base.links), bool)
        return cls(nothing, nothing.copy(), classes, [Pruning(), Pruning(), Pruning()], FIRST_SURVEY)

    @classmethod
    def from_plan(cls, stored: dict[str, Any]) -> "Minors":
        types = {"kept": "?", "traced": "?", "classes": "<i8"}
        fields = dict(stored)
        fields |= {name: np.frombuffer(stored[name], kind).copy() for name, kind in types.items()}
        fields["prunings"] = [Pruning(**pruning) for pruning in stored["prunings"]]
        return cls(**fields)

    def to_plan(self) -> dict[str, Any]:
        arrays = {"kept": self.kept, "traced": self.traced, "classes": self.classes.astype("<i8")}
        return asdict(self) | {name: array.tobytes() for name, array in arrays.items()}

    def program(self, base: Base, side: int, last_states: float) -> Program:
        if side == LOWER:
            problem, parts = base.minor(np.ones(len(base.links), bool), self.classes)
        else:
            problem, parts = base.minor(self.kept, np.arange(base.node_count))
        seconds = min(0.2 + _ORDER_SECONDS_A_STATE * last_states, _LONGEST_ORDER_SEARCH)
        program, pruning = outline(problem, seconds).program(), self.prunings[side]
        pruning.steps = len(program.steps) + 1
        pruning.beam = pruning.beam or max(
            1, min(FIRST_BEAM, _FIRST_STATES // (pruning.steps * program.words))
        )
        nodes = base.origins[parts[program.nodes]].tolist()
        return replace(program, beam=pruning.beam, floor=pruning.floor, nodes=nodes)

    def widen_blindly(self, base: Base) -> None:
        """For when no scenario shows a fault: take in the next ring of links, so that the end is exact."""
        ends, touched = base.links[:, :2], np.zeros(base.node_count, bool)
        touched[ends[self.kept]] = True
        self.kept |= touched[ends].any(axis=1)
        on_cuts = np.unique(ends[self.classes[ends[:, 0]] != self.classes[ends[:, 1]]])
        self.classes[on_cuts] = base.node_count + on_cuts
        self.classes[:] = np.unique(self.classes, return_inverse=True)[1]
