"""A network, and the question that is asked of it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from itertools import chain
from operator import itemgetter
from typing import Any, NamedTuple

from ooc_rel.model.assets import Asset
from ooc_rel.model.devices import Device
from ooc_rel.model.probability import Probability
from ooc_rel.model.proposals import Proposal
from ooc_rel.model.quantities import YEAR_HOURS
from ooc_rel.model.scenarios import Scenarios
from ooc_rel.model.services import Service

DEFAULT_QUESTION = "together"


class Node(NamedTuple):
    """A vertex of the network. `label` and `position` are for display; `is_source` is the file's mark.

    `values` are the owner's own, packed as those of an `Asset` are. As a source, it feeds a node that has
    lost all other sources only for its `storage_hours`, if it has any.
    """

    name: str
    probability: Probability
    label: str | None = None
    position: tuple[float, float] | None = None
    demand: float = 0.0
    is_source: bool = False
    repair_hours: float | None = None
    customers: float = 0.0
    district: str | None = None
    values: str = ""
    storage_hours: float | None = None


class Component(NamedTuple):
    """An independent cause of failure: a risk group, or the nameless one of a link that names no group.

    `is_hazard` marks a risk group with a probability of its own, which a sweep over links leaves alone.
    `label` is the file's name for the link of a nameless component. `assets` are the listed links that have
    no other cause of their own, as far as their files say more of them than that; see `listed_links`.
    """

    name: str | None
    probability: Probability
    is_hazard: bool = False
    repair_hours: float | None = None
    label: str | None = None
    assets: tuple[Asset, ...] = ()


class Link(NamedTuple):
    """An edge or arc, as indices into the network's nodes and components."""

    source: int
    target: int
    component: int


class Membership(NamedTuple):
    """The link or node with the index `member` also fails whenever `component` does."""

    member: int
    component: int


@dataclass(frozen=True)
class Network:
    """Nodes, links and the components that they fail with. The nodes and components are its *parts*.

    The last `joints` nodes come from `transforms.risk_groups`, and the last `feeds` components from
    `transforms.sources`. The titles are those of the owner's own values, and `crs` is the reference system
    of the coordinates, if that is known. It takes `switching_hours` to isolate a fault with the `devices`.
    """

    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    components: tuple[Component, ...]
    directed: bool = False
    link_groups: tuple[Membership, ...] = ()
    node_groups: tuple[Membership, ...] = ()
    joints: int = 0
    feeds: int = 0
    link_titles: tuple[str, ...] = ()
    node_titles: tuple[str, ...] = ()
    crs: str | None = None
    devices: tuple[Device, ...] = ()
    switching_hours: float = 0.0

    @property
    def part_count(self) -> int:
        return len(self.nodes) + len(self.components)

    @property
    def has_memberships(self) -> bool:
        return bool(self.link_groups or self.node_groups)

    def link_causes(self) -> list[list[int]]:
        """The components that each link fails with, starting with its own."""
        causes = [[link.component] for link in self.links]
        for link, component in self.link_groups:
            causes[link].append(component)
        return causes

    def node_causes(self) -> list[list[int]]:
        causes: list[list[int]] = [[] for _ in self.nodes]
        for node, component in self.node_groups:
            causes[node].append(component)
        return causes

    def listed_links(self) -> Iterator[tuple[int, Asset]]:
        """Each link as its owner lists it, with its id and ends filled in, after the index of its component.

        Without assets, a group stands for all of its links, and any other component for its first.
        """
        links = defaultdict[int, list[Link]](list)
        for link in self.links:
            links[link.component].append(link)
        for index, component in enumerate(self.components):
            if index in links and not component.is_hazard:
                ends = [(self.nodes[link.source].name, self.nodes[link.target].name) for link in links[index]]
                bare = (Asset(ends=own) for own in (ends if component.name else ends[:1]))
                for asset in component.assets or bare:
                    yield index, asset._replace(id=asset.id or component.label, ends=asset.ends or ends[0])

    def group_sizes(self) -> Counter[int]:
        """How many links and nodes fail with each named component."""
        named = {index for index, component in enumerate(self.components) if component.name}
        members = chain(self.links, self.link_groups, self.node_groups) if named else ()
        return Counter(filter(named.__contains__, map(itemgetter(-1), members)))

    def probabilities(self) -> list[Probability]:
        """The probabilities of all parts, in the order that numbers them: nodes, then components."""
        return [node.probability for node in self.nodes] + [part.probability for part in self.components]

    def repair_hours(self) -> list[float | None]:
        return [node.repair_hours for node in self.nodes] + [part.repair_hours for part in self.components]

    def outages_per_year(self) -> list[float]:
        """How often each part fails in the steady state: 1 / (MTBF + MTTR)."""
        pairs = zip(self.probabilities(), self.repair_hours(), strict=True)
        return [fails * YEAR_HOURS / hours if hours and works else 0.0 for (works, fails), hours in pairs]

    def feed_parts(self) -> range:
        return range(self.part_count - self.feeds, self.part_count)

    def node_names(self) -> list[str]:
        """The name to show for each node: its label if that is unique, and otherwise its id."""
        uses = Counter(text for node in self.nodes for text in {node.name, node.label})
        return [node.label if node.label and uses[node.label] == 1 else node.name for node in self.nodes]

    def part_names(self) -> list[str]:
        """A distinct name for each part. The user's names take priority; an unlabelled link is `a-b`."""
        nodes = self.node_names()
        names = nodes + [component.name or "" for component in self.components]
        own = {component.name for component in self.components}
        labels = Counter(component.label for component in self.components)
        for part, name in enumerate(nodes):
            names[part] = f"node {name}" if name in own or name in labels else name
        is_given = [name in own and part >= len(self.nodes) for part, name in enumerate(names)]
        dash = "->" if self.directed else "-"
        for source, target, index in self.links:
            component, ends = self.components[index], f"{nodes[source]}{dash}{nodes[target]}"
            is_ambiguous = component.label and labels[component.label] > 1
            label = f"{component.label} ({ends})" if is_ambiguous else component.label
            names[len(self.nodes) + index] = component.name or label or ends
        taken, copies = set(own), Counter[str]()
        for part, name in enumerate(names):
            while not is_given[part] and names[part] in taken:
                copies[name] += 1
                names[part] = f"{name} #{copies[name] + 1}"
            taken.add(names[part])
        return names

    def probability(self, link: Link) -> Probability:
        return self.components[link.component].probability

    def with_fields(self, of_parts: Iterable[tuple[int, Mapping[str, Any]]]) -> "Network":
        """The network with other values in some fields of some parts, which are given by number."""
        parts: list[Any] = [*self.nodes, *self.components]
        for part, fields in of_parts:
            parts[part] = parts[part]._replace(**fields)
        size = len(self.nodes)
        return replace(self, nodes=tuple(parts[:size]), components=tuple(parts[size:]))


