"""What the solution of a minor proves about the network."""

from ooc_rel.model.tally import Tally

UPPER = 0  # a sub-network: the network is cut no more often
LOWER = 1  # a contraction: the network is cut no less often
WHOLE = 2

NAMES = {UPPER: "sub-network", LOWER: "contraction", WHOLE: "whole network"}


def proven(side: int, tally: Tally) -> Tally:
    """The two sides vouch for different figures of a tally, so their tallies add up to one."""
    if side == UPPER:
        return Tally(cut_upper=tally.cut_upper, connected_lower=tally.connected_lower)
    if side == LOWER:
        return Tally(cut_lower=tally.cut_lower, connected_upper=tally.connected_upper)
    return tally
