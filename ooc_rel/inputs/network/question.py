"""Settles the terminals, the sources and the demand."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ooc_rel.errors import InputError
from ooc_rel.inputs import limits
from ooc_rel.inputs.asking import Asking
from ooc_rel.inputs.network.reading import Reading
from ooc_rel.model.problem import Question
from ooc_rel.model.quantities import counted
from ooc_rel.model.quoting import listed

_SHOWN = 5


class Asked(NamedTuple):
    terminals: tuple[int, ...]
    sources: tuple[int, ...]
    question: Question


def _named(reading: Reading, names: Sequence[str], place: str) -> list[int]:
    return list(dict.fromkeys(reading.find_node(place, name) for name in names))


def _sources(reading: Reading, asking: Asking, nodes_out: set[int]) -> list[int]:
    place, draft = asking.sources_place, reading.draft
    if asking.sources is None:
        return []
    if isinstance(asking.sources, str):
        reading.refuse_unread("is_source", "Write yes or no.")
        named = sorted(node for node, details in draft.details.items() if details.is_source)
    else:
        named = _named(reading, asking.sources, place)
        if out := [name for name, node in draft.nodes.items() if node in nodes_out and node in named]:
            reading.remarks.warn(f"{place}: out of service, and so feeding nobody: {listed(out, _SHOWN)}.")
    if sources := [node for node in named if node not in nodes_out]:
        return sources
    if isinstance(asking.sources, str):
        raise InputError(
            f"{place}: the network marks no node in service as a source. "
            "List the sources, or give the nodes an is_source column."
        )
    raise InputError(f"{place}: name one or more nodes that are in service, or write `auto`.")


def _settle_demand(reading: Reading, asked: Asked, place: str) -> None:
    details, sources = reading.draft.details, set(asked.sources)
    reading.refuse_unread("demand", "Write a number.")
    if len(units := list(reading.demand_units)) > 1:
        raise InputError(
            f"{reading.demand_units[units[1]]}: the demands come in several units, {listed(units, _SHOWN)}. "
            "Give them all in one."
        )
    for own in details.values():
        own.demand = max(own.demand, 0.0)
    total = sum(details[node].demand for node in asked.terminals if node in details)
    if not math.isfinite(total):
        raise InputError(f"{place}: the demands are too large to add up. Give them in a larger unit.")
    if total:
        return
    if sources.issuperset(asked.terminals):
        raise InputError(f"{place}: every node is a source, and none has a demand. Name fewer sources.")
    for node in asked.terminals:
        details[node].demand = float(node not in sources)
    reading.remarks.note("No node has a demand, so every node but the sources counts 1.")


def _check_pairs(reading: Reading, asking: Asking, count: int) -> None:
    place = asking.terminals_place
    if asking.sources is not None:
        raise InputError(f"{asking.sources_place}: `pairs` takes no sources. Remove them, or ask for `each`.")
    if count > limits.MOST_PAIRED_NODES:
        raise InputError(
            f"{place}: `pairs` takes up to {limits.MOST_PAIRED_NODES:,} nodes, and there are {count:,}. "
            "Ask for `each` with one of them as the source."
        )
    if reading.zones:
        raise InputError(
            f"{place}: `pairs` cannot keep routes out of {counted(len(reading.zones), 'zone')}. "
            "Set network.honour_status to false, or ask for `each` with one zone as the source."
        )


def settle_question(reading: Reading, asking: Asking, nodes_out: set[int]) -> Asked:
    names, place, question = asking.terminals, asking.terminals_place, Question.TOGETHER
    if isinstance(names, str):
        terminals = [node for node in reading.draft.nodes.values() if node not in nodes_out]
        question = question if names == "all" else Question(names)
    else:
        terminals = _named(reading, names, place)
    if question is Question.PAIRS:
        _check_pairs(reading, asking, len(terminals))
    asked = Asked(tuple(terminals), tuple(_sources(reading, asking, nodes_out)), question)
    if question is Question.EACH and not asked.sources:
        raise InputError(
            f"{place}: `each` needs `sources`. List the nodes that feed the others, or write `auto`."
        )
    if len(terminals) + bool(asked.sources) < 2:
        wanted = "one or more nodes" if asked.sources else "two or more different nodes"
        raise InputError(f"{place}: name {wanted}.")
    if question is Question.EACH:
        _settle_demand(reading, asked, place)
    return asked
