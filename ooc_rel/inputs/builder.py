"""Gathers links and nodes from any source into a network, and checks what all sources must obey."""

from collections.abc import Sequence
from typing import Literal

from ooc_rel.errors import InputError, quoted, suggestion
from ooc_rel.inputs.values import parse_failure, parse_reliability
from ooc_rel.model.probability import PERFECT, Probability
from ooc_rel.model.problem import Component, Link, Network, Node, Problem


def probability_at(place: str, reliability: object = None, failure: object = None) -> Probability | None:
    """The probability that a row or an attribute set gives, if it gives one."""
    try:
        stated = [
            parse(str(value))
            for parse, value in ((parse_reliability, reliability), (parse_failure, failure))
            if value is not None and str(value) != ""
        ]
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
    if len(stated) == 2 and abs(stated[0].works - stated[1].works) > 1e-12:
        raise InputError(f"{place}: reliability and failure do not add up to 1. Keep one of them.")
    if len(stated) == 2 and stated[1].fails < 0.5:
        return stated[1]  # the smaller figure carries more digits
    return stated[0] if stated else None


class NetworkBuilder:
    def __init__(self) -> None:
        self._nodes: dict[str, int] = {}
        self._node_probabilities: dict[int, Probability] = {}
        self._links: list[Link] = []
        self._component_names: list[str | None] = []
        self._named_components: dict[str, int] = {}
        self._stated: dict[int, Probability] = {}
        self._unstated: dict[int, str] = {}  # component -> where it first stands

    def add_node(self, name: str) -> int:
        return self._nodes.setdefault(name, len(self._nodes))

    def set_node_probability(self, place: str, name: str, probability: Probability | None) -> None:
        node = self._known_node(place, name)
        if probability and self._node_probabilities.setdefault(node, probability) != probability:
            raise InputError(f"{place}: node {quoted(name)} already has another probability. Keep one.")

    def add_link(
        self,
        place: str,
        source: str,
        target: str,
        probability: Probability | None = None,
        component_name: str | None = None,
    ) -> None:
        if not source or not target:
            raise InputError(f"{place}: a link needs a source and a target. Name both nodes.")
        component = len(self._component_names)
        if component_name:
            component = self._named_components.setdefault(component_name, component)
        if component == len(self._component_names):
            self._component_names.append(component_name or None)
        if probability is None:
            self._unstated.setdefault(component, place)
        elif self._stated.setdefault(component, probability) != probability:
            raise InputError(
                f"{place}: component {quoted(component_name)} has reliability {probability.works!r} here but "
                f"{self._stated[component].works!r} earlier. Give all its links the same value."
            )
        self._links.append(Link(self.add_node(source), self.add_node(target), component))

    def _known_node(self, place: str, name: str) -> int:
        if name not in self._nodes:
            raise InputError(f"{place}: there is no node {quoted(name)}. {suggestion(name, self._nodes)}")
        return self._nodes[name]

    def network(
        self, link_default: Probability | None, node_default: Probability | None, directed: bool
    ) -> Network:
        components = []
        for component, name in enumerate(self._component_names):
            if (probability := self._stated.get(component, link_default)) is None:
                raise InputError(
                    f"{self._unstated[component]}: a link has no probability. "
                    "Give it one, or set edge_reliability or edge_failure for all such links."
                )
            components.append(Component(name, probability))
        nodes = tuple(
            Node(name, self._node_probabilities.get(node, node_default or PERFECT))
            for name, node in self._nodes.items()
        )
        return Network(nodes, tuple(self._links), tuple(components), directed)

    def problem(self, network: Network, place: str, terminals: Sequence[str] | Literal["all"]) -> Problem:
        names = self._nodes if terminals == "all" else terminals
        distinct = tuple(dict.fromkeys(self._known_node(place, name) for name in names))
        if len(distinct) < 2:
            raise InputError(f"{place}: name two or more different nodes.")
        return Problem(network, distinct)
