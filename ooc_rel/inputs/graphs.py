"""Problems from networkx graphs."""

import math
from collections.abc import Hashable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import networkx as nx

from ooc_rel.errors import InputError, quoted
from ooc_rel.inputs.builder import NetworkBuilder
from ooc_rel.inputs.document import Document
from ooc_rel.inputs.measures import Stated, direct_probability
from ooc_rel.inputs.request import Request
from ooc_rel.inputs.schema import DefaultsSection, SolverConfig
from ooc_rel.inputs.validation import validated
from ooc_rel.model.probability import Probability
from ooc_rel.model.problem import Problem


def graph_request(
    graph: Any,
    terminals: Iterable[Hashable] | str,
    defaults: dict[str, Any],
    config: dict[str, Any],
    workdir: Path,
) -> Request:
    """`defaults` and `config` hold the arguments of `solve`, laid out as in a config file."""
    settings = validated(SolverConfig, Document("solve", config)).settings()
    problem = _problem(graph, terminals, validated(DefaultsSection, Document("solve", defaults)))
    return Request(
        problem, settings, workdir, "solve: engine", "solve", Document("", defaults | config).text()
    )


def _problem(graph: Any, terminals: Iterable[Hashable] | str, defaults: DefaultsSection) -> Problem:
    if not isinstance(graph, nx.Graph):
        raise InputError(f"graph: found a {type(graph).__name__}. Pass a networkx graph.")
    if not isinstance(terminals, Iterable) or (isinstance(terminals, str) and terminals != "all"):
        raise InputError('terminals: pass a list of two or more nodes, or "all".')
    builder = NetworkBuilder()
    for position, (node, data) in enumerate(graph.nodes(data=True)):
        place = f"graph, node {quoted(node)}"
        if builder.add_node(place, str(node)) != position:
            raise InputError(f"{place}: two nodes have this name as text. Relabel one of them.")
        if probability := _probability(place, data):
            builder.node_probabilities[position] = probability
        with suppress(TypeError, ValueError):  # coordinates only serve the drawing
            x, y = map(float, data.get("pos"))
            builder.positions |= {position: (x, y)} if math.isfinite(x + y) else {}
    for source, target, data in graph.edges(data=True):
        place = f"graph, link {quoted(source)} to {quoted(target)}"
        builder.add_link(
            place, str(source), str(target), _probability(place, data), _component_name(data.get("component"))
        )
    network = builder.network(defaults.link_default, defaults.node_default, graph.is_directed())
    names = [str(terminal) for terminal in terminals]
    return builder.problem(network, "terminals", "all" if isinstance(terminals, str) else names)


def _probability(place: str, data: dict[str, Any]) -> Probability | None:
    texts = ("" if data.get(key) is None else str(data[key]) for key in ("reliability", "failure"))
    try:
        return direct_probability(*(Stated(text, "", "") if text else None for text in texts))
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None


def _component_name(value: object) -> str | None:
    is_missing = value is None or value != value  # NaN is how a data frame leaves a cell empty
    return None if is_missing else str(value)
