"""Reads rows that give a part's probability of failure in a scenario."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cached_property, partial

import numpy as np

from ooc_rel.errors import InputError
from ooc_rel.inputs.network.draft import DraftLink
from ooc_rel.inputs.network.reading import Reading
from ooc_rel.inputs.scenarios.blocks import Block, StreamedTable
from ooc_rel.inputs.scenarios.weights import column_unit
from ooc_rel.inputs.text import tidy
from ooc_rel.inputs.titles import title_key
from ooc_rel.inputs.units import NO_UNIT, WIDE, Quantity
from ooc_rel.inputs.values import parse_reliability
from ooc_rel.model.arrays import Array
from ooc_rel.model.problem import Network
from ooc_rel.model.quantities import counted
from ooc_rel.model.quoting import listed, quoted, suggestion

_SHORT = 16  # a text of up to so many characters, above a half, has at most 15 decimals
_FIFTEEN_DECIMALS = 1e15
_LEFT_OUT = -1  # in place of the number of a link that is out of service
_LINK_TITLES = ("link", "edge", "line", "branch", "pipe")


class PartNumbers:
    """Finds a part by the name that results give it, or by another that fits no other part.

    Nodes and links often share their ids, so a column with a `title` such as `pipe` names only that kind.
    """

    def __init__(self, network: Network, title: str, left_out: Sequence[DraftLink]) -> None:
        self._network, self.names, nodes = network, network.part_names(), len(network.nodes)
        key = title_key(title).removesuffix("id")
        self._noun = "node" if key == "node" else "link" if key in _LINK_TITLES else "part"
        self._parts = range(nodes * (self._noun == "link"), nodes if key == "node" else len(self.names))
        self._spellings = network.node_names(), [node.name for node in network.nodes]
        self._left_out = {
            name
            for link in (left_out if key != "node" else ())
            for name in (link.label, link.asset and link.asset.id, *self._by_ends(*link.outer_ends))
        }
        self.by_name = {
            name: part
            for part in self._parts
            if (name := self.names[part]) not in self._left_out or part >= nodes
        }

    def _by_ends(self, source: int, target: int) -> Iterator[str]:
        for one, other in ((nodes[source], nodes[target]) for nodes in self._spellings):
            yield from (f"{one}-{other}", f"{one}->{other}")
            if not self._network.directed:
                yield f"{other}-{one}"

    @cached_property
    def _other_names(self) -> dict[str, set[int]]:
        network, parts = self._network, defaultdict[str, set[int]](set)
        for part, name in enumerate(self.names):
            parts[tidy(name)].add(part)
        for part, node in enumerate(network.nodes):
            for name in filter(None, (node.name, node.label)):
                parts[name].add(part)
                parts[f"node {name}"].add(part)
        for source, target, index in network.links:
            if (component := network.components[index]).name:  # naming one link must not fail its whole group
                continue
            names = [
                component.label,
                *(asset.id for asset in component.assets),
                *self._by_ends(source, target),
            ]
            for name in filter(None, names):
                parts[name].add(len(network.nodes) + index)
        return parts

    def find(self, name: str) -> int:
        if name not in self.by_name:
            parts = sorted(part for part in self._other_names.get(name, ()) if part in self._parts)
            if name in self._left_out and parts and parts[0] < len(self._network.nodes):
                raise ValueError(
                    f"{quoted(name)} is both a node and a link that is out of service. Write "
                    f"{quoted(f'node {name}')} for the node, or call the column `link`."
                )
            if not (parts := parts or [_LEFT_OUT] * (name in self._left_out)):
                raise ValueError(self._unknown(name))
            if len(parts) > 1:
                choices = listed((self.names[part] for part in parts), 10)
                raise ValueError(f"{quoted(name)} could be any of {choices}. Write one of those.")
            self.by_name[name] = parts[0]
        return self.by_name[name]

    def _unknown(self, name: str) -> str:
        for index, asset in self._network.listed_links():
            group = self._network.components[index]
            if group.name and name in (asset.id, "-".join(asset.ends or ())):
                return (
                    f"the link {quoted(name)} fails only with its component, {quoted(group.name)}. Name "
                    "that, or give it a probability of its own in network.groups."
                )
        offer = suggestion(name, self.names[self._parts.start : self._parts.stop])
        advice = "Call the column `part` if it names both nodes and links."
        return f"no {self._noun} is called {quoted(name)}. {advice if name in self._other_names else offer}"


def _complements(texts: list[str], values: Array) -> Array:
    """1 minus each number above a half, rounded once from its text."""
    if max(map(len, texts), default=0) > _SHORT:
        exact = map(partial(WIDE.subtract, Decimal(1)), map(Decimal, texts))
        return np.fromiter(map(float, exact), float, len(texts))
    return (_FIFTEEN_DECIMALS - np.rint(values * _FIFTEEN_DECIMALS)) / _FIFTEEN_DECIMALS


class Probabilities:
    """Turns the rows of a table into parts and their lesser probabilities."""

    noun, curves = "part", ()

    def __init__(self, table: StreamedTable, network: Network, reading: Reading) -> None:
        if table.columns.keys() >= {"failure", "reliability"}:
            raise InputError(
                f"{table.header_place}: there is both a failure and a reliability. Remove one, or set it to "
                "null in scenarios.columns."
            )
        self._gives_reliability = "reliability" in table.columns
        column = table.columns["reliability" if self._gives_reliability else "failure"]
        unit = column_unit(table.header_place, column, Quantity.SHARE)
        self._unit, self._position = NO_UNIT if unit == NO_UNIT else unit, column.position
        self._place, self._remarks, part = table.header_place, reading.remarks, table.columns["part"]
        self._parts = PartNumbers(network, part.title, reading.links_left_out)
        self._part_position = part.position
        self.names, self._is_varied = self._parts.names, np.zeros(network.part_count, bool)

    @property
    def varied(self) -> tuple[int, ...]:
        return tuple(np.flatnonzero(self._is_varied).tolist())

    def _in_bulk(self, block: Block) -> tuple[Array, Array] | None:
        if self._unit is not NO_UNIT or (values := block.floats(self._position, 1)) is None:
            return None
        high, cells = np.flatnonzero(values >= 0.5), block.pointed(self._position)
        complements = np.ones(len(values))
        complements[high] = _complements(list(map(cells.__getitem__, high.tolist())), values[high])
        return (values, complements) if complements.min() >= 0 else None

    def _cell_by_cell(self, block: Block) -> tuple[Array, Array]:
        pairs = block.parsed(self._position, partial(parse_reliability, unit=self._unit))
        stated, complements = (
            dict(zip(pairs, own, strict=True)) for own in zip(*pairs.values(), strict=True)
        )
        return block.array(self._position, stated, float), block.array(self._position, complements, float)

    def fill(self, block: Block, rows: Array) -> Array:
        """Completes the `rows` of a block, and returns those that matter."""
        rows["column"] = parts = block.numbered(self._part_position, self._parts.by_name, self._parts.find)
        self._is_varied[parts[is_kept := parts != _LEFT_OUT]] = True
        stated, complements = self._in_bulk(block) or self._cell_by_cell(block)
        rows["value"] = np.minimum(stated, complements)
        rows["is_reliability"] = stated < complements if self._gives_reliability else complements < stated
        return rows if is_kept.all() else rows.compress(is_kept)

    def finish(self) -> None:
        """Warns of rows that may not do what was meant."""
        numbers, is_varied = self._parts.by_name, self._is_varied
        if skipped := [name for name, part in numbers.items() if part == _LEFT_OUT]:
            self._remarks.warn(
                f"{self._place}: the rows of {counted(len(skipped), 'link')} out of service are skipped: "
                f"{listed(skipped, 5)}. Set network.honour_status to false if such links carry."
            )
        nodes = {name: numbers.get(f"node {name}") for name in map(self.names.__getitem__, self.varied)}
        shared = {name: node for name, node in nodes.items() if node is not None}
        if shared and not is_varied[list(shared.values())].any():
            self._remarks.warn(
                f"{self._place}: rows for {listed(shared, 5)} are taken to be of links, but nodes have such "
                "names too. Call the column `link` or `node` to say which."
            )
        twins = ((self.names[part], numbers.get(f"{self.names[part]} #2")) for part in self.varied)
        if firsts := [name for name, twin in twins if twin is not None and not is_varied[twin]]:
            self._remarks.warn(
                f"{self._place}: rows for {listed(firsts, 5)} hold only for the first part of that name. "
                f"Add rows for {quoted(f'{firsts[0]} #2')} if it is hit too, or give the links ids."
            )
