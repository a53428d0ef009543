"""Writes the circuit for every node's unreliability from one source, block by block."""

import numpy as np

from ooc_rel import frontier
from ooc_rel.circuits import gates, traces
from ooc_rel.circuits.circuit import CircuitWriter, cells_of
from ooc_rel.circuits.gates import UNKNOWN
from ooc_rel.circuits.traces import LEAST_PROBABILITY, OUTCOME_ROWS
from ooc_rel.errors import HopelessError
from ooc_rel.graph.block_tree import BlockTree, ReducedBlock
from ooc_rel.graph.network import probability_columns
from ooc_rel.graph.rooted import CONDITIONALS, TAIL_IF_UP
from ooc_rel.graph.tape import ONE, ZERO
from ooc_rel.graph.tree_values import NO_PARENT, down_the_tree
from ooc_rel.minors.local import BlockMinor
from ooc_rel.model.arrays import Array

GATES_A_STATE = 4  # at the least: for its mass, its slots and a conditional


def _conditionals(
    writer: CircuitWriter, diagram: frontier.RootedDiagram, slots: int, elements: Array, is_wanted: Array
) -> tuple[Array, int]:
    """The cells of each link's wanted conditionals, and of the dropped mass. `elements` are cells too."""
    since, rows = writer.cell_count, max(diagram.children.max(), CONDITIONALS) + OUTCOME_ROWS + 1
    # A state that follows a node is a copy, so both children have all the mass.
    parts = np.where(diagram.elements[:, None] < 0, np.int32(ONE), elements[diagram.elements])
    sums, masses = np.zeros((rows, 2), np.int32), np.zeros(len(diagram.children), np.int32)
    dropped = traces.append_forward(writer.table, diagram.starts, diagram.children, parts, sums, masses)
    steps = np.flatnonzero(diagram.heads >= 0)
    steps = steps[np.argsort(diagram.elements[steps])]  # of each link
    values, cells = np.zeros((2, rows, slots), np.int32), np.zeros((len(parts), CONDITIONALS), np.int32)
    values[:, OUTCOME_ROWS + frontier.CUT_CHILD], cells[steps], sums[:] = ONE, is_wanted, ZERO
    traces.append_conditionals(writer.table, diagram, parts, masses, values, sums, cells)
    writer.check_room(since)
    return cells[steps], dropped


def _element_cells(writer: CircuitWriter, minor: BlockMinor, of_block: Array) -> Array:
    if not (chains := minor.chains):
        return of_block[minor.elements]
    made = cells_of(writer.tape_to_split(chains.tape, of_block[chains.elements]), chains.cells)
    return np.concatenate([of_block[minor.elements], made])


def _pruning_probabilities(minor: BlockMinor, elements: Array, of_block: Array | None) -> Array:
    own = probability_columns(works=np.ones(len(elements)), fails=np.ones(len(elements)))
    if of_block is not None:
        own = minor.probabilities(of_block)
    fails = np.maximum(own["fails"], LEAST_PROBABILITY) * (elements[:, 1] != ZERO)
    return probability_columns(works=np.maximum(own["works"], LEAST_PROBABILITY), fails=fails)


def minor_cells(
    writer: CircuitWriter,
    block: ReducedBlock,
    minor: BlockMinor,
    order: list[int],
    pruning: tuple[frontier.Beam, Array] | None = None,
) -> tuple[Array, int]:
    """The cells of the local unreliabilities of the block's nodes in a minor, and of the dropped mass.

    `pruning` is a beam, with the probabilities of the block's elements that it goes by. A node of which the
    minor says nothing is UNKNOWN. Raises `HopelessError` if the diagram does not fit.
    """
    network, cells = minor.network, writer.tape_to_split(block.tape, writer.part_cells)
    elements = _element_cells(writer, minor, cells_of(cells, block.probability_cells))
    beam, of_block = pruning or (None, None)
    probabilities = _pruning_probabilities(minor, elements, of_block)
    setup = frontier.SourceToAll(network, order, probabilities, probabilities)
    if (diagram := setup.diagram(writer.room // GATES_A_STATE, beam)) is None:
        raise HopelessError("the diagram does not fit in memory")

    (linked, links, ends), inputs = minor.one_link_a_node(), block.conditional_cells[minor.links]
    is_wanted = np.zeros((len(network.tails), CONDITIONALS), bool)
    used = np.append(block.tape.terms[block.tape.split :, 1:], block.local_cells)
    is_wanted[: len(inputs)] = np.isin(inputs, used)
    is_wanted[links, ends] = is_wanted[links, ends + TAIL_IF_UP] = True
    found, dropped = _conditionals(writer, diagram, setup.program.slots, elements, is_wanted)

    works, fails = elements[network.node_count + links].T
    values = writer.sums_of_products(fails, found[links, ends], works, found[links, ends + TAIL_IF_UP])
    minor.fill_tape(block, cells, linked, values, found, UNKNOWN)  # the cell ZERO is number 0
    return writer.tape_from_split(block.tape, cells)[block.local_cells], dropped


def tree_cells(writer: CircuitWriter, tree: BlockTree, of_blocks: list[Array]) -> Array:
    """The cells of all nodes' unreliabilities, given the local ones in each of the tree's `blocks`."""
    cells, (tape, nodes, local_cells) = np.zeros(len(tree.parents), np.int32), tree.series_parallel
    cells[nodes] = writer.tape_from_split(tape, writer.tape_to_split(tape, writer.part_cells))[local_cells]
    for block, own in zip(tree.blocks, of_blocks, strict=True):
        cells[block.nodes] = own
    order = np.argsort(down_the_tree(np.zeros(len(cells)), tree.parents)[1], kind="stable")
    gates.append_tree(writer.table, order[tree.parents[order] != NO_PARENT], tree.parents, cells)
    return cells
