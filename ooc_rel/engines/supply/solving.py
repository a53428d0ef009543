"""From a minor to the local unreliabilities of a block's nodes, and to how they change with the parts."""

from typing import NamedTuple

import numpy as np

from ooc_rel import frontier
from ooc_rel.engines.supply import tape
from ooc_rel.engines.supply.blocks import Block
from ooc_rel.engines.supply.minors import Minor
from ooc_rel.engines.supply.setup import Array
from ooc_rel.model.bounds import UNDERFLOW_ALLOWANCE, rounding_allowance

_EXAGGERATED_RANGE = 1e-20, 1e-3  # clear of underflow, and of states that no ordinary link would keep


class Local(NamedTuple):
    """What a minor gives as the local unreliabilities of a block's nodes, with NaN where it says nothing.

    The `values` may be too low by the `dropped_mass`.
    """

    values: Array
    dropped_mass: float = 0.0
    roundings: int = 0
    states: int = 0

    def lower(self) -> Array:
        shrunk = self.values * (1 - rounding_allowance(self.roundings)) - UNDERFLOW_ALLOWANCE
        return np.fmax(shrunk, 0.0)

    def upper(self, slack: float = 0.0) -> Array:
        most = (self.values + self.dropped_mass + slack) * (1 + rounding_allowance(self.roundings))
        return np.fmin(most + UNDERFLOW_ALLOWANCE, 1.0)


def closed_local(block: Block, probabilities: Array) -> Local:
    cells = block.tape.completed(block.tape.combined(probabilities))
    return Local(cells[block.local], roundings=block.tape.roundings)


def _part_slopes(block: Block, cells: Array, slopes: Array, terms: Array) -> Array:
    tape.differentiate(cells, terms, slopes)
    return slopes[block.tape.part_cells] @ [1.0, -1.0]


def closed_slopes(block: Block, probabilities: Array, stakes: Array) -> Array:
    """By part of its tape: how much more of the nodes' `stakes` is cut off with it down than up."""
    cells = block.tape.completed(block.tape.combined(probabilities))
    return _part_slopes(block, cells, np.bincount(block.local, stakes, len(cells)), block.tape.terms)


def exaggerated_probabilities(block: Block, probabilities: Array) -> Array:
    """By node and link of the block: its probabilities, but no outcome of a part far rarer than is usual.

    A part's importance rests on the states in which it fails, however seldom it does. Pruning by these keeps
    them, and what it drops given any one outcome is at most the dropped mass over the least of these.
    """
    own, is_part = block.probabilities(probabilities), (block.probability_cells != tape.ZERO).all(axis=1)
    rarer = own[is_part].min(axis=1)
    usual = float(np.median(rarer[rarer > 0])) if rarer.any() else 1.0
    least = np.clip(min(usual, 1 / len(own)), *_EXAGGERATED_RANGE)  # the masses must add up to about 1
    return np.where(is_part[:, None], np.maximum(own, least), own)


class MinorSolver:
    """Solves one minor of a block, or raises `HopelessError` if it is too wide.

    `probabilities` are by part of the whole network. For a derivative, states are weighed and dropped by the
    block's `exaggerated` ones.
    """

    def __init__(
        self, block: Block, minor: Minor, probabilities: Array, order: Array, exaggerated: Array | None = None
    ) -> None:
        self._block, self._minor, network = block, minor, minor.network
        self._cells = block.tape.combined(probabilities)
        self.probabilities = np.concatenate([self._cells[block.probability_cells[minor.rows]], minor.chains])
        weighed_by = self.probabilities if exaggerated is None else exaggerated[minor.rows]
        self.feeding = frontier.write_feeding(network, order, weighed_by)
        # A node's own value follows from the ports of any one of its links: which link, and which end.
        ends, links = np.concatenate(network[:2]), len(network.tails)
        self._ends, arcs = np.unique(ends, return_index=True)
        self._sides, self._links = np.divmod(arcs, links)
        self._weights = self.probabilities[len(network.can_fail) + self._links]

    def _at_ends(self, ports: Array) -> Array:
        """Each linked node's probability of being unfed, given that its one link is down, and up."""
        return np.column_stack([ports[self._links, self._sides], ports[self._links, self._sides + 2]])

    def _cells_from(self, ports: Array) -> Array:
        block, minor, cells = self._block, self._minor, self._cells.copy()
        unfed = np.full(len(minor.network.can_fail) + 1, np.nan, ports.dtype)  # the last is for the number -1
        unfed[self._ends], unfed[frontier.SOURCE] = (self._at_ends(ports) * self._weights).sum(axis=1), 0
        cells[block.unfed] = unfed[minor.numbers]
        # Both ends of a link within a cluster are the cluster.
        of_clusters = np.where(minor.is_known, unfed[minor.numbers[block.network.tails]], np.nan)
        cells[block.ports] = of_clusters[:, None]
        cells[block.ports[minor.links]] = ports[: len(minor.links)]
        return block.tape.completed(cells)

    def local(self, ports: frontier.Ports) -> Local:
        roundings = (
            self._block.tape.roundings + self._minor.roundings + frontier.feeding_roundings(self.feeding)
        )
        return Local(
            self._cells_from(ports.values)[self._block.local], ports.dropped_mass, roundings, ports.states
        )

    def solve(self, beam: frontier.Beam) -> Local:
        return self.local(frontier.ports(self.feeding, self.probabilities, beam))

    def _stakes_on_inputs(self, cells: Array, stakes: Array) -> tuple[Array, Array, Array]:
        """The slopes by cell, by port of the minor's links, and by each of its nodes that has a link."""
        block, minor, slopes = self._block, self._minor, np.bincount(self._block.local, stakes, len(cells))
        tape.differentiate(cells, block.tape.terms[block.tape.split :], slopes)
        within = slopes[block.ports].sum(axis=1)
        within[minor.links] = 0
        of_nodes = slopes[block.unfed] + np.bincount(block.network.tails, within, len(block.unfed))
        of_ends = np.bincount(minor.numbers + 1, of_nodes, len(minor.network.can_fail) + 1)[1:][self._ends]
        of_ports = slopes[block.ports[minor.links]]
        for branch in (0, 1):
            np.add.at(of_ports, (self._links, self._sides + 2 * branch), of_ends * self._weights[:, branch])
        return slopes, of_ports, of_ends

    def slopes(self, beam: frontier.Beam, stakes: Array) -> tuple[Local, Array]:
        """The local values, and slopes as from `closed_slopes`.

        The tape is linear in the ports, so their stakes are known before they are.
        """
        block, minor = self._block, self._minor
        nothing = np.zeros((len(minor.links), frontier.PORTS))
        of_ports = self._stakes_on_inputs(np.nan_to_num(self._cells_from(nothing)), stakes)[1]
        ports, of_rows = frontier.port_slopes(self.feeding, self.probabilities, beam, of_ports)
        cells = np.nan_to_num(self._cells_from(ports.values))
        slopes, _, of_ends = self._stakes_on_inputs(cells, stakes)
        own = of_ends * (self._at_ends(ports.values) @ [1.0, -1.0])
        np.add.at(of_rows, len(minor.network.can_fail) + self._links, own)
        np.add.at(slopes, block.probability_cells[minor.rows, 0], of_rows)
        return self.local(ports), _part_slopes(block, cells, slopes, block.tape.terms[: block.tape.split])
