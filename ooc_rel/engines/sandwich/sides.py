"""What the solution of a minor proves about the network, and what it cost."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ooc_rel import frontier
from ooc_rel.model.tally import Tally
from ooc_rel.model.work import Figures, Pending, Settled, Tagged

UPPER = 0  # a sub-network: the network is cut no more often
LOWER = 1  # a contraction: the network is cut no less often
WHOLE = 2
ISLANDS = 3  # no minor: see `islands`

NAMES = {UPPER: "sub-network", LOWER: "contraction", WHOLE: "whole network"}


class SolveCost(NamedTuple):
    """Of one side's last solve, summed over its units."""

    dropped_mass: float
    states: float

    def as_figures(self, side: int) -> Figures:
        return {f"dropped {side}": self.dropped_mass, f"states {side}": self.states}

    @classmethod
    def from_figures(cls, figures: Figures, side: int) -> "SolveCost":
        return cls(*(figures.get(name, 0.0) for name in cls(0.0, 0.0).as_figures(side)))


def proven(side: int, tally: Tally) -> Tally:
    """What a minor's tally proves of the network. The two sides' shares add up to a whole tally."""
    if side == UPPER:
        return Tally(cut_upper=tally.cut_upper, connected_lower=tally.connected_lower)
    if side == LOWER:
        return Tally(cut_lower=tally.cut_lower, connected_upper=tally.connected_upper)
    return tally


def for_network(side: int, outputs: Iterable[Pending | Settled]) -> Iterator[Pending | Settled]:
    """The outputs of a minor's solve, marked with its side and cut down to what they prove."""
    for output in outputs:
        tally = proven(side, output.tally)
        if isinstance(output, Pending):
            yield Pending(output.chunk._replace(label=Tagged(side, output.chunk.label).pack()), tally)
        else:
            cost = SolveCost(frontier.dropped_mass(output.figures), output.expanded)
            yield Settled(tally, output.expanded, cost.as_figures(side))
