"""The breakers, switches, ties and valves that sit on a network's links."""

from typing import NamedTuple

BREAKER, FUSE, DISCONNECTOR, VALVE, TIE = KINDS = "breaker", "fuse", "disconnector", "valve", "tie"
PROTECTIVE = (BREAKER, FUSE)  # these clear a fault at once


class Device(NamedTuple):
    """A device on the `link` with this index, at its end at `node`. `hours` is a tie's own time to close.

    A listed link may be several of the network's, such as both ways of a pipe. Each of those that ends at the
    node then has a record, with the same `name`. No two devices share a name.
    """

    link: int
    node: int
    kind: str
    name: str
    hours: float = 0.0