class Feature(Enum):
    """What a problem may ask of an engine beyond two terminals and independent, undirected links."""

    DIRECTED = "directed links"
    MANY_TERMINALS = "more than two terminals"
    FAILING_NODES = "failing nodes"
    SHARED_COMPONENTS = "shared components"


@dataclass(frozen=True)
class Problem:
    """A network, and what is asked of it.

    `terminals` are distinct node indices, which the `sources` must reach if there are any. With no sources
    there are two or more, and in a directed network the first must reach the others.

    With `weights`, the answer is a weighted mean over rows. There is a row for each terminal if there are
    sources, and otherwise for each pair of terminals, in the order that `model.rows` gives. With `services`,
    only their pairs have a row.
    """

    network: Network
    terminals: tuple[int, ...]
    sources: tuple[int, ...] = ()
    question: str = DEFAULT_QUESTION  # its name in the table of questions
    weights: tuple[float, ...] = ()  # of each terminal, or with `services` of each row
    # What the question and the transforms keep of the config, under their names: scalars, and tuples of them.
    # They give nodes and parts by name, since a file's rows may be reordered before a job is resumed.
    options: dict[str, Any] = field(default_factory=dict, hash=False)
    scenarios: Scenarios | None = None  # with these, every answer is a mean over them
    services: tuple[Service, ...] = ()
    proposals: tuple[Proposal, ...] = ()  # no solve depends on these

    def with_probabilities(self, of_parts: Mapping[int, Probability]) -> "Problem":
        """The problem with other probabilities for some parts, which are given by number."""
        fields = ((part, {"probability": own}) for part, own in of_parts.items())
        return replace(self, network=self.network.with_fields(fields))

    @property
    def has_rows(self) -> bool:
        return bool(self.weights)

    @property
    def is_by_node(self) -> bool:
        """Whether it has a row for each terminal."""
        return self.has_rows and bool(self.sources)

    @property
    def is_by_pair(self) -> bool:
        return self.has_rows and not self.sources

    @property
    def has_row_weights(self) -> bool:
        """Whether each row has a weight of its own. Otherwise all pairs count alike."""
        return self.has_rows and bool(self.sources or self.services)

    @property
    def roots(self) -> tuple[int, ...]:
        """The nodes from which rows start. The terminals are their targets."""
        return self.sources or self.terminals

    @property
    def row_count(self) -> int:
        size = len(self.weights)
        return size if self.has_row_weights else size * (size - 1) // (1 if self.network.directed else 2)

    @property
    def has_customers(self) -> bool:
        """Whether it has a row for each node, and some of those have customers."""
        nodes = self.network.nodes
        return self.is_by_node and any(nodes[node].customers for node in self.terminals)

    @property
    def has_switching(self) -> bool:
        """Whether devices or storage make it more than plain connectivity."""
        nodes = self.network.nodes
        return bool(self.network.devices) or any(
            nodes[node].storage_hours is not None for node in self.sources
        )

    def features(self) -> frozenset[Feature]:
        network = self.network
        uses = Counter(link.component for link in network.links)
        present = {
            Feature.DIRECTED: network.directed,
            Feature.MANY_TERMINALS: len(self.terminals) + bool(self.sources) > 2,
            Feature.FAILING_NODES: any(node.probability.fails > 0 for node in network.nodes),
            Feature.SHARED_COMPONENTS: len(uses) < len(network.links) or network.has_memberships,
        }
        return frozenset(feature for feature, found in present.items() if found)
