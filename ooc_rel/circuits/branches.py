"""The circuit of a *branch*: one plain problem, seen from one of its sources if it has rows."""

from contextlib import suppress
from functools import cached_property
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np

from ooc_rel import frontier
from ooc_rel.circuits.circuit import Circuit, CircuitWriter
from ooc_rel.circuits.pieces import WidePiece
from ooc_rel.circuits.restating import PlainProblem
from ooc_rel.circuits.rooted import minor_cells, tree_cells
from ooc_rel.circuits.terminal_sets import CUT, KeptParts, Outcomes, outcome_cell, reduced_cells
from ooc_rel.circuits.wide_blocks import WideBlock
from ooc_rel.circuits.wide_sets import WideSet
from ooc_rel.errors import HopelessError
from ooc_rel.graph.block_tree import BlockTree, PairBlocks, block_tree
from ooc_rel.graph.network import ArrayNetwork
from ooc_rel.graph.ordering.pieces import order_rooted
from ooc_rel.graph.tree_values import local_adjoints
from ooc_rel.minors.local import whole_minor
from ooc_rel.model.arrays import Array
from ooc_rel.model.problem import Problem
from ooc_rel.model.rows import row_ends, row_weights

_SECONDS_FOR_A_SET, _SECONDS_FOR_A_BLOCK = 2.0, 0.3  # to search for an order, at most
_MOST_COST_A_GATE = 100  # of an order. A costlier one is not even tried
_MOST_GAIN_OF_A_ROOT = 100  # by which one root's own order may be cheaper than a shared block's usual one
_STATES_A_GATE = 1.3  # of a set of terminals, since some states turn out to have equal values
_GATES_A_WIDE_NODE = 4
_LEAST_SHARE = 1e-4  # of the mean weight: a row that weighs nothing must get its turn too


class BranchCircuit(NamedTuple):
    """The values of the `wide` pieces are the further inputs. Each input has an `influence` on the mean."""

    circuit: Circuit
    wide: list[WidePiece]
    influence: Array

    @property
    def size(self) -> int:
        """Its memory, in gates. Each root of named pairs holds its own copy of a wide block."""
        return len(self.circuit.gates) + _GATES_A_WIDE_NODE * len(self.influence)


def set_branch(plain: PlainProblem, is_differentiable: bool, outcomes: Outcomes = CUT) -> BranchCircuit:
    parts, writer = KeptParts(plain.problem.network), CircuitWriter(plain, further=1)
    whole = frontier.reduce_and_order(plain.problem, _SECONDS_FOR_A_SET, frontier.WIDEST_EXACT, parts)
    may_fit = whole.cost <= _MOST_COST_A_GATE * writer.room or not whole.orders
    if may_fit and (diagram := frontier.trace_whole(whole.program(), int(_STATES_A_GATE * writer.room))):
        with suppress(HopelessError):
            cells = reduced_cells(writer, parts, writer.part_cells)
            root = outcome_cell(writer, diagram, *cells, outcomes)
            return BranchCircuit(writer.finish(np.array([root]), is_differentiable), [], np.ones(1))
    circuit = writer.finish(writer.further_cells, is_differentiable)
    return BranchCircuit(circuit, [WideSet(plain, whole)], np.ones(1))


def rows_by_root(problem: Problem) -> list[slice]:
    """The rows of each node that starts any. A set of terminals has one."""
    starts = row_ends(problem)[0] if problem.has_rows else np.zeros(1)
    return list(starmap(slice, pairwise(np.flatnonzero(np.diff(starts, prepend=-1, append=-1)).tolist())))


class RootedBranches:
    """Writes the branches of a plain problem with rows. Those of named pairs share their blocks."""

    def __init__(self, plain: PlainProblem) -> None:
        self._plain, problem = plain, plain.problem
        self._network, (starts, targets) = ArrayNetwork.of(problem, np.int32), row_ends(problem)
        self._roots, self._targets = np.array(problem.roots)[starts], self._network.terminals[targets]
        weights = row_weights(problem) / max(problem.weights)
        self._shares = weights / weights.sum() + _LEAST_SHARE / len(weights)

    @cached_property
    def _between_pairs(self) -> PairBlocks:
        return PairBlocks(self._network, keeps_arcs=True)

    def _tree(self, rows: slice) -> BlockTree:
        problem, root = self._plain.problem, int(self._roots[rows.start])
        if problem.services:
            return self._between_pairs.tree(root, self._targets[rows].tolist())
        return block_tree(self._network, root, problem.network.feeds, keeps_arcs=True)

    def influences(self, rows: slice, weights: Array, tree: BlockTree | None = None) -> Array:
        """What each node's being cut off within its block would cost one root's weighted `rows`."""
        shares = np.zeros(self._network.node_count)
        shares[self._targets[rows]] = weights
        return local_adjoints(np.zeros(len(shares)), (tree or self._tree(rows)).parents, shares)

    def write(self, rows: slice, is_differentiable: bool) -> BranchCircuit:
        plain, tree = self._plain, self._tree(rows)
        writer, of_blocks, wide = CircuitWriter(plain, self._network.node_count), [], list[WidePiece]()
        for block in tree.blocks:
            cost, most = block.usual_cost, _MOST_COST_A_GATE * writer.room
            try:
                if cost > _MOST_GAIN_OF_A_ROOT * most:
                    raise HopelessError
                order = order_rooted((minor := whole_minor(block.network)).network, _SECONDS_FOR_A_BLOCK)
                if (cost := order.cost) > most:
                    raise HopelessError
                of_blocks.append(minor_cells(writer, block, minor, order.nodes)[0])
            except HopelessError:
                of_blocks.append(writer.further_cells[block.nodes])
                wide.append(WideBlock(plain, block, cost))
        circuit = writer.finish(tree_cells(writer, tree, of_blocks)[self._targets[rows]], is_differentiable)
        influence = self.influences(rows, self._shares[rows], tree) if wide else np.zeros(0)
        return BranchCircuit(circuit, wide, influence)
