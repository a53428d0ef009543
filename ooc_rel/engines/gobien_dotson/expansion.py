"""The kernel: replay each line branch, expand its leaves, and write the new line branches."""

import math
from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.jit import Array, Record, helper, kernel
from ooc_rel.compiled.primitives import add_compensated
from ooc_rel.engines.gobien_dotson.encoding import END, LINKS_OF_KIND
from ooc_rel.engines.gobien_dotson.reductions import apply_reduction, drop_irrelevant_links, reduce_locally
from ooc_rel.engines.gobien_dotson.search import (
    Scratch,
    claim_path,
    fresh_stamp,
    layer_cut_probabilities,
    search_from_target,
)
from ooc_rel.engines.gobien_dotson.subgraph import (
    GAINED_LINKS,
    NONE,
    Stack,
    Subgraph,
    attach,
    copy_subgraph,
    decide_component,
    mark_changed,
    note,
    pop_changed,
    subgraph_at,
    write_varint,
)

# Why the kernel returned.
INPUT_USED, CHUNK_FULL, QUOTA_USED = 0, 1, 2

# A weight class spans a factor of 2**CLASS_BITS in open mass a task.
CLASS_BITS = 3

RUN_TYPE = np.dtype(
    [
        ("prune", "?"),
        ("polygons", "?"),
        ("credit", "?"),
        ("likeliest", "?"),
        ("finish_links", "i8"),  # subgraphs with no more links than this are finished on the spot
        ("heaviest_class", "i8"),  # the weight class of the first stream
        ("chunk_bytes", "i8"),
        ("chunk_tasks", "i8"),
        ("position", "i8"),  # in the input
        ("base", "i8"),  # the depth of the line branch being expanded
        ("depth", "i8"),  # the depth whose leaves come next; below `base` between line branches
        ("tasks", "i8"),
    ],
    align=True,
)
STREAM_TYPE = np.dtype([("length", "i8"), ("tasks", "i8"), ("shared", "i8")], align=True)


class Output(NamedTuple):
    """A chunk under way for each weight class, with its tally; and the cut and connected mass settled."""

    streams: Array
    buffers: Array
    pending: Array
    settled: Array


@kernel
def build_root(stack: Stack, link_ends: Array) -> None:
    """Put the whole network in row 0, which is never changed afterwards. The root's step is row 1."""
    graph = subgraph_at(stack, 0)
    graph.head.mass, graph.head.link_count, graph.head.first_changed = 1.0, len(link_ends) // 2, NONE
    for node in range(len(graph.nodes) - 1, -1, -1):
        graph.nodes[node].first = NONE
        mark_changed(graph, node, GAINED_LINKS)
    for end in range(len(link_ends) - 1, -1, -1):
        attach(graph, end, link_ends[end])


@helper
def _read_varint(run: Record, records: Array) -> int:
    value = shift = 0
    while True:
        byte = records[run.position]
        run.position += 1
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            return value
        shift += 7


@helper
def _contract_path(graph: Subgraph, count: int) -> None:
    """Contract the path's first links in place: branches are only ever visited in rising order."""
    while graph.head.contracted < count:
        decide_component(graph, graph.path[graph.head.contracted], True)
        graph.head.contracted += 1


@helper
def _partition(stack: Stack, depth: int, branch: int) -> None:
    """Build the subgraph at `depth` as that branch of the one above it."""
    parent, child = subgraph_at(stack, depth - 1), subgraph_at(stack, depth)
    _contract_path(parent, branch)
    copy_subgraph(child, parent)
    if depth > 1:
        decide_component(child, parent.path[branch], False)


@helper
def _replay_step(run: Record, records: Array, stack: Stack, depth: int) -> None:
    start = run.position
    _partition(stack, depth, _read_varint(run, records))
    graph = subgraph_at(stack, depth)
    kind = _read_varint(run, records)
    while kind != END:
        first = _read_varint(run, records)
        second = _read_varint(run, records) if LINKS_OF_KIND[kind] > 1 else 0
        third = _read_varint(run, records) if LINKS_OF_KIND[kind] > 2 else 0
        apply_reduction(graph, (kind, first, second, third))
        kind = _read_varint(run, records)
    while graph.head.first_changed != NONE:
        pop_changed(graph)
    graph.head.path_length = _read_varint(run, records)
    for index in range(graph.head.path_length):
        graph.path[index] = _read_varint(run, records)
    graph.head.step_length = run.position - start
    for index in range(run.position - start):
        graph.step[index] = records[start + index]


@helper
def _replay_line_branch(run: Record, records: Array, stack: Stack, output: Output) -> None:
    shared = _read_varint(run, records)
    run.base = run.depth = shared + _read_varint(run, records)
    for depth in range(shared + 1, run.base + 1):
        _replay_step(run, records, stack, depth)
    for index in range(len(output.streams)):
        output.streams[index].shared = min(output.streams[index].shared, shared)


