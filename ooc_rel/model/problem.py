"""A network and the terminals that must stay connected."""

from collections import Counter
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from ooc_rel.model.probability import Probability


class Node(NamedTuple):
    name: str
    probability: Probability


class Component(NamedTuple):
    """One independent cause of link failure. A link that names none gets a nameless one to itself."""

    name: str | None
    probability: Probability


class Link(NamedTuple):
    """Indices into the network's nodes and components."""

    source: int
    target: int
    component: int


@dataclass(frozen=True)
class Network:
    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    components: tuple[Component, ...]
    directed: bool = False

    def probability(self, link: Link) -> Probability:
        return self.components[link.component].probability


class Feature(Enum):
    """What a problem may ask of an engine beyond two terminals and independent, undirected links."""

    DIRECTED = "directed links"
    MANY_TERMINALS = "more than two terminals"
    FAILING_NODES = "failing nodes"
    SHARED_COMPONENTS = "shared components"


@dataclass(frozen=True)
class Problem:
    """`terminals` are two or more distinct node indices; in a directed network the first is the source."""

    network: Network
    terminals: tuple[int, ...]

    def features(self) -> frozenset[Feature]:
        network = self.network
        uses = Counter(link.component for link in network.links)
        present = {
            Feature.DIRECTED: network.directed,
            Feature.MANY_TERMINALS: len(self.terminals) > 2,
            Feature.FAILING_NODES: any(node.probability.fails > 0 for node in network.nodes),
            Feature.SHARED_COMPONENTS: len(uses) < len(network.links),
        }
        return frozenset(feature for feature, found in present.items() if found)
