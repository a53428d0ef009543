"""Gathers links and nodes from any source into a network, and checks what all sources must obey."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from typing import Literal

from ooc_rel.errors import InputError, listed, quoted, suggestion
from ooc_rel.inputs import limits
from ooc_rel.model.probability import PERFECT, Probability
from ooc_rel.model.problem import Component, Link, Network, Node, Problem

log = logging.getLogger(__name__)


class NetworkBuilder:
    def __init__(self) -> None:
        self.nodes: dict[str, int] = {}
        self.links: list[Link] = []
        self.positions: dict[int, tuple[float, float]] = {}
        self.node_probabilities: dict[int, Probability] = {}
        self._labels: dict[int, str] = {}
        self._labelled: dict[str, list[str]] = defaultdict(list)
        self._component_names: list[str | None] = []
        self._named_components: dict[str, int] = {}
        self._stated: dict[int, Probability] = {}
        self._first_unstated: dict[str | None, str] = {}  # by component name: where it stands

    def add_node(self, place: str, name: str) -> int:
        if (node := self.nodes.get(name)) is not None:
            return node
        if len(name) > limits.LONGEST_NAME:
            raise InputError(
                f"{place}: the name {quoted(name)} is over {limits.LONGEST_NAME:,} characters. Shorten it."
            )
        if len(self.nodes) == limits.MOST_NODES:
            raise InputError(
                f"{place}: over {limits.MOST_NODES:,} nodes, which is the limit. Use a smaller network."
            )
        return self.nodes.setdefault(name, len(self.nodes))

    def set_label(self, name: str, label: str) -> None:
        self._labels[self.nodes[name]] = label
        self._labelled[label].append(name)

    def add_link(
        self,
        place: str,
        source: str,
        target: str,
        probability: Probability | None = None,
        component_name: str | None = None,
    ) -> None:
        if not source or not target:
            raise InputError(f"{place}: a link needs a source and a target. Name both nodes, or remove it.")
        if len(self.links) == limits.MOST_LINKS:
            raise InputError(
                f"{place}: over {limits.MOST_LINKS:,} links, which is the limit. Use a smaller network."
            )
        component = len(self._component_names)
        if component_name:
            component = self._named_components.setdefault(component_name, component)
        if component == len(self._component_names):
            self._component_names.append(component_name or None)
        if probability is None:
            self._first_unstated.setdefault(component_name or None, place)
        elif self._stated.setdefault(component, probability) != probability:
            raise InputError(
                f"{place}: component {quoted(component_name)} has reliability {probability.works!r} here but "
                f"{self._stated[component].works!r} earlier. Give all its links the same value."
            )
        self.links.append(Link(self.add_node(place, source), self.add_node(place, target), component))

    def links_without_value(self) -> int:
        return sum(link.component not in self._stated for link in self.links)

    def find_node(self, place: str, name: str) -> int:
        """By id, or else by label."""
        ids = self._labelled.get(name, [])
        if name in self.nodes:
            if ids and name not in ids:
                log.warning(
                    "%s: %s is taken as an id; it is also the label of %s",
                    place,
                    quoted(name),
                    quoted(ids[0]),
                )
            return self.nodes[name]
        if len(ids) > 1:
            raise InputError(
                f"{place}: {len(ids)} nodes have the label {quoted(name)}. "
                f"Give one of their ids: {listed(ids, 30)}."
            )
        if not ids:
            raise InputError(
                f"{place}: there is no node {quoted(name)}. "
                f"{suggestion(name, [*self._labelled, *self.nodes])}"
            )
        return self.nodes[ids[0]]

    def network(
        self,
        link_default: Probability | None,
        node_default: Probability | None,
        directed: bool,
        hint: str = "",
    ) -> Network:
        """`hint` is one more sentence for when a link has no probability."""
        components = []
        for component, name in enumerate(self._component_names):
            if (probability := self._stated.get(component, link_default)) is None:
                raise InputError(
                    f"{self._first_unstated[name]}: a link has no probability. "
                    f"Give it one, or set edge_reliability or edge_failure for all such links.{hint}"
                )
            components.append(Component(name, probability))
        nodes = tuple(
            Node(
                name,
                self.node_probabilities.get(node, node_default or PERFECT),
                self._labels.get(node),
                self.positions.get(node),
            )
            for name, node in self.nodes.items()
        )
        return Network(nodes, tuple(self.links), tuple(components), directed)

    def problem(self, network: Network, place: str, terminals: Sequence[str] | Literal["all"]) -> Problem:
        nodes = (
            self.nodes.values() if terminals == "all" else (self.find_node(place, name) for name in terminals)
        )
        if len(distinct := tuple(dict.fromkeys(nodes))) < 2:
            raise InputError(f"{place}: name two or more different nodes.")
        return Problem(network, distinct)
