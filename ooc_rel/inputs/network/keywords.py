"""The keywords by which cells state yes or no, a link's direction, or a service status."""

import re
from functools import lru_cache

from ooc_rel.inputs.network.draft import Direction


def _flags(yes: str, no: str) -> dict[str, bool]:
    return dict.fromkeys(yes.split(), True) | dict.fromkeys(no.split(), False)


_TRUTHS = _flags(
    yes="true yes y t 1 1.0 x on wahr ja vrai oui", no="false no n f 0 0.0 off falsch nein faux non"
)
_SERVICE = _TRUTHS | _flags(
    yes="inservice in active up on online enabled operational operating existing live energised energized"
    " commissioned working ok inuse built connected installed current lit available normal",
    no="outofservice notinservice out oos inactive down off offline disabled planned planning proposed future"
    " underconstruction construction decommissioned retired abandoned removed dismantled deenergised"
    " deenergized disconnected cancelled canceled disused notinuse notoperational deleted mothballed"
    " razed demolished",
)
_DIRECTION_WORDS = {
    "FORWARD": "directed oneway unidirectional simplex forward forwards fwd ft ab -> --> => > \u2192",
    "BACKWARD": "backward backwards reverse reversed rev tf ba -1 -1.0 <- <-- <= < \u2190",
    "BOTH": "undirected mutual twoway bidirectional bidir both bothways duplex b <-> <--> <=> <> \u2194",
}
_DIRECTIONS = {word: Direction[name] for name, words in _DIRECTION_WORDS.items() for word in words.split()}
# These values show a column's role whatever its title is.
_CLEARLY_OUT = {"outofservice", "notinservice", "planned", "proposed", "underconstruction"}
_CLEARLY_OUT |= {"decommissioned", "retired", "abandoned", "dismantled", "inactive", "disused"}
UNMISTAKABLE = {"status": _CLEARLY_OUT, "directed": {"directed", "oneway", "unidirectional", "->", "\u2192"}}


@lru_cache(maxsize=4096)
def squashed(text: str) -> str:
    """Make `Out-of-service` and `out of service` equal. Arrows keep their dashes."""
    return re.sub(r"(?<=\w)[\s_-]+(?=\w)", "", text[:100].casefold())


def truth(text: str) -> bool | None:
    return _TRUTHS.get(squashed(text))


def is_in_service(text: str) -> bool | None:
    """Whether a status means in service, or None. `open` and `closed` differ for a switch and a pipe."""
    return _SERVICE.get(squashed(text))


def way(text: str) -> Direction | None:
    return _DIRECTIONS.get(squashed(text))