@helper
def _reduce(run: Record, graph: Subgraph, scratch: Scratch) -> None:
    # Below the root a full search costs as much as it saves; dead ends are still dropped as they appear.
    if run.prune and run.depth == 0:
        drop_irrelevant_links(graph, scratch)
    reduce_locally(graph, scratch, run.prune, run.polygons)
    note(graph, END)


@helper
def _find_path(run: Record, graph: Subgraph, scratch: Scratch, credit: bool) -> tuple[float, ...]:
    """Give the subgraph its path, if it has one, and return its tally for a mass of 1."""
    barred = fresh_stamp(scratch)
    cut_lower, cut_upper, connected_lower, connected_upper = 0.0, 1.0, 0.0, 1.0
    first = True
    while (first or credit) and search_from_target(graph, scratch, barred, run.likeliest):
        if first and credit:
            cut_lower, connected_upper = layer_cut_probabilities(graph, scratch)
        works, fails = claim_path(graph, scratch, barred, first)
        connected_lower += cut_upper * works
        cut_upper *= fails
        first, credit = False, credit and not scratch.alarm[0]
    return cut_lower, cut_upper, connected_lower, connected_upper


@helper
def _stream_for(run: Record, graph: Subgraph, tally: tuple[float, ...], streams: int) -> int:
    if streams == 1:
        return 0
    doubt = tally[1] - tally[0] if tally[1] < tally[3] else tally[3] - tally[2]
    weight = max(graph.head.mass * doubt / graph.head.path_length, 1e-308)
    return min(max(int(-math.log2(weight)) // CLASS_BITS - run.heaviest_class, 0), streams - 1)


@helper
def _write_line_branch(
    run: Record, stack: Stack, depth: int, tally: tuple[float, ...], output: Output
) -> bool:
    """Append the subgraph at `depth` to its stream. True if that fills the chunk."""
    graph = subgraph_at(stack, depth)
    note(graph, graph.head.path_length)
    for index in range(graph.head.path_length):
        note(graph, graph.path[index])
    chosen = _stream_for(run, graph, tally, len(output.streams))
    stream, buffer = output.streams[chosen], output.buffers[chosen]
    length = write_varint(buffer, stream.length, stream.shared)
    length = write_varint(buffer, length, depth - stream.shared)
    for row in range(stream.shared + 1, depth + 1):
        for index in range(stack.heads[row].step_length):
            buffer[length] = stack.steps[row, index]
            length += 1
    stream.length, stream.shared = length, depth - 1
    stream.tasks += graph.head.path_length
    for side in range(4):
        add_compensated(output.pending[chosen, side], graph.head.mass * tally[side])
    return length >= run.chunk_bytes or stream.tasks >= run.chunk_tasks


@helper
def _expand_task(run: Record, stack: Stack, scratch: Scratch, output: Output, branch: int) -> bool:
    """Settle one leaf, descend into it, or write it for a later level. True if a chunk is full."""
    depth = run.depth + 1
    _partition(stack, depth, branch)
    graph = subgraph_at(stack, depth)
    head = graph.head
    run.tasks += 1
    if head.mass == 0.0:
        return False
    note(graph, branch)
    _reduce(run, graph, scratch)
    add_compensated(output.settled[0], head.cut_mass)
    add_compensated(output.settled[1], head.connected_mass + (head.mass if head.joined else 0.0))
    if head.joined or head.mass == 0.0:
        return False
    is_tiny = head.link_count <= run.finish_links
    tally = _find_path(run, graph, scratch, run.credit and not is_tiny)
    if head.path_length == 0:
        add_compensated(output.settled[0], head.mass)
    elif is_tiny:
        run.depth = depth
    else:
        return _write_line_branch(run, stack, depth, tally, output)
    return False


@kernel
def expand(runs: Array, records: Array, stack: Stack, scratch: Scratch, output: Output, quota: int) -> int:
    """Work through `records` for at most `quota` tasks. The next call goes on where this one stopped."""
    run = runs[0]
    while run.tasks < quota and not scratch.alarm[0]:
        if run.depth < run.base:
            if run.position == len(records):
                return INPUT_USED
            _replay_line_branch(run, records, stack, output)
        head = stack.heads[run.depth]
        branch = head.next_branch
        if branch < head.path_length or run.depth == branch == 0:  # row 0 has one branch: the root
            head.next_branch += 1
            if _expand_task(run, stack, scratch, output, branch):
                return CHUNK_FULL
            continue
        if run.depth > 0:  # the last term of the paper's equation 1: the whole path works
            for index in range(head.contracted, head.path_length):
                head.mass *= stack.links[run.depth, stack.paths[run.depth, index]].works
            add_compensated(output.settled[1], head.mass)
        run.depth -= 1
    return QUOTA_USED
