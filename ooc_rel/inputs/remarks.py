"""Tells the user what was read, and what looks like a mistake."""

import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

from ooc_rel.errors import listed, quoted
from ooc_rel.inputs.reading import Reading
from ooc_rel.model.problem import Network
from ooc_rel.model.quantities import counted

log = logging.getLogger(__name__)

_SHOWN = 5
_WHOLE_NUMBER = re.compile(r"0*([0-9]+)(?:\.0+)?")


def parallel_links(network: Network) -> int:
    size = len(network.nodes)
    pairs = {
        source * size + target if network.directed or source < target else target * size + source
        for source, target, _ in network.links
    }
    return len(network.links) - len(pairs)


def _origins_text(origins: Counter[str]) -> str:
    return "; ".join(f"{count:,} from {origin}" for origin, count in origins.items() if count)


def _warn_of_lookalikes(kind: str, names: Iterable[str]) -> None:
    first_of: dict[str, str] = {}
    pairs = []
    for name in names:
        number = _WHOLE_NUMBER.fullmatch(name[:50])
        folded = "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".,;")
        key = number[1] if number else folded
        if first_of.setdefault(key, name) != name:
            pairs.append(f"{quoted(first_of[key])} and {quoted(name)}")
    if pairs:
        more = f"; and {len(pairs) - _SHOWN:,} more" if len(pairs) > _SHOWN else ""
        log.warning(
            "Warning: these %s differ only in case, spacing or spelling, and count as different: %s%s",
            kind,
            "; ".join(pairs[:_SHOWN]),
            more,
        )


def _warn_of_mistakes(network: Network, parallel: int) -> None:
    _warn_of_lookalikes("nodes", (node.name for node in network.nodes))
    _warn_of_lookalikes("components", (component.name for component in network.components if component.name))
    if loops := sum(link.source == link.target for link in network.links):
        log.warning("Warning: %s from a node to itself, which cannot matter", counted(loops, "link"))
    if not network.directed and 2 * parallel >= len(network.links) > 2:
        pairs = {link[:2] for link in network.links}
        if all((target, source) in pairs for source, target in pairs):
            log.warning(
                "Warning: every link is listed both ways, so each counts twice. Is network.directed meant?"
            )
    if all(component.probability.works < 0.1 for component in network.components):
        log.warning("Warning: every link is less than 10% reliable. Are the values chances of failing?")


def log_reading(reading: Reading, network: Network, source: str) -> None:
    parallel, unused = parallel_links(network), reading.links.roles.unused
    counts = (f"{count:,}" for count in (len(network.nodes), len(network.links), parallel))
    log.info("Read %s: %s nodes, %s links, %s parallel", source, *counts)
    log.info(
        "Link probabilities: %s%s",
        _origins_text(reading.links.origins),
        f". Not used: {listed(unused, 12)}" if unused else "",
    )
    if reading.nodes.origins:
        perfect = sum(not node.probability.fails for node in network.nodes)
        log.info(
            "Node probabilities: %s; %s never fail", _origins_text(reading.nodes.origins), f"{perfect:,}"
        )
    _warn_of_mistakes(network, parallel)
