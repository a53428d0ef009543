"""A network and the terminals that must stay connected."""

from collections import Counter
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

from ooc_rel.model.probability import Probability


class Node(NamedTuple):
    """`label` and `position` are for people; neither bears on the answer."""

    name: str
    probability: Probability
    label: str | None = None
    position: tuple[float, float] | None = None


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

    def chances(self) -> list[Probability]:
        """Of every part: the nodes, then the components."""
        return [node.probability for node in self.nodes] + [part.probability for part in self.components]

    def node_names(self) -> list[str]:
        """A node's label where that tells it from all others, and else its id."""
        uses = Counter(text for node in self.nodes for text in {node.name, node.label})
        return [node.label if node.label and uses[node.label] == 1 else node.name for node in self.nodes]

    def part_names(self) -> list[str]:
        """Distinct names, in the order of `chances`. The user's own come first; a nameless link is `a-b`."""
        nodes = self.node_names()
        names = nodes + [component.name or "" for component in self.components]
        own = {component.name for component in self.components}
        for part, name in enumerate(nodes):
            names[part] = f"node {name}" if name in own else name
        is_given = [name in own and part >= len(self.nodes) for part, name in enumerate(names)]
        dash = "->" if self.directed else "-"
        for source, target, component in self.links:
            made_up = f"{nodes[source]}{dash}{nodes[target]}"
            names[len(self.nodes) + component] = self.components[component].name or made_up
        taken, copies = set(own), Counter[str]()
        for part, name in enumerate(names):
            while not is_given[part] and names[part] in taken:
                copies[name] += 1
                names[part] = f"{name} #{copies[name] + 1}"
            taken.add(names[part])
        return names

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

    def to_plain(self) -> dict[str, Any]:
        return {**vars(self.network), "terminals": self.terminals}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Problem":
        network = Network(
            tuple(
                Node(name, Probability(*chances), label, at and tuple(at))
                for name, chances, label, at in plain["nodes"]
            ),
            tuple(Link(*link) for link in plain["links"]),
            tuple(Component(name, Probability(*chances)) for name, chances in plain["components"]),
            plain["directed"],
        )
        return cls(network, tuple(plain["terminals"]))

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
