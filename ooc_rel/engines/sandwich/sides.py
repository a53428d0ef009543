"""What the solution of a minor proves about the network."""

from collections.abc import Iterable, Iterator

from ooc_rel.model.tally import Tally
from ooc_rel.model.work import Pending, Settled

UPPER = 0  # a sub-network: the network is cut no more often
LOWER = 1  # a contraction: the network is cut no less often
WHOLE = 2
ISLANDS = 3  # no minor: see `islands`

NAMES = {UPPER: "sub-network", LOWER: "contraction", WHOLE: "whole network"}


def proven(side: int, tally: Tally) -> Tally:
    """The two sides vouch for different figures of a tally, so their tallies add up to one."""
    if side == UPPER:
        return Tally(cut_upper=tally.cut_upper, connected_lower=tally.connected_lower)
    if side == LOWER:
        return Tally(cut_lower=tally.cut_lower, connected_upper=tally.connected_upper)
    return tally


def vouched(side: int, outputs: Iterable[Pending | Settled]) -> Iterator[Pending | Settled]:
    """The frontier engine's outputs for a minor, marked with its side."""
    for output in outputs:
        tally = proven(side, output.tally)
        if isinstance(output, Pending):
            yield Pending(output.block._replace(label=(side, *output.block.label)), tally)
        else:
            figures = {**output.figures, "states": output.expanded}
            yield Settled(tally, output.expanded, {f"{name} {side}": figures[name] for name in figures})
